"""Stabilises a run on a problem with blocks, unless the plain loop would end quickly.

R is the number of rows.
"""

import math
from collections.abc import Callable

import numpy as np

from ffcgjax.colgen.blocks.ascent import Ascent, PricerGaveUpError
from ffcgjax.colgen.blocks.box_master import BoxMaster
from ffcgjax.colgen.blocks.structure import Blocks
from ffcgjax.colgen.bound import meets
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.restricted import Feasible, RestrictedMaster
from ffcgjax.colgen.problem import Pricer, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.timer import Timer
from ffcgjax.errors import some_of

_EASY = 400
"""Hardness is the linking rows, times those for each block. Below this the plain loop needs only
some dozens of rounds, and ascent would not repay its calls of the pricer."""
_PLAIN_ROUNDS = 60  # after these, an easy problem is stabilised all the same
_STEPS_PER_HARDNESS, _MOST_STEPS = 0.1, 2000  # of the ascent
_WARM_SHARE = 0.3  # of those steps, from a head start's duals
_FIRST_WIDTH = 2.0  # times what a dual moved in the ascent's last step
_COSTS_IN_UNITS = 64  # a typical column's for HiGHS, whose tolerances are absolute
_ASCENT_SHARE, _LAST_SHARE = 0.5, 0.8  # of a time limit: when ascent ends, and a point is sought
_WIDEST = 1e6  # times a typical cost; a box that must grow past this gives way to the plain loop


class Stabiliser:
    def __init__(
        self, blocks: Blocks, timer: Timer, pricer: Callable[[], Pricer], start: np.ndarray | None,
        common_cost: float,
    ) -> None:  # fmt: skip
        """`start` are duals to begin at, [R]."""
        self._blocks, self._timer, self._pricer, self._start = blocks, timer, pricer, start
        self._common_cost = common_cost
        linking = int(np.count_nonzero(blocks.rows.sides[blocks.linking]))
        self._hardness = linking**2 / max(int(np.count_nonzero(blocks.sides)), 1)
        self._due = 0 if self._hardness >= _EASY else _PLAIN_ROUNDS
        self._ascent: Ascent | None = None
        self._solves, self._next_point, self._next_proof = 0, 1, -math.inf
        self._sought_last_point = False
        self.bound = -math.inf
        self.feasible: Feasible | None = None  # the best that a master in a box has met
        self.is_proved = False  # whether the bound at the last duals meets that
        self.infeasibility = ""  # its proof, in words

    def master_after(self, master: RestrictedMaster) -> RestrictedMaster:
        """The master to solve next: this one, or at its time one in a box."""
        self._solves += 1
        if self._solves - 1 != self._due or not len(self._blocks.linking):
            return master
        self.keep(master)
        blocks, timer, ascent = self._blocks, self._timer, Ascent(self._blocks, self._price)
        self._ascent, is_warm = ascent, self._start is not None
        most = min(_STEPS_PER_HARDNESS * max(self._hardness, _EASY), _MOST_STEPS) * (
            _WARM_SHARE if is_warm else 1
        )

        def goes_on() -> bool:
            has_time = ascent.steps < most and timer.share_spent < _ASCENT_SHARE
            return has_time and not self._is_infeasible(ascent.best.duals, ascent.best.bound)

        try:
            with timer("pricing"):
                known = master.columns if is_warm or self._due else Columns.empty()
                ascent.run(self._start, known, goes_on)
        except PricerGaveUpError:
            return master
        finally:
            self.bound = ascent.best.bound
        with timer("master"):
            columns = Columns.joined([master.columns, *ascent.recent]).distinct(len(ascent.scales))
            width = _FIRST_WIDTH * ascent.step_length / math.sqrt(len(blocks.linking))
            unit = 2.0 ** math.floor(math.log2(ascent.cost / _COSTS_IN_UNITS))
            box = ascent.best.duals, width, ascent.scales
            return BoxMaster(blocks.rows, columns, blocks.linking, *box, unit, self._common_cost)

    def after_pricing(self, master: BoxMaster, bound: float) -> None:
        """With the Lagrangian bound at the master's duals."""
        self.is_proved = self.feasible is not None and meets(self.feasible.objective, bound)
        if bound > self.bound:
            self.bound = bound
            master.recentre()
            self._is_infeasible(master.duals, bound)

    def has_failed(self, master: BoxMaster, status: Status) -> bool:
        assert self._ascent is not None
        is_trouble = status not in (Status.OPTIMAL, Status.TIME_LIMIT)
        return is_trouble or master.width > _WIDEST * self._ascent.cost

    def keep(self, master: RestrictedMaster, point: Feasible | None = None) -> None:
        """The master's solution, or this point, if it is the best feasible one so far."""
        best = self.feasible.objective if self.feasible else math.inf
        if (point.objective if point else master.objective) < best:
            self.feasible = point or master.feasible()

    def seek_point(self, master: BoxMaster, wants_gap: bool, is_last: bool) -> None:
        """Solve without the box: ever more seldom for a gap, and once before a limit."""
        self.keep(master)
        is_late = self._timer.share_spent > _LAST_SHARE and not self._sought_last_point
        is_due = (wants_gap and self._solves >= self._next_point) or (
            master.is_about_to_slow and not self.feasible
        )
        if not master.is_exact and (is_last or is_late or is_due):
            self._sought_last_point |= is_late
            self._next_point = self._solves + self._solves // 2 + 1
            self.keep(master, master.without_box(self._timer.deadline))

    def _price(self, request: PricingRequest) -> Columns:
        if self._timer.is_up or (pricing := self._timer.ask(self._pricer(), request)).limit:
            raise PricerGaveUpError
        return pricing.columns

    def _is_infeasible(self, duals: np.ndarray, bound: float) -> bool:
        """A bound above the cost of any known solution hints that the duals follow a ray.

        That is proved if the bound at no cost is positive, by Farkas's lemma.
        """
        ascent, blocks = self._ascent, self._blocks
        assert ascent is not None
        if bound <= max(blocks.sides.sum() * ascent.dearest, self._next_proof, 0) or self.feasible:
            return False
        self._next_proof = 1.2 * bound
        ray = duals.copy()
        ray[blocks.indices] = 0
        try:
            surplus = ascent.best_columns(ray, 0.0).bound
        except PricerGaveUpError:
            return False
        weights = np.abs(ray) * np.maximum(np.abs(blocks.rows.sides), ascent.scales)
        if surplus > 1e-7 * weights.sum():
            rows = np.sort(np.argsort(-weights)[: np.count_nonzero(weights)])
            names = (blocks.rows.names[row] if blocks.rows.names else f"row {row}" for row in rows)
            self.infeasibility = f"no choice of columns meets all of these rows: {some_of(names)}"
        return bool(self.infeasibility)
