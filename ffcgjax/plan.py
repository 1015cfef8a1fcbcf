"""A plan in whole numbers, as a result shows it.

This is the one record that lists the fields of every kind of plan. Problems fill them, and formats
show them. The core reads and writes only `objective`, `lower_bound` and `columns`.
"""

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class Plan:
    """A solution in whole numbers that has passed a check apart from its search.

    Fields that belong to another kind of problem are None.

    Attributes:
        objective: bars, their price, or distance and the vehicles' cost.
        lower_bound: on any plan. It is at least the LP's, rounded up to a value that a plan can
            have.
        patterns: cutting. Each has `count` bars of a `stock` length, `material` and `price`, cut
            into `pieces` with their `names`. Its `waste` is left after the last cut, less the
            trims.
        materials: cutting. For each `material`, its `bars` and their `price`.
        purchases: cutting. `count` bars of a `material` and a `stock` length, each at a `price`.
        offcuts: cutting, with `keep_offcuts`. `count` pieces of a `material` and a `length`.
        material_yield: cutting. The pieces' length over that of the bars.
        routes: routing. Customers in the order of their visits, as indices into the problem's
            arrays.
        stops: routing. The same routes in the file's own numbers.
        distance: routing. The objective without the vehicles' cost.
        schedules: routing. For each route and `customer`: its `stop` and any `name` in the file,
            `arrival`, `wait`, `start` of service, the `load` served so far, and what stays
            `on_board`.
        trips: routing. Each route's `distance`, `load` and `return`, and a `departure` that spares
            the wait at its first stop.
        columns: any other problem. As in a `Result`, with whole values.
    """

    objective: float
    lower_bound: float
    patterns: list[dict[str, Any]] | None = field(default=None, repr=False)
    routes: list[list[int]] | None = field(default=None, repr=False)
    columns: list[dict[str, Any]] | None = field(default=None, repr=False)
    materials: list[dict[str, Any]] | None = field(default=None, repr=False)
    purchases: list[dict[str, Any]] | None = field(default=None, repr=False)
    offcuts: list[dict[str, Any]] | None = field(default=None, repr=False)
    distance: float | None = field(default=None, repr=False)
    schedules: list[list[dict[str, Any]]] | None = field(default=None, repr=False)
    stops: list[list[int | str]] | None = field(default=None, repr=False)
    trips: list[dict[str, Any]] | None = field(default=None, repr=False)
    material_yield: float | None = field(default=None, repr=False)

    @property
    def gap(self) -> float:
        """The share of the objective that the best plan could save at most."""
        if self.optimal:
            return 0.0
        return (self.objective - self.lower_bound) / (abs(self.objective) or 1)

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no plan is cheaper."""
        return self.objective - self.lower_bound <= min(1e-9 * abs(self.objective), 1e-4)


def plan_fields(plan: Plan) -> dict[str, Any]:
    """Return what a result's JSON shows of a plan: its figures, and the fields that are set."""
    names = ["objective", "lower_bound", "gap", "optimal", *(item.name for item in fields(plan))]
    return {name: value for name in names if (value := getattr(plan, name)) is not None}
