"""What a worker is asked to search, and what it finds."""

from typing import NamedTuple

from ffcgjax.problems.vrptw.schedule import Route


class AnnealingJob(NamedTuple):
    """One cooling of simulated annealing. It lasts its steps or its seconds, whichever is less."""

    start: list[Route]  # it may miss customers, and need not be feasible
    fleet: int
    seed: int
    steps: float
    seconds: float
    temperature: float  # at first, in short arcs
    lp_neighbours: list[list[int]] | None = None  # by customer: whom the LP puts next to them
    repeats: bool = False  # from its own best plan, until it is stopped


class JobResult(NamedTuple):
    """The best plan of a job, and the routes that it saw on the way."""

    best: list[Route]  # the last plan if none was feasible
    seen: dict[Route, float]  # each with the lowest cost of a plan that held it, over the best's
    set_up: float  # seconds that nothing can cut short
