"""The check of a generic plan, against broken plans; and what a `Plan` promises its users."""

import json
import math
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

import ffcgjax
from ffcgjax import Columns, Plan, Rows
from ffcgjax.errors import RunError
from ffcgjax.integer.check import PlanCheck
from ffcgjax.integer.pool import ColumnPool
from tests.support import ROOT, Listed


def column(value, rows, coefficients, cost=1.0):
    return {"value": value, "cost": cost, "rows": rows, "coefficients": coefficients}


@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
@pytest.mark.parametrize(
    ("counts", "objective", "fault"),
    [
        ((3, 1), 4, None),
        ((6, 1), 7, None),
        ((2, 1), 3, "weight gets"),
        ((7, 1), 8, "weight gets"),
        ((3, 0), 3, "crew gets 0"),
        ((3.5, 1), 4.5, "not a whole number"),
        ((3, -1), 2, "not a whole number"),
        ((3, math.nan), 4, "not a whole number"),
        ((3, 1), 3.999, "its columns cost 4"),
    ],
)
def test_each_fault_is_found_in_any_unit(unit, counts, objective, fault):
    rows = Rows([0.3 * unit, unit], [0.6 * unit, unit], ("weight", "crew"))
    known = Columns.from_dense([[0.1 * unit, 0], [0, unit]], 1)
    plan = [column(counts[0], [0], [0.1 * unit]), column(counts[1], [1], [unit])]
    found = PlanCheck(rows, known).first_fault([c for c in plan if c["value"]], objective)
    assert found is None if fault is None else fault in found


def test_one_piece_in_a_billion_is_missed():
    check = PlanCheck(Rows([1e9], [np.inf]), Columns.empty())
    assert check.first_fault([column(10**9, [0], [1], cost=0)], 0) is None
    assert "row 0 gets 999999999" in check.first_fault([column(10**9 - 1, [0], [1], cost=0)], 0)


def test_a_side_that_is_only_noise_needs_no_column():
    side = 0.1 + 0.2 - 0.3
    check = PlanCheck(Rows([side], [side]), Columns.from_dense([[1]], 1))
    assert check.first_fault([], 0) is None


def cover(own_columns=None, objective=2.0):
    """Two rows, a column for each, and a search that returns the given columns."""
    problem = Listed(np.eye(2), [1, 1], [1, 1], [np.inf, np.inf], known=2)
    if own_columns is not None:
        problem.integer_plan = lambda request: Plan(objective, 0.0, columns=own_columns)
    return problem


def test_a_dived_plan_is_checked_as_it_is_returned(monkeypatch):
    monkeypatch.setattr(
        ColumnPool, "merged", lambda _, plan: plan._replace(counts=np.array([2, 0]))
    )
    with pytest.raises(RunError, match="failed its check: row 1 gets 0"):
        ffcgjax.solve(cover(), "greedy-m", integer=True)


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        ([column(1, [0], [1]), column(1, np.array([1]), np.array([1.0]))], None),
        ([column(2, [0], [1])], "row 1 gets 0"),
        ([column(2, [0, 1, 2], [1, 1, 1])], "row 2, which does not exist"),
        ([{"value": 1, "cost": 1, "shift": "early"}], "its columns cost 1"),
        ([{"value": 2, "cost": 1, "rows": "all", "coefficients": None}], None),
        (["early", "late"], None),
    ],
)
def test_a_users_own_plan_is_kept_and_gets_a_warning_for_a_fault(columns, fault):
    result = ffcgjax.solve(cover(columns), "greedy-m", integer=True)
    assert result.plan.columns is columns and result.plan.optimal == (fault is None)
    assert [fault in warning for warning in result.warnings] == ([True] if fault else [])


def test_a_search_may_keep_a_bound_that_the_lp_would_lift():
    def search(request):
        request.keeps_bound = True
        return Plan(2.0, 1.5)

    problem = cover()
    problem.integer_plan = search
    assert ffcgjax.solve(problem, "greedy-m", integer=True).plan.lower_bound == 1.5


def test_a_plan_keeps_its_released_fields_in_their_order():
    released = (
        "objective lower_bound patterns routes columns materials purchases offcuts distance "
        "schedules stops trips material_yield"
    )
    assert [item.name for item in fields(Plan)][:13] == released.split()
    result = ffcgjax.solve(ffcgjax.CuttingStock(10, [6, 4], [1, 1]), integer=True)
    plan = pickle.loads(pickle.dumps(result.plan))
    assert plan.routes is None and replace(plan, lower_bound=0).patterns == result.plan.patterns
    shown = "objective lower_bound gap optimal patterns materials purchases material_yield"
    assert list(json.loads(json.dumps(result.to_dict()))["plan"]) == shown.split()


def test_the_core_names_no_field_of_a_cutting_or_routing_plan():
    own = {item.name for item in fields(Plan)} - {"objective", "lower_bound", "columns"}
    files = [*(ROOT / "ffcgjax/colgen").rglob("*.py"), *(ROOT / "ffcgjax/integer").rglob("*.py")]
    assert len(files) > 20
    for file in files:
        text = file.read_text("utf-8")
        assert not [name for name in own if f"plan.{name}" in text or f" {name}=" in text], file
