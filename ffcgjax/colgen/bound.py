"""How near a run is to the optimum, and what its tolerance hides."""

import math

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricing, Rows

PRICING_TOLERANCE = 1e-7
"""A column improves if its reduced cost is below minus this, times the mean cost in use."""
_FINEST_TOLERANCE = 1e-13  # of the mean cost: float error in the duals stays below it
NO_COST = (
    2.0**-100
)  # the unit while every cost is 0, so that the first other one shows at any scale
_SMALL_COST = 2.0**-6  # below this, a solver's absolute tolerances would swallow the costs


def cost_unit(columns: Columns) -> float:
    """1, or for small costs a power of two near them, which scales without rounding."""
    costs = np.abs(columns.costs[columns.costs != 0])
    typical = float(np.sort(costs)[len(costs) // 2]) if len(costs) else NO_COST
    return 1.0 if typical >= _SMALL_COST else 2.0 ** math.floor(math.log2(typical))


def pricing_tolerance(mean_cost: float, common_cost: float, unit: float) -> float:
    """What every column pays must not hide the differences between them."""
    own_cost = max(mean_cost - common_cost, 0.1 * unit)
    return max(PRICING_TOLERANCE * own_cost, _FINEST_TOLERANCE * mean_cost)


def proved_bound(lower_bound: float) -> float:
    """A run's bound less all that its tolerances could hide, which makes it safe to round up."""
    return lower_bound - 2 * PRICING_TOLERANCE * max(abs(lower_bound), 1.0)


def meets(objective: float, lower_bound: float) -> bool:
    """Whether they differ by no more than a run's tolerances."""
    return objective - lower_bound <= 2 * PRICING_TOLERANCE * abs(objective)


def bound_of(pricing: Pricing, rows: Rows) -> float:
    if pricing.proof is None or pricing.limit is not None:
        return float(pricing.lower_bound)
    return max(float(pricing.lower_bound), float(rows.sides @ pricing.proof))


def relative_gap(objective: float, lower_bound: float) -> float:
    """The share of the objective that the optimum could lie below it; inf while one is missing."""
    if objective <= lower_bound:
        return 0.0
    return (objective - lower_bound) / abs(objective) if 0 < abs(objective) < math.inf else math.inf
