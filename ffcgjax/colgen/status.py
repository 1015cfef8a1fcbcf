"""Why a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Exact float64 pricing found no column with a reduced cost below the tolerance."""
    INFEASIBLE = "infeasible"
    """Exact pricing proved that no choice of columns satisfies the rows."""
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    PRICING_LIMIT = "pricing_limit"
    """The pricer spent its memory budget before it found a column or a proof."""
    STALLED = "stalled"
    """The pricer repeats columns that the master holds and leaves unused."""
    MASTER_FAILED = "master_failed"
    """The LP solver gave up, from a cold start too."""
