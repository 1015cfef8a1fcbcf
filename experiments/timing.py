"""Times several ways of solving on the five test sets, by whole calls of `solve`."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

import ffcgjax
from experiments import common
from experiments.instances import test_files

Sets = Mapping[str, Sequence[Any]]
Ways = Mapping[str, Callable[[Any], ffcgjax.Result]]


class Timed(NamedTuple):
    """One way's solves of one set."""

    results: list[ffcgjax.Result]
    seconds: np.ndarray  # of each instance's best turn

    def total(self, figure: str) -> int:
        """Return the sum of one of the results' counts, such as `iterations`."""
        return sum(getattr(result, figure) for result in self.results)


def public_and_generated(data: Path, most: int | None) -> dict[str, list[Any]]:
    """Return each test set's public problems and then its generated ones, `most` of either."""
    sets: dict[str, list[Any]] = {}
    for source in data, None:
        with tempfile.TemporaryDirectory() as folder:
            for name, files in test_files(source, Path(folder), most).items():
                sets.setdefault(name, []).extend(map(ffcgjax.read, files))
    return sets


def race(title: str, problems: Sequence[Any], ways: Ways, turns: int) -> dict[str, Timed]:
    """Solve each problem in every way, in rotating order. The best of the turns counts."""
    latest: dict[str, ffcgjax.Result] = {}

    def solve(way: str, problem: Any) -> None:
        latest[way] = ways[way](problem)

    for way in ways:
        solve(way, problems[0])  # loads the kernels
    timed = {way: Timed([], np.zeros(len(problems))) for way in ways}
    for place, problem in enumerate(tqdm(problems, title, leave=False, disable=None)):
        calls = {way: partial(solve, way, problem) for way in ways}
        for way, seconds in common.best_times(calls, turns).items():
            timed[way].results.append(latest[way])
            timed[way].seconds[place] = seconds
    return timed


def time_ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Spell the ratio of two sums of seconds, with a 95% bootstrap interval over the instances."""
    samples = np.random.default_rng(0).integers(len(ours), size=(2000, len(ours)))
    low, high = np.percentile(ours[samples].sum(1) / theirs[samples].sum(1), [2.5, 97.5])
    return f"{ours.sum() / theirs.sum():.2f} ({low:.2f} to {high:.2f})"
