"""What a worker is asked to search, and what it finds."""

from typing import NamedTuple

from ffcgjax.problems.vrptw.schedule import Route


class Job(NamedTuple):
    start: list[Route]  # it may miss customers, and need not be feasible
    fleet: int
    seed: int
    steps: float  # it cools over these, or over the seconds, whichever end first
    seconds: float
    temperature: float  # at first, in short arcs
    lp_neighbours: list[list[int]] | None = None  # by customer: whom the LP puts next to them
    repeats: bool = False  # until it is stopped


class JobResult(NamedTuple):
    best: list[Route]  # the last plan if none was feasible
    seen: dict[Route, float]  # each with the lowest cost of a plan that held it, over the best's
    set_up: float  # seconds that nothing can cut short
