"""Closing a gap by enumeration.

At feasible duals, a plan costs at least their value plus the reduced costs of its columns. So a
plan that beats the incumbent uses only columns whose reduced cost is within the gap. If a problem
can list those, the MIP over them finds a better plan or proves that there is none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ffcgjax.integer.incumbent import Incumbent, Solution

Listed = TypeVar("Listed")
"""Columns in a problem's own terms."""


@dataclass(frozen=True)
class Enumeration(Generic[Listed]):
    """All the columns of the plans that cost less than `bound`."""

    columns: Listed
    bound: float


def close_gap(
    incumbent: Incumbent[Solution],
    enumeration: Enumeration[Listed],
    solve_over: Callable[[Listed], float],
) -> None:
    """Search the enumerated columns, and raise the incumbent's bound by what that proves.

    Args:
        solve_over: offers the incumbent the best plan that it finds among some columns. It returns
            a bound on every plan that uses only those.
    """
    if enumeration.bound > incumbent.bound:
        bound_within = solve_over(enumeration.columns)
        incumbent.raise_bound(min(bound_within, enumeration.bound))
