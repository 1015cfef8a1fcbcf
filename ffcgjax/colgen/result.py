"""What a solve returns."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.clock import Seconds
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.members import Members
from ffcgjax.colgen.status import Status
from ffcgjax.plan import Plan, plan_fields

FORMAT_VERSION = 1


class Round(NamedTuple):
    """One solve of the master and the pricing after it, as an entry of `Result.history`.

    Attributes:
        objective: the master's; inf while it is infeasible.
        lower_bound: the best on the LP's optimum so far.
        candidates: the number of improving columns that the selector was offered.
        columns_added: the number of those that it chose.
        seconds: since the solve began, without compiling.
    """

    objective: float
    lower_bound: float
    candidates: int
    columns_added: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Result:
    """What a solve returns. Whatever the status, `lower_bound` ≤ the LP optimum ≤ `objective`.

    Attributes:
        instance: the problem's name.
        problem: its kind.
        selector: the name of the one used, also under `auto`.
        preset: `paper` or `fast`.
        status: why the LP ended.
        message: says more on any status but `optimal`, and why a plan is missing.
        objective: of the best feasible point of the LP; inf without one.
        lower_bound: on the LP.
        iterations: those that added columns.
        columns_added: without the starting ones.
        seconds: `total`, and within it `master`, `pricing`, `selection` and `compile`.
        details: the instance's sizes and conventions.
        columns: those in use. Each is a dictionary with a `value`, a `cost`, and `widths`
            and `copies`, a `route`, or by default its `rows` and `coefficients`.
        duals: float64 `[R]`; empty without a feasible master. Cutting stock has one for each length
            of a material and then each limited stock. Routing has the customers and then the fleet.
        history: for each master solve, its `objective`, `lower_bound`, `candidates`,
            `columns_added` and `seconds`.
        unscored_rounds: iterations in which a model with `least_rows` added every candidate.
        plan: in whole numbers, if one was asked for and found.
        notes: what was read, skipped or assumed.
        warnings: those of the notes that may make the answer wrong for its user.
        master: the LP solvers that really ran, in order, as in `highs` or `first-order, highs`.
        steering: the name of the one used, or None.
        pricing_calls: every call of the pricer for the LP. That is one more than the iterations,
            unless the duals were steered or stabilised, or the host finished a device's solve.
    """

    instance: str
    problem: str
    selector: str
    preset: str
    status: Status
    message: str
    objective: float
    lower_bound: float
    iterations: int
    columns_added: int
    seconds: Seconds
    details: dict[str, Any]
    columns: list[dict[str, Any]] = field(repr=False)
    duals: np.ndarray = field(repr=False)
    history: list[Round] = field(repr=False)
    unscored_rounds: int = 0
    plan: Plan | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    master: str = ""
    steering: str | None = None
    pricing_calls: int = 0

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values: an infinite bound becomes None."""
        values = {item.name: _finite(getattr(self, item.name)) for item in fields(self)}
        return {
            "format_version": FORMAT_VERSION,
            **values,
            "status": self.status.value,
            "seconds": asdict(self.seconds),
            "plan": self.plan and _plan_as_dict(self.plan),
            "duals": self.duals.tolist(),
            "history": [
                {name: _finite(value) for name, value in entry._asdict().items()}
                for entry in self.history
            ],
        }


def described(members: Members, columns: Columns, values: np.ndarray) -> list[dict[str, Any]]:
    """Return a dictionary for each column and its value, in the problem's terms if it has any."""
    amounts = zip(values.tolist(), columns.costs.tolist(), columns, strict=True)
    return [
        {"value": value, "cost": cost, **members.describe(*entries)}
        for value, cost, entries in amounts
    ]


def _plan_as_dict(plan: Plan) -> dict[str, Any]:
    return {name: _finite(value) for name, value in plan_fields(plan).items()}


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
