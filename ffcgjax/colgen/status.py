"""Why a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case, as in `"optimal"`."""

    OPTIMAL = "optimal"
    """Exact float64 pricing found no improving column, or duals that prove the objective."""
    INFEASIBLE = "infeasible"
    """Exact pricing proved that no choice of columns satisfies the rows."""
    UNBOUNDED = "unbounded"
    """The objective falls without bound."""
    TIME_LIMIT = "time_limit"
    """The time limit was up."""
    ITERATION_LIMIT = "iteration_limit"
    """The iteration limit was reached."""
    GAP_LIMIT = "gap_limit"
    """The lower bound came within the relative gap that was asked for."""
    CUTOFF = "cutoff"
    """The lower bound reached the cutoff, so nothing cheaper exists."""
    INTERRUPTED = "interrupted"
    """By Ctrl-C in the command."""
    PRICING_LIMIT = "pricing_limit"
    """The pricer spent its memory budget before it found a column or a proof."""
    STALLED = "stalled"
    """The pricer repeats columns that the master holds and leaves unused."""
    MASTER_FAILED = "master_failed"
    """The LP solver gave up, from a cold start too."""


MESSAGES = {
    Status.UNBOUNDED: "the objective falls without bound",
    Status.TIME_LIMIT: "stopped at the time limit; the optimum lies between the two bounds",
    Status.ITERATION_LIMIT: "stopped at the iteration limit; the optimum lies between the bounds",
    Status.GAP_LIMIT: "stopped at the gap that was asked for; the optimum lies between the bounds",
    Status.CUTOFF: "stopped at the cutoff; the optimum is no lower",
    Status.INTERRUPTED: "stopped by Ctrl-C; the optimum lies between the two bounds",
    Status.PRICING_LIMIT: "pricing spent its memory budget; the optimum lies between the bounds",
    Status.STALLED: "pricing repeats columns that the master leaves unused; try rescaling the data",
    Status.MASTER_FAILED: "the LP solver failed; try another master, or rescale the data",
}
