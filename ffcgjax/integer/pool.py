"""The columns that a search has met, and HiGHS's best plan of them. Axes: R rows, K columns."""

import math
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.units import Units
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.entry_sizes import EntrySizes
from ffcgjax.integer.incumbent import Incumbent
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip

_MIP_COLUMNS = 3000
_LARGEST_COST = 2.0**30  # of a typical column, as HiGHS sees it


class Multiset(NamedTuple):
    """Columns, each taken a whole number of times. A column may be listed more than once."""

    columns: Columns
    counts: np.ndarray  # float64 [K]

    @property
    def cost(self) -> float:
        """The cost of all the copies."""
        return float(self.columns.costs @ self.counts)

    def plus(self, other: "Multiset") -> "Multiset":
        """Return these columns and then the others."""
        columns = self.columns.followed_by(other.columns)
        return Multiset(columns, np.append(self.counts, other.counts))


NOTHING = Multiset(NO_COLUMNS, np.zeros(0))


class ColumnPool:
    """The columns met since the root's LP, and what they show of the rows.

    Attributes:
        sizes: of each row's entries.
        units: [R] that suit those sizes.
        only_rises: bool [R], the rows without a negative entry.
        typical_cost: that of the dearest column in the root's solution, or 1 if all are free.
    """

    def __init__(self, rows: Rows, root: Relaxation) -> None:
        self.rows = rows
        self.sizes = EntrySizes(rows, NO_COLUMNS)
        self.only_rises = np.ones(len(rows.lower), bool)
        self.typical_cost = float(np.abs(root.in_use.costs).max(initial=0)) or 1.0
        self._root = root
        self._met: list[Columns] = []
        self.add(root.known)

    def add(self, columns: Columns) -> None:
        """Remember these columns. Repeats do no harm."""
        self._met.append(columns)
        self.sizes.include(columns)
        self.only_rises[columns.rows[columns.values < 0]] = False
        self.units = self.sizes.units()

    def signatures(self, columns: Columns) -> np.ndarray:
        """Return complex [K], equal for equal columns. A row in huge units hides no other row."""
        return Units(cost=1.0, rows=self.units).of_columns(columns).signatures(len(self.units))

    def merged(self, plan: Multiset) -> Multiset:
        """Return the same plan with each column once, and without the unused ones."""
        signatures = self.signatures(plan.columns)
        _, firsts, places = np.unique(signatures, return_index=True, return_inverse=True)
        totals = np.bincount(places, plan.counts, len(firsts))
        return Multiset(plan.columns.take(firsts[totals > 0]), totals[totals > 0])

    def best_plan(
        self, incumbent: Incumbent[Multiset], budget: Budget, nodes: int | None
    ) -> Multiset | None:
        """Let HiGHS choose among the incumbent's columns and the most promising others.

        Its answer is within its own tolerances, and still has to be checked.
        """
        best = incumbent.best or NOTHING
        others = self._promising(incumbent.cost)
        columns = best.columns.followed_by(others)
        start = None if incumbent.best is None else np.append(best.counts, np.zeros(len(others)))
        unit = 1.0
        if not 1 <= self.typical_cost <= _LARGEST_COST:
            unit = 2.0 ** math.floor(math.log2(self.typical_cost))
        scaled = Units(cost=unit, rows=None).of_columns(columns)
        mip = Mip(self.rows, scaled, start=start, target=incumbent.bound / unit, nodes=nodes)
        values = solve_mip(mip, budget).values
        return None if values is None else Multiset(columns, values.astype(np.float64))

    def _promising(self, cost: float) -> Columns:
        """Return distinct columns that a plan below that cost may use, the likeliest first."""
        root = self._root
        columns = Columns.joined(self._met)
        if len(root.duals):
            reduced = columns.reduced_costs(root.duals)
            order = np.argsort(reduced, kind="stable")
            columns = columns.take(order[reduced[order] <= cost - root.lower_bound])
        _, firsts = np.unique(self.signatures(columns), return_index=True)
        return columns.take(np.sort(firsts)[:_MIP_COLUMNS])
