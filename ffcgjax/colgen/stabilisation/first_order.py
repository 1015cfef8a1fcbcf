"""The boxes that go with a first-order solver. R is the number of rows."""

from functools import partial

import numpy as np

from ffcgjax.colgen.artificial import Box
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.solvers.first_order import FirstOrderSolver
from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.stabilisation.hooks import Stabilisation
from ffcgjax.colgen.status import Status

_FIRST_WIDTH = 1e-3  # times the mean dual
_LAST_WIDTH = 10.0  # likewise; past it, a row's limit is lifted
_WIDENING = 4.0
_GUESSED_SOLVES = 15  # after these, the box slows the duals more than it steadies them
_GUESSED_WIDTH = 0.2  # of the mean of a row's own guess and the mean guess


class CentralDuals(Stabilisation):
    """Hands over to HiGHS when the first-order solver gives up, and keeps the duals near its last.

    A degenerate master has many optimal duals. A simplex takes an extreme one, which columns
    violate long after the objective has settled. So a box caps each dual a little beyond the
    centre. Where it binds it is widened, so every answer is an optimum without the box.
    """

    def __init__(self) -> None:
        self._mean_dual = 1.0

    def after_solve(self, master: RestrictedMaster, status: Status, deadline: float) -> bool:
        if master.solver.name == FirstOrderSolver.name:
            if status is Status.MASTER_FAILED:
                self._hand_over(master)
            return status is Status.MASTER_FAILED
        box = master.box
        if box is None or status in (Status.TIME_LIMIT, Status.STALLED):
            return False
        if status is not Status.OPTIMAL:  # the box may be the cause
            master.hand_over(HighsSolver, None)
            return True
        is_binding = master.binding & np.isfinite(box.widths)
        if not is_binding.any():
            return False
        widths = np.where(is_binding, _WIDENING * box.widths, box.widths)
        widths[widths * master.row_units > _LAST_WIDTH * self._mean_dual] = np.inf
        master.move_box(box._replace(widths=widths))
        return True

    def _hand_over(self, master: RestrictedMaster) -> None:
        iterate = master.last
        if not len(iterate.duals):
            master.hand_over(HighsSolver, None)
            return
        units = master.row_units
        self._mean_dual = float(np.abs(iterate.duals * units).mean()) or 1.0
        box = Box(
            rows=np.arange(len(units)),
            signs=np.where(master.rows.sides < 0, -1.0, 1.0),  # where the dual objective rises
            centre=iterate.duals,
            widths=_FIRST_WIDTH * self._mean_dual / units,
            scales=units / 100,
        )
        master.hand_over(HighsSolver, box, iterate)


class GuessedStart(CentralDuals):
    """Starts the duals at a guess and lets them rise slowly, for ≥ rows with positive sides.

    The duals of a master with few columns swing widely, and find columns that no optimum uses. So
    for the first solves a box caps each dual a little above the last one. The box has no lower
    side, since a new column may leave no duals above it.
    """

    def __init__(self, guess: np.ndarray) -> None:
        """`guess` are duals, [R]."""
        super().__init__()
        self._guess = guess
        self._solves_left = _GUESSED_SOLVES if np.isfinite(guess).all() else 0
        self._is_in_box = False

    def before_solve(self, master: RestrictedMaster) -> None:
        if not self._is_in_box or master.box is None:
            return
        if self._solves_left:
            master.move_box(master.box._replace(centre=master.duals))
        else:
            master.drop_box()
            self._is_in_box = False

    def after_solve(self, master: RestrictedMaster, status: Status, deadline: float) -> bool:
        is_inexact = status is Status.OPTIMAL and not master.is_exact and not master.in_phase_one
        if not self._solves_left or not is_inexact:
            self._solves_left = 0
            self._is_in_box = False
            return super().after_solve(master, status, deadline)
        if self._is_in_box:
            self._solves_left -= 1
            return False
        self._enter_box(master)  # the solve without it has found a first feasible point
        return True

    def after_misprice(self, master: RestrictedMaster) -> None:
        if not self._solves_left and not self._is_in_box:
            super().after_misprice(master)
        self._solves_left = 0

    def _enter_box(self, master: RestrictedMaster) -> None:
        guess = self._guess
        count = len(guess)
        box = Box(
            rows=np.arange(count),
            signs=np.ones(count),
            centre=guess,
            widths=_GUESSED_WIDTH * (guess + guess.mean()) / 2,
            scales=master.row_units,
        )
        solver = partial(FirstOrderSolver, box_size=count)
        master.hand_over(solver, box, master.last._replace(duals=guess))
        self._is_in_box = True
