"""Solves that take turns round by round, so that a machine's changing speed hits all alike."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import numpy as np

from ffcgjax.baselines.rules import add_all
from ffcgjax.colgen.bound import relative_gap
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.result import Round
from ffcgjax.colgen.state import State
from ffcgjax.problems.vrptw.pricing import stages

GAP = 0.01
STAGES = {
    "master": (
        (RestrictedMaster, "solve"),
        (RestrictedMaster, "add"),
        (RestrictedMaster, "remove_idle"),
    ),
    "tabu search": ((stages, "tabu_search"),),
    "reduced graph": ((stages, "search_reduced_graph"),),
    "exhaustive labelling": ((stages.ExactStage, "__call__"),),
}
Patch = tuple[object, str, object]
"""An owner, the name of its attribute, and what stands in for that during a solve's turns."""


class Solve:
    """`greedy-m` with the defaults, on a CPU clock of its own. A subclass changes one decision."""

    def __init__(self, problem: Any, without: str = "") -> None:
        self.problem, self._options = problem, Options(without=without)
        self.seconds, self.seconds_to_gap = 0.0, math.inf
        self._began, self._rounds = 0.0, self.rounds()

    def rounds(self) -> Iterator[None]:
        self.run = Run(self.problem, self._options)
        self.run.on_round = self._note_gap
        yield from self.prepare()
        while (state := self.run.next_state()) is not None:
            self.run.add(self.select(state))
            yield

    def prepare(self) -> Iterator[None]:
        """Before the run's first round."""
        yield

    def select(self, state: State) -> np.ndarray:
        return add_all(state)

    def patches(self) -> Sequence[Patch]:
        return ()

    def take_turn(self) -> bool:
        """Whether it needs another."""
        with ExitStack() as stack:
            for patch in self.patches():
                stack.enter_context(mock.patch.object(*patch))
            self._began = time.process_time()
            has_ended = next(self._rounds, True)
            self.seconds += time.process_time() - self._began
        return not has_ended

    @contextmanager
    def free(self) -> Iterator[None]:
        """For an oracle's own work."""
        began = time.process_time()
        yield
        self._began += time.process_time() - began

    def _note_gap(self, last: Round) -> None:
        if relative_gap(last.objective, last.lower_bound) <= GAP:
            now = self.seconds + time.process_time() - self._began
            self.seconds_to_gap = min(self.seconds_to_gap, now)


class Profiled(Solve):
    """Also keeps the seconds of each of the `STAGES`."""

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self.stages = defaultdict[str, float](float)

    def patches(self) -> Sequence[Patch]:
        return [
            (owner, name, self._booked(stage, getattr(owner, name)))
            for stage, places in STAGES.items()
            for owner, name in places
        ]

    def _booked(self, stage: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def booking(*arguments: Any) -> Any:
            began, answer = time.process_time(), call(*arguments)
            self.stages[stage] += time.process_time() - began
            return answer

        return booking


def race(*solves: Solve) -> None:
    """To their ends. The one that has had the least time goes next."""
    running = list(solves)
    while running:
        solve = min(running, key=lambda solve: solve.seconds)
        if not solve.take_turn():
            running.remove(solve)
