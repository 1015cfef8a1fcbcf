"""Batches and workers under the `paper` preset: throughput, selection, compilations, growth."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

import ffcgjax
from experiments import common, harness
from experiments.common import TEST_SETS, Line, bpplib_set
from experiments.inference import picks_from_python
from ffcgjax.batches.host import HostBatch
from ffcgjax.cli.running import run
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import DEFAULT_BATCH, Options
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import QNetwork, q_values
from ffcgjax.learning.selectors import jax_engine
from ffcgjax.learning.selectors.graph import Sizes
from ffcgjax.learning.selectors.padding import stacked
from ffcgjax.registry import make_selector


def throughput(data: Path) -> Iterator[Line]:
    files = bpplib_set(data, "test-50")
    problems = [ffcgjax.read(file) for file in files]
    results = ffcgjax.solve_batch(problems, "ffcg", "paper")
    wrong = sum(not common.agrees(*pair) for pair in zip(results, files.values(), strict=True))

    def loop(engine: str) -> None:
        for problem in problems:
            ffcgjax.solve(problem, "ffcg", "paper", engine=engine)

    contestants: dict[str, Callable[[], Any]] = {
        "solve_batch": partial(ffcgjax.solve_batch, problems, "ffcg", "paper"),
        "loop of solve": partial(loop, "auto"),
        "loop of solve, Numba engine": partial(loop, "numba"),
    }
    times = common.best_times(contestants, 3)
    for name, seconds in times.items():
        ratio = seconds / times["solve_batch"]
        yield {"": name, "instances / s": len(files) / seconds, "time": ratio, "wrong": wrong}


def host_share(data: Path) -> Iterator[Line]:
    """Also counts the programmes that all four sets need, from an empty cache."""
    jax_engine.select.programmes.clear()
    for name in TEST_SETS:
        problems = [ffcgjax.read(file) for file in bpplib_set(data, name)]
        for _ in range(2):  # the first turn compiles
            batch = HostBatch(
                make_selector("ffcg", "csp", "paper"), Options("paper"), DEFAULT_BATCH, None
            )
            began = time.perf_counter()
            list(batch.results(problems))
        share = batch.host_seconds / (time.perf_counter() - began)
        yield {
            "set": name,
            "host share": share,
            "compilations so far": len(jax_engine.select.programmes),
        }


def selection(data: Path) -> Iterator[Line]:
    """From a state to its picks, features and transfers included."""
    policies: dict[str, Any] = {
        engine: make_selector("ffcg", "csp", "paper", engine=engine).selector
        for engine in ("jax", "numba")
    }
    policy, states = policies["jax"], []
    for file in bpplib_set(data, "test-750"):
        solving = Run(ffcgjax.read(file), Options("paper"))
        while (state := solving.next_state()) is not None:
            states.append(state)
            solving.add(policies["numba"](state))
    states = states[::7]
    network, weights = (
        QNetwork(policy.architecture.width, policy.architecture.depth),
        jax.device_put(policy.weights),
    )
    score = partial(jax.jit(jax.vmap(partial(q_values, network), (None, 0))), weights)

    def plain(state: State) -> np.ndarray:
        graph = graph_of(state)
        # Padded closely, to a few shapes, so that padding does not flatter the ratio.
        steps = zip(graph.sizes, (256, 256, 10, 768, 64), strict=True)
        sizes = Sizes(*(-(-size // step) * step for size, step in steps))
        graphs = jax.device_put(stacked([graph], sizes, 1))
        picks = picks_from_python(score, graphs, policy.stop)
        return np.flatnonzero(picks[0] >= 0)

    selectors = {"plain": plain, **{f"incremental, {e}": p for e, p in policies.items()}}
    chosen = {name: [set(select(s)) for s in states] for name, select in selectors.items()}
    calls = {name: partial(_each, select, states) for name, select in selectors.items()}
    times = common.best_times(calls, 3)
    for name, seconds in times.items():
        same = sum(a == b for a, b in zip(chosen[name], chosen["plain"], strict=True))
        figures = {"ms": 1000 * seconds / len(states), "speed-up": times["plain"] / seconds}
        yield {"selection": name, **figures, "same picks": f"{same}/{len(states)}"}


def _each(select: Callable[[State], Any], states: list[State]) -> None:
    for state in states:
        select(state)


def _evaluated(*arguments: object) -> common.Finished:
    with tempfile.TemporaryDirectory() as out:
        return common.measured("evaluate", *arguments, "--preset", "paper", "--out", out)


def workers(data: Path) -> Iterator[Line]:
    folders = [data / "bpplib" / name for name in TEST_SETS]
    flags = "--selectors", "ffcg,greedy-m,greedy-s,top-5", "--engine", "numba"
    times = {count: _evaluated(*folders, *flags, "--workers", count).seconds for count in (1, 2)}
    for count, seconds in times.items():
        yield {"workers": count, "whole process, s": seconds, "speed-up": times[1] / seconds}


def growth(data: Path) -> Iterator[Line]:
    files, base = list(bpplib_set(data, "test-50")), None
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10):
            for copy in range(copies):
                for file in files:
                    shutil.copyfile(file, Path(folder, f"{file.stem}_{copy}.txt"))
            done = _evaluated(folder, "--selectors", "ffcg", "--batch", DEFAULT_BATCH)
            base = base or done
            yield {
                **{"instances": copies * len(files), "whole process, s": done.seconds},
                **{"peak, MB": done.peak_megabytes, "time": done.seconds / base.seconds},
                "memory": done.peak_megabytes / base.peak_megabytes,
            }


PARTS = {part.__name__: part for part in (throughput, host_share, selection, workers, growth)}


@click.command(help=__doc__)
@harness.data_option
@harness.parts_option(*PARTS)
@harness.out_option("batch-benchmark")
def main(data: Path, parts: tuple[str, ...], out: Path) -> None:
    harness.make({name: partial(part, data) for name, part in PARTS.items()}, parts, out)


if __name__ == "__main__":
    run(main)
