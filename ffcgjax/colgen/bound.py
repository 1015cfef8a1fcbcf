"""How near a run is to the optimum, and what its tolerance hides."""

import math

from ffcgjax.colgen.problem import Pricing, Rows

PRICING_TOLERANCE = 1e-7
"""A column improves if its reduced cost is below minus this, times the mean cost in use."""
_FINEST_TOLERANCE = 1e-13  # of the mean cost: float error in the duals stays below it


def pricing_tolerance(mean_cost: float, common_cost: float, unit: float) -> float:
    """Return how far below 0 a reduced cost must be to count, for costs in this unit.

    The cost that is common to all columns is left out, so that it cannot hide their differences.
    """
    own_cost = max(mean_cost - common_cost, 0.1 * unit)
    return max(PRICING_TOLERANCE * own_cost, _FINEST_TOLERANCE * mean_cost)


def proved_bound(lower_bound: float) -> float:
    """Return a run's bound less all that its tolerances could hide. It is safe to round up."""
    return lower_bound - 2 * PRICING_TOLERANCE * max(abs(lower_bound), 1.0)


def meets(objective: float, lower_bound: float) -> bool:
    """Return whether an objective and a lower bound differ by no more than a run's tolerances."""
    return objective - lower_bound <= 2 * PRICING_TOLERANCE * abs(objective)


def bound_of(pricing: Pricing, rows: Rows) -> float:
    """Return the lower bound on the LP that a pricer's answer gives."""
    if pricing.proof is None or pricing.limit is not None:
        return float(pricing.lower_bound)
    return max(float(pricing.lower_bound), rows.dual_value(pricing.proof))


def relative_gap(objective: float, lower_bound: float) -> float:
    """Return the gap as a share of the objective, or inf while either bound is missing."""
    if objective <= lower_bound:
        return 0.0
    return (objective - lower_bound) / abs(objective) if 0 < abs(objective) < math.inf else math.inf
