"""The colouring example, and the conformance check on problems that are broken on purpose."""

import ast
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ffcgjax
from experiments.common import load_tool
from tests.support import DELIVERIES, ROOT, Listed, random_rolls

colouring = load_tool(ROOT / "examples/colouring.py")


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_known_fractional_chromatic_numbers(preset):
    known = [(colouring.cycle(2 * k + 1), 2 + 1 / k) for k in range(1, 8)]
    known += [(colouring.mycielski(n), x) for n, x in enumerate([2, 5 / 2, 29 / 10, 941 / 290])]
    for graph, number in known:
        result = ffcgjax.solve(graph, "greedy-m", preset)
        assert (result.status, result.objective) == ("optimal", pytest.approx(number))


def test_the_example_trains_and_solves(tmp_path, capsys):
    colouring.main(tmp_path / "model.npz")
    *_, rule, learned = (
        line.split(": ")[1].split() for line in capsys.readouterr().out.splitlines()
    )
    assert rule[0] == learned[0] and int(learned[-2]) < int(rule[-2])


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_use_public_names_alone(example):
    nodes = list(ast.walk(ast.parse(example.read_text())))
    used = {
        n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "ffcgjax"
    }
    assert (
        used
        and used <= set(ffcgjax.__all__)
        and not re.search(r"from ffcg(?!jax import envs)", example.read_text())
    )


def test_a_plan_for_any_problem():
    graph = colouring.cycle(7)
    plan = ffcgjax.solve(graph, "greedy-m", integer=True).plan
    assert (plan.objective, plan.optimal) == (3, False)
    assert {vertex for column in plan.columns for vertex in column["rows"]} == set(range(7))


@pytest.mark.parametrize("problem", [random_rolls(0, 20), ffcgjax.read(DELIVERIES, 10, vehicles=4)])
def test_our_own_problems_conform(problem):
    assert ffcgjax.check_problem(problem) is None


def listing(sign):
    """Three items, of which any two fit a bin. It builds everything from plain lists."""

    def price(request):
        pairs = [[1, 1, 0], [1, 0, 1], [0, 1, 1]]
        gains = sign * (np.array(pairs) @ request.duals) - request.cost_weight
        found = [pair for pair, gain in zip(pairs, gains, strict=True) if gain > request.tolerance]
        return ffcgjax.Pricing(ffcgjax.Columns.from_dense(found, costs=[1] * len(found)))

    return SimpleNamespace(
        name="three",
        kind="bins",
        rows=lambda: ffcgjax.Rows([1] * 3, [np.inf] * 3),
        initial_columns=lambda: ffcgjax.Columns.from_dense(np.eye(3), costs=1),
        pricer=lambda settings: price,
    )


@pytest.mark.filterwarnings("error:the pricer never")
def test_plain_lists_will_do():
    ffcgjax.check_problem(listing(1))
    assert ffcgjax.solve(listing(1)).objective == pytest.approx(1.5)
    with pytest.raises(ffcgjax.InputError, match=r"not \(3,\)"):
        ffcgjax.Columns.from_dense([1, 1, 0], costs=1)


def test_a_wrong_sign_on_the_duals_draws_a_warning():
    with pytest.warns(UserWarning, match="never found an improving column"):
        ffcgjax.check_problem(listing(-1))


def with_answers(change):
    def pricer(settings):
        price = colouring.random_graph(14, 0).pricer(settings)
        return lambda request: change(price, request)

    return {"pricer": pricer}


def with_columns(**changes):
    return {
        "initial_columns": lambda: replace(ffcgjax.Columns.from_dense(np.eye(14), 1), **changes)
    }


@pytest.mark.parametrize(
    ("members", "rule"),
    [
        ({"kind": None}, "`kind` must be a string"),
        ({"rows": lambda: ffcgjax.Rows([1] * 14, [np.inf] * 13)}, "of one length"),
        ({"rows": lambda: ffcgjax.Rows(np.ones(14), np.zeros(14))}, "the sides of row 0"),
        (with_columns(rows=np.arange(14)), "do not fit together"),
        (with_columns(rows=np.arange(1, 15, dtype=np.int32)), "names a missing one"),
        ({"describe": lambda rows, values: {"rows": rows}}, "JSON"),
        (with_answers(lambda price, r: price(r).columns), "must return a `Pricing`"),
        (with_answers(lambda price, r: price(r._replace(tolerance=0.4))), "no improving column"),
        (with_answers(lambda price, r: price(r._replace(cost_weight=1))), "cost_weight was 0"),
        (with_answers(lambda price, r: price(r)._replace(lower_bound=9)), "lower bound"),
        (with_answers(lambda price, r: (price(r), r.duals.fill(7))[0]), "changed the duals"),
    ],
)
def test_a_broken_problem_is_told_what_it_breaks(members, rule):
    problem = colouring.random_graph(14, 0)
    vars(problem).update(members)
    with pytest.raises(ffcgjax.InputError, match=rule):
        ffcgjax.check_problem(problem)


def test_an_unbounded_lp_is_called_so():
    problem = Listed([[1, 1], [1, 0]], [3, -2], [1, -np.inf], [np.inf, 4], known=0)
    with pytest.raises(ffcgjax.InputError, match="the LP is unbounded"):
        ffcgjax.check_problem(problem)


def test_a_ray_that_the_pool_hides_is_named():
    points = [[load, 1] for load in range(12)]
    costs = [*np.linspace(0, 1, 12) - 50, 4]
    problem = Listed([*points, [1, 0]], costs, [20, 1], [np.inf, 1], known=0)
    problem.blocks = lambda: [1]
    ffcgjax.check_problem(problem)

    def best_column_alone(request):
        columns = problem.columns()
        return ffcgjax.Pricing(columns.take([request.reduced_costs(columns).argmin()]))

    problem.pricer = lambda settings: best_column_alone
    with pytest.raises(ffcgjax.InputError, match="an improving ray"):
        ffcgjax.check_problem(problem)


@pytest.mark.parametrize(
    ("name", "value", "meant"),
    [
        ("block", list, "blocks"),
        ("integerPlan", list, "integer_plan"),
        ("short_cuts", list, "shortcuts"),
        ("common_cost", 5.0, "common_column_cost"),
    ],
)
def test_a_misspelt_member_is_named(name, value, meant):
    problem = listing(1)
    setattr(problem, name, value)
    with pytest.warns(UserWarning, match=f"`{name}` is ignored.*`{meant}`"):
        ffcgjax.check_problem(problem)


@pytest.mark.filterwarnings("error")
def test_ordinary_data_is_not_taken_for_a_misspelling():
    problem = listing(1)
    vars(problem).update(nodes=["a"], block=3, stocks=[], names=["a"], kinds=["b"])
    ffcgjax.check_problem(problem)


def test_a_misspelt_required_member_is_named():
    problem = listing(1)
    problem.initial_column = vars(problem).pop("initial_columns")
    with pytest.raises(ffcgjax.InputError, match="is `initial_column` misspelt"):
        ffcgjax.check_problem(problem)
