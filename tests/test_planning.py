"""Integer plans against exhaustive search, and their checks against broken plans."""

import csv
import json
import math
import signal
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import vrplib
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import ffcgjax
from ffcgjax.colgen.loop import Run
from ffcgjax.errors import RunError
from ffcgjax.problems.cutting_stock import inventory_pricing
from ffcgjax.problems.cutting_stock.plans import check as cutting
from ffcgjax.problems.vrptw.plans import check as routing
from tests.support import DELIVERIES, ROOT, all_patterns, random_rolls

SHELVES = ROOT / "examples/shelves.csv"


def whole_optimum(lines, costs, lower, upper):
    constraint = LinearConstraint(np.array(lines).T, lower, upper)
    return milp(costs, constraints=constraint, integrality=1, options={"mip_rel_gap": 0}).fun


def assert_cuts_the_order(instance, plan):
    cut = Counter()
    for pattern in plan.patterns:
        assert sum(pattern["pieces"]) + pattern["waste"] == instance.roll_length
        assert pattern["waste"] >= 0
        cut.update({size: n * pattern["count"] for size, n in Counter(pattern["pieces"]).items()})
    assert cut == Counter(dict(zip(instance.widths, instance.demands, strict=True)))
    assert sum(pattern["count"] for pattern in plan.patterns) == plan.objective


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(6, 30), st.integers(0, 5)), min_size=1, max_size=8))
def test_a_cutting_plan_is_the_integer_optimum(order):
    instance = ffcgjax.CuttingStock(37, *zip(*order, strict=True))
    lines = all_patterns(37, instance.widths.tolist())
    plan = ffcgjax.solve(instance, integer=True).plan
    assert_cuts_the_order(instance, plan)
    optimum = whole_optimum(lines, np.ones(len(lines)), instance.demands, np.inf)
    assert plan.lower_bound == plan.objective == round(optimum)


@pytest.mark.parametrize("cells", [inventory_pricing.CAPPED_CELLS, 0])
def test_diving_finds_rolls_that_are_exactly_full(monkeypatch, cells):
    monkeypatch.setattr(inventory_pricing, "CAPPED_CELLS", cells)
    first, second = np.random.default_rng(0).integers(
        (38, 25), (49, 26), (12, 2)
    ).T * 10 + np.arange(12)
    instance = ffcgjax.CuttingStock(1000, [*first, *second, *(1000 - first - second)], [1] * 36)
    plan = ffcgjax.solve(instance, integer=True).plan
    assert_cuts_the_order(instance, plan)
    assert (plan.objective, plan.gap, plan.optimal) == (12, 0, True)


def test_an_optimum_above_the_rounded_bound_is_proved():
    # Halves, thirds and fifths: the LP needs 59/30 rolls, and any plan 3.
    result = ffcgjax.solve(ffcgjax.CuttingStock(30, [15, 10, 6], [1, 2, 4]), integer=True)
    assert result.objective == pytest.approx(59 / 30) and result.plan.objective == 3
    assert result.plan.optimal and result.plan.lower_bound == 3
    assert replace(result.plan, lower_bound=2).gap == pytest.approx(1 / 3)
    assert not replace(result.plan, lower_bound=2).optimal


@pytest.mark.parametrize(
    "limits",
    [{"time_limit": 0}, {"iteration_limit": 0}, {"preset": "paper", "selector": "greedy-m"}],
)
def test_there_is_a_plan_under_any_limit(limits):
    instance = random_rolls(0, 60, 500)
    assert_cuts_the_order(instance, ffcgjax.solve(instance, integer=True, **limits).plan)
    routes = ffcgjax.solve(ffcgjax.read(DELIVERIES), integer=True, **limits).plan.routes
    assert sorted(c for route in routes for c in route) == list(range(1, 26))


def test_a_billion_pieces():
    instance = ffcgjax.CuttingStock(100, [31, 23, 17, 52], [10**9, 10**9 - 7, 1, 999])
    result = ffcgjax.solve(instance, integer=True)
    assert_cuts_the_order(instance, result.plan)
    assert result.plan.lower_bound <= result.plan.objective == math.ceil(result.objective)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"pieces": [6, 4], "names": ["a", "b"]}, "does not fit"),
        ({"count": 2}, "not those ordered"),
        ({"names": ["b"]}, "not those ordered"),
        ({"material": "oak"}, "not those ordered"),
        ({"stock": 11}, "does not fit"),
        ({"price": 0}, "not in stock"),
    ],
)
def test_a_broken_cutting_plan_is_caught(changes, fault):
    instance = ffcgjax.CutList(10, [6, 4], [1, 1], kerf=0.1, names="ab")
    plan = ffcgjax.solve(instance, integer=True).plan
    first, second = sorted(plan.patterns, key=lambda pattern: pattern["names"])
    with pytest.raises(RunError, match=fault):
        cutting.check(instance.order, replace(plan, patterns=[first | changes, second]))


@pytest.mark.parametrize(
    ("routes", "objective", "fault"),
    [
        ([[1, 2]], 3, "missed"),
        ([[1, 2], [2, 3]], 6, "twice"),
        ([[1], [2], [3]], 6, "fleet"),
        ([[2, 1], [3]], 5, "late"),
        ([[1, 2, 3]], 4, "overloaded"),
        ([[1, 2], [3]], 6, "length"),
    ],
)
def test_a_broken_routing_plan_is_caught(routes, objective, fault):
    problem = ffcgjax.VehicleRouting(
        distances=np.ones((4, 4)), demands=[0, 1, 1, 1], capacity=2, ready=[0] * 4,
        due=[9, 1, 9, 9], vehicles=2,
    )  # fmt: skip
    routing.check(problem, ffcgjax.Plan(5, 0, routes=[[1, 2], [3]]))
    with pytest.raises(RunError, match=fault):
        routing.check(problem, ffcgjax.Plan(objective, 0, routes=routes))


def test_the_table_json_cut_list_and_picture_agree(cli, tmp_path):
    (tmp_path / "in.csv").write_text(SHELVES.read_text() + "=1+1,900,3\n$x^$,700,2\n")
    given = "solve", tmp_path / "in.csv", "--stock", 6000, "--kerf", "3.2"
    status, text, _ = cli(*given, "--plan", tmp_path / "out.csv", "--plot", tmp_path / "bars.svg")
    plan = json.loads(cli(*given, "--integer", "--json")[1])["plan"]
    assert status == 0 and f"plan         {plan['objective']} bars" in text and "(Foot)" in text
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    cut = Counter()
    for line in lines:
        cut[line["name"], line["length"]] += int(line["quantity"])
    assert (cut["Foot", "420"], cut["Spacer", "187.5"], cut["'=1+1", "900"]) == (4, 16, 3)
    assert sum({line["pattern"]: int(line["bars"]) for line in lines}.values()) == plan["objective"]
    assert "$x^$" in (tmp_path / "bars.svg").read_text()
    assert cli(*given, "--plan", tmp_path / "in.csv")[0] == cli(*given, "--plan", "a.sol")[0] == 2


@pytest.mark.parametrize("has_map", [True, False])
def test_vrplib_reads_our_solution(cli, tmp_path, monkeypatch, has_map):
    problem = ffcgjax.read(DELIVERIES)
    vars(problem)["coordinates"] = problem.coordinates if has_map else None
    monkeypatch.setattr("ffcgjax.formats.reading.read", lambda *_, **__: problem)
    files = "--plan", tmp_path / "a.sol", "--plot", tmp_path / "a.png"
    plan = json.loads(cli("solve", DELIVERIES, "--json", *files)[1])["plan"]
    solution = vrplib.read_solution(tmp_path / "a.sol")
    assert (solution["routes"], solution["cost"]) == (plan["routes"], plan["objective"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", [(), ("--integer",)])
def test_ctrl_c_gives_the_best_so_far(cli, monkeypatch, flags):
    add, handler = Run.add, signal.getsignal(signal.SIGINT)

    def add_then_interrupt(run, choice):
        add(run, choice)
        if run.iterations == 2:
            signal.raise_signal(signal.SIGINT)

    optimum = ffcgjax.solve(ffcgjax.read(DELIVERIES)).objective
    monkeypatch.setattr(Run, "add", add_then_interrupt)
    status, printed, _ = cli("solve", DELIVERIES, "--json", *flags)
    result = json.loads(printed)
    assert (status, result["status"], bool(result["plan"])) == (0, "interrupted", bool(flags))
    assert result["lower_bound"] < optimum <= result["objective"] + 1e-9 < math.inf
    assert signal.getsignal(signal.SIGINT) is handler
