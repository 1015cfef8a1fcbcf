"""Batches, training and inference on a device, with every optimum checked against HiGHS.

It measures whatever device JAX finds, and gathers its tables under that device's name in
`report.txt`. Without --data it uses generated instances.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

import ffcgjax
from experiments import common, harness, selector_scaling
from experiments.common import TEST_SETS, Line
from experiments.instances import test_files
from ffcgjax import atomic, envs
from ffcgjax.batches.device import DeviceBatch, advance
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run
from ffcgjax.colgen.devices import Placement, find_devices
from ffcgjax.colgen.options import DEFAULT_BATCH, Options
from ffcgjax.formats.bpplib import to_text
from ffcgjax.problems.cutting_stock.curriculum import instances
from ffcgjax.registry import STEERINGS, make_selector

Sets = dict[str, list[Any]]


def beside_the_host(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    for name, problems in sets.items():
        calls = {
            master: partial(
                ffcgjax.solve_batch,
                problems,
                "ffcg",
                "paper",
                master=master,
                batch=batch,
                device=device,
            )
            for master in ("jax", "highs")
        }
        ours, theirs = (call() for call in calls.values())
        times = common.best_times(calls, 2)
        yield {
            **{"set": name, "device, ms each": 1000 * times["jax"] / len(problems)},
            "time": times["jax"] / times["highs"],
            "rounds": _total(ours, "iterations") / _total(theirs, "iterations"),
            "columns": _total(ours, "columns_added") / _total(theirs, "columns_added"),
            "finished by the host": sum(result.seconds.master > 0 for result in ours),
            "wrong": _wrong(problems, ours) + _wrong(problems, theirs),
            "compiling, s": sum(result.seconds.compile for result in ours),
        }


def steering(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """Steered whole solves over unsteered ones of the same selector, once both have compiled."""
    for (name, problems), selector in product(sets.items(), ("ffcg", "greedy-m")):
        solve = partial(
            ffcgjax.solve_batch,
            problems,
            selector,
            "paper",
            master="jax",
            batch=batch,
            device=device,
        )
        calls = {way: partial(solve, steering=way) for way in STEERINGS} | {"none": solve}
        results = {way: call() for way, call in calls.items()}
        times = common.best_times(calls, len(calls))
        for way in STEERINGS:
            ours, plain = results[way], results["none"]
            yield {
                "set": name,
                "selector": selector,
                "steering": way,
                "device, ms each": 1000 * times[way] / len(problems),
                "time": times[way] / times["none"],
                "rounds": _total(ours, "iterations") / _total(plain, "iterations"),
                "pricing calls": _total(ours, "pricing_calls") / _total(plain, "pricing_calls"),
                "columns": _total(ours, "columns_added") / _total(plain, "columns_added"),
                "wrong": _wrong(problems, ours) + _wrong(problems, plain),
            }


def _wrong(problems: Sequence[Any], results: Sequence[ffcgjax.Result]) -> int:
    return sum(
        result.status != "optimal" or not common.agrees(result, _optimum(problem))
        for problem, result in zip(problems, results, strict=True)
    )


def _optimum(problem: Any) -> float:
    return ffcgjax.solve(problem, "greedy-m", master="highs").objective


def _total(results: Sequence[ffcgjax.Result], count: str) -> int:
    return max(sum(getattr(result, count) for result in results), 1)


def shares(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """Of 256 instances: the first set, repeated."""
    problems = list(islice(cycle(next(iter(sets.values()))), 256))
    for _ in range(2):  # the first turn compiles
        selector, options = make_selector("ffcg", "csp", "paper"), Options("paper", master="jax")
        whole, began = (
            DeviceBatch(selector, options, Placement.on(device, batch)),
            time.perf_counter(),
        )
        list(whole.results(problems))
    yield {
        "outside compiled calls": 1 - whole.call_seconds / (time.perf_counter() - began),
        "useful pivot steps": whole.pivots / whole.pivot_steps,
    }


def float32(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """A user's own rollout, with no host behind it."""
    select = ffcgjax.device_selector("ffcg")
    for name, problems in sets.items():
        env, instances = envs.make(problems)

        def play(instance: Any, env: envs.Environment = env) -> envs.State:
            return jax.lax.while_loop(
                lambda pair: ~pair[1].last(),
                lambda pair: env.step(pair[0], select(pair[1].observation)),
                env.reset(instance),
            )[0]

        ends = jax.jit(partial(jax.lax.map, play))(instances)
        optima = np.array([_optimum(problem) for problem in problems])
        errors = np.abs(np.asarray(ends.objective) - optima)
        optimal = f"{int((ends.status == envs.Status.OPTIMAL).sum())}/{len(problems)}"
        figures = {
            "largest error": f"{errors.max():.0e}",
            "relative": f"{(errors / optima).max():.0e}",
        }
        yield {
            "set": name,
            "optimal": optimal,
            **figures,
            "wrong": int((errors > 1e-3 * optima).sum()),
        }


def training(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """The shipped recipe on generated instances, compilation included; then the first set."""
    tests = next(iter(sets.values()))
    problems = instances(np.random.default_rng(0), ((50, 100), (50, 200)), len(tests))
    greedy = [ffcgjax.solve(problem, "greedy-m", "paper") for problem in tests]
    for rollouts in "device", "host":
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            path = ffcgjax.train(problems, folder, reward="hindsight", rollouts=rollouts)
            seconds = time.perf_counter() - began
            trained: Any = ffcgjax.load(path)
        results = [ffcgjax.solve(problem, trained, "paper", engine="numba") for problem in tests]
        yield {
            **{"rollouts": rollouts, "instances": len(problems), "seconds": seconds},
            "rounds": _total(results, "iterations") / _total(greedy, "iterations"),
            "columns": _total(results, "columns_added") / _total(greedy, "columns_added"),
            "wrong": _wrong(tests, results),
        }


def scaling(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """Along the batch and the pool. `selector_scaling` has the other axes."""
    points = [selector_scaling.Point(batch=size) for size in (1, batch, 16 * batch)]
    for point in [*points, selector_scaling.Point(batch=batch, pool=100)]:
        for line in selector_scaling.measure(
            point, selector_scaling.our_variants("batch", point)[2:3], 0.3
        ):
            yield {
                key: line[key] for key in ("batch", "pool", "latency_ms", "selections_per_second")
            }


def programmes(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """That the first set needs when it is solved one instance at a time."""
    problems, before = next(iter(sets.values())), len(advance.programmes)
    results = [ffcgjax.solve(problem, "ffcg", "paper", master="jax") for problem in problems]
    count, wrong = len(advance.programmes) - before, _wrong(problems, results)
    yield {"instances": len(problems), "programmes": count, "wrong": wrong}


def cache(sets: Sets, batch: int, device: str | None) -> Iterator[Line]:
    """The same `evaluate --master jax` command twice, from an empty compilation cache."""
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), []
        for place, problem in enumerate(next(iter(sets.values()))):
            atomic.write_text(folder / f"set/{place}.txt", to_text(problem))
        command = [sys.executable, "-m", "ffcgjax", "evaluate", "set", "--master", "jax"]
        command += ["--preset", "paper", "--batch", str(batch), "--device", device or "auto"]
        variables = {"JAX_COMPILATION_CACHE_DIR": name, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        for out in "first", "second":
            began, given = time.perf_counter(), os.environ | variables
            subprocess.run(
                [*command, "--out", out], cwd=name, env=given, capture_output=True, check=True
            )
            seconds.append(time.perf_counter() - began)
    yield {"first run, s": seconds[0], "second over first": seconds[1] / seconds[0]}


PARTS = {
    "cache": cache,
    "host": beside_the_host,
    "steering": steering,
    "shares": shares,
    "float32": float32,
    "programmes": programmes,
    "training": training,
    "scaling": scaling,
}


@click.command(help=__doc__)
@click.option(
    "--data", type=PATH, metavar="DIR", help="The public instances; see docs/reproduce.md."
)
@click.option("--set", "names", type=click.Choice(TEST_SETS), multiple=True, default=TEST_SETS)
@click.option("--most", type=click.IntRange(1), help="Instances of each set.")
@click.option("--batch", type=click.IntRange(1), default=DEFAULT_BATCH)
@click.option("--device", metavar="NAME", help="cpu, gpu or tpu; by default JAX's choice.")
@harness.parts_option(*PARTS)
@harness.out_option("device-benchmark")
def main(
    data: Path | None, names: tuple[str, ...], most: int | None, batch: int, device: str | None,
    parts: tuple[str, ...], out: Path,
) -> None:  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        files = test_files(data, Path(folder), most)
        sets = {name: [ffcgjax.read(file) for file in files[name]] for name in names}
    devices = find_devices(device)
    name = f"{len(devices)} × {devices[0].device_kind}"

    def named(part: str) -> list[Line]:
        lines = PARTS[part](sets, batch, device or devices[0].platform)
        return [{"device": name} | line for line in lines]

    with jax.default_device(devices[0]):
        harness.make({part: partial(named, part) for part in parts}, parts, out)
    tables = [f"## {part}\n\n{(out / f'{part}.md').read_text('utf-8')}" for part in parts]
    atomic.write_text(out / "report.txt", "\n".join([f"# {name}\n", *tables]))


if __name__ == "__main__":
    run(main)
