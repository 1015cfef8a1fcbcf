"""Where the loop meets a stabilisation."""

import math

from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.status import Status


class Stabilisation:
    """The hooks, in the order of an iteration. This class itself stabilises nothing.

    Attributes:
        lower_bound: on the LP, from any pricing that the stabilisation does for itself.
        infeasibility: a proof that the LP is infeasible, in words, once it has found one.
        needs_exact_pricing: whether it wants an exact answer even at duals that are inexact.
    """

    lower_bound = -math.inf
    infeasibility = ""
    needs_exact_pricing = False

    def before_solve(self, master: RestrictedMaster) -> None:
        """Prepare the master for the iteration's solve. No phase of the timer is open."""

    def after_solve(self, master: RestrictedMaster, status: Status, deadline: float) -> bool:
        """Look at a solve, and return whether the master has changed and must be solved again."""
        return False

    def allows_steering(self, master: RestrictedMaster) -> bool:
        """Return whether the pricer may be asked away from the master's duals."""
        return True

    def after_pricing(self, master: RestrictedMaster, bound: float, candidates: int) -> None:
        """Hear the Lagrangian bound at the master's duals, or -inf, and the candidates' count."""

    def after_misprice(self, master: RestrictedMaster) -> None:
        """Make the next duals more exact, since inexact ones have priced no column."""
        master.refine()

    def before_iteration_limit(self, master: RestrictedMaster, deadline: float) -> None:
        """Give the master a good feasible point, since the run is about to stop."""
