"""Whole solves on the device beside the host's batches, with `ffcg` under the `paper` preset.

It measures whatever device JAX finds. Without --data it uses generated instances.
"""

import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

import ffcgjax
from experiments import common, harness
from experiments.common import TEST_SETS, Line
from experiments.instances import test_files
from ffcgjax import envs
from ffcgjax.batches.device import DeviceBatch
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.options import DEFAULT_BATCH, Options
from ffcgjax.registry import make_selector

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
        times = common.best_times(calls, 1)
        errors = [abs(a.objective - b.objective) for a, b in zip(ours, theirs, strict=True)]
        yield {
            **{"set": name, "device, ms each": 1000 * times["jax"] / len(problems)},
            "time": times["jax"] / times["highs"],
            "rounds": _total(ours, "iterations") / _total(theirs, "iterations"),
            "columns": _total(ours, "columns_added") / _total(theirs, "columns_added"),
            "finished by the host": sum(result.seconds.master > 0 for result in ours),
            "wrong": sum(error > common.TOLERANCE for error in errors),
            "compiling, s": sum(result.seconds.compile for result in ours),
        }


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
        optima = np.array([ffcgjax.solve(problem, "greedy-m").objective for problem in problems])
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


PARTS = {"host": beside_the_host, "shares": shares, "float32": float32}


@click.command(help=__doc__)
@click.option("--data", type=PATH, metavar="DIR", help="The public instances; see docs/results.md.")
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
    with jax.default_device(Placement.on(device, 1).mesh.devices[0]):
        tables = {name: partial(part, sets, batch, device) for name, part in PARTS.items()}
        harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
