"""Several stocks, materials and the saw's limits, against a MILP over every pattern."""

import csv
import json
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import ffcgjax
from ffcg_kernels.knapsack import bounded
from ffcgjax import CutList, InputError, Stock
from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from tests.support import all_patterns

SEEDS = st.integers(0, 10**6)


def drawn(seed):
    rng = np.random.default_rng(seed)
    count, kinds = rng.integers(1, 6), ["oak", "ash"][: rng.integers(1, 3)]
    materials = [kinds[row % len(kinds)] for row in range(count)]
    stocks = [
        Stock(
            int(rng.integers(12, 41)) if place else 36,
            int(rng.integers(1, 7)) if rng.random() < 0.5 else None,
            [None, 0, round(rng.uniform(1, 50), 2)][rng.choice(3, p=[0.4, 0.1, 0.5])],
            str(rng.choice(materials)) if place and rng.random() < 0.5 else None,
        )
        for place in range(rng.integers(1, 5))
    ]
    return {
        "lengths": rng.choice(np.arange(5, 31), count, replace=False).tolist(),
        "quantities": rng.integers(1, 7, count).tolist(),
        "materials": materials,
        "stocks": stocks,
        "kerf": int(rng.integers(2)),
        "trim": int(rng.integers(2)),
        "max_pieces": [None, None, 2, 3][rng.integers(4)],
    }


def written_out(lengths, quantities, materials, stocks, kerf, trim, max_pieces):
    """The rows over every pattern, and each one's price and waste."""
    lines, prices, wastes, spans = [], [], [], np.add(lengths, kerf)
    for place, stock in enumerate(stocks):
        for pattern in all_patterns(stock.length - 2 * trim + kerf, spans.tolist())[1:]:
            kinds = {material for material, n in zip(materials, pattern, strict=True) if n}
            if len(kinds | {stock.material} - {None}) == 1 and sum(pattern) <= (max_pieces or 99):
                lines.append([*pattern, *np.eye(len(stocks))[place]])
                prices.append(stock.length if stock.price is None else stock.price)
                wastes.append(max(stock.length - 2 * trim - spans @ pattern, 0))
    counts = [stock.count or np.inf for stock in stocks]
    rows = LinearConstraint(
        np.transpose(lines), quantities + [0] * len(stocks), quantities + counts
    )
    return rows, np.array(prices), np.array(wastes)


def least(costs, rows, is_whole):
    options = {"mip_rel_gap": 0, "presolve": False}
    return milp(costs, constraints=rows, integrality=int(is_whole), options=options).fun


@settings(max_examples=150)
@given(SEEDS, st.sampled_from(["fast", "paper"]))
def test_the_bound_and_the_plan_are_the_optima(seed, preset):
    order = drawn(seed)
    rows, prices, _ = written_out(**order)
    result = ffcgjax.solve(CutList(None, **order), "greedy-m", preset, integer=True)
    relaxed, whole = least(prices, rows, False), least(prices, rows, True)
    if relaxed is None:
        assert result.status == "infeasible" and "the pieces of" in result.message
        return
    assert result.status == "optimal" and result.objective == pytest.approx(relaxed, abs=1e-7)
    assert all(entry.lower_bound <= relaxed + 1e-6 for entry in result.history)
    assert sum(c["value"] * c["cost"] for c in result.columns) == pytest.approx(relaxed, abs=1e-6)
    if whole is None:
        assert result.plan is None and "too few whole bars" in result.message
    else:
        assert result.plan.optimal and result.plan.objective == pytest.approx(whole, abs=1e-4)


@settings(max_examples=40)
@given(SEEDS)
def test_kept_offcuts_leave_the_least_scrap_at_the_least_price(seed):
    order = drawn(seed)
    rows, prices, wastes = written_out(**order)
    plan = ffcgjax.solve(CutList(None, **order, keep_offcuts=9), integer=True).plan
    if (price := least(prices, rows, True)) is None:
        assert plan is None
        return
    scrap = least(wastes * (wastes < 9), [rows, LinearConstraint(prices, 0, price + 1e-4)], True)
    left = Counter()
    for pattern in plan.patterns:
        left[pattern["material"], pattern["waste"]] += pattern["count"]
    assert plan.objective == pytest.approx(price, abs=1e-4)
    assert sum(n * waste for (_, waste), n in left.items() if waste < 9) == round(scrap)
    kept = {(offcut["material"], offcut["length"]): offcut["count"] for offcut in plan.offcuts}
    assert kept == {key: count for key, count in left.items() if key[1] >= 9}


WIDE = [9809, 739, 4624, 3589, 8369, 3236, 3470, 732, 365, 2056]


@pytest.mark.parametrize(
    ("lengths", "quantities", "stocks", "kerf", "price"),
    [
        ([20], [4], [80, 100, 110], 0, 80),
        ([1120, 1770], [10, 10], [3000, 7000], 5, 30_000),
        ([5900, 2300], [1, 3], [6000, 2400], 3, 13_200),
        ([2408], [8], [Stock(6950, 8), Stock(7000, 2, 3500)], 4, 20_900),
        (
            WIDE,
            [236, 4, 241, 884, 48, 348, 302, 299, 613, 299],
            [3000, Stock(7000, price=8008), 10000],
            0,
            10_718_528,
        ),
    ],
)
def test_known_least_prices_are_proved(lengths, quantities, stocks, kerf, price):
    problem = CutList(None, lengths, quantities, stocks=stocks, kerf=kerf)
    plan = ffcgjax.solve(problem, integer=True).plan
    assert (plan.objective, plan.lower_bound) == (price, price)
    assert sum(entry["count"] * entry["price"] for entry in plan.purchases) == price


@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize(("lengths", "quantities", "bars"), [([73], [0], 0), ([73, 11], [0, 7], 3)])
def test_an_unwanted_piece_may_be_longer_than_the_only_stock(lengths, quantities, bars, preset):
    problem = CutList(None, lengths, quantities, stocks=[Stock(36, price=1)])
    plan = ffcgjax.solve(problem, "greedy-m", preset, integer=True).plan
    assert (plan.objective, plan.lower_bound) == (bars, bars)


def test_slivers_on_a_fine_stock_fill_no_huge_table(monkeypatch):
    sizes, filled = [0], bounded.filled

    def measured(*arguments):
        bundles = filled(*arguments)
        sizes.append(bundles[-1].nbytes)
        return bundles

    monkeypatch.setattr(bounded, "filled", measured)
    sizes_and_counts = [1009, 1013, 1019, 1021], [2000] * 4
    problem = CutList(None, *sizes_and_counts, stocks=[4_500_000], keep_offcuts=4_000_000)
    assert ffcgjax.solve(problem, "greedy-m", integer=True).plan.objective == 9_000_000
    assert max(sizes) <= 10**8


def test_a_limit_on_pieces():
    problem = CutList(1500, [55, 80, 120, 210], [40, 30, 20, 10], max_pieces=7)
    plan = ffcgjax.solve(problem, integer=True).plan
    assert plan.objective == 15 and plan.optimal


SHELVES = {
    "lengths": [2581, 1983, 1631, 955, 1061, 814, 1410, 746],
    "quantities": [2, 7, 6, 8, 5, 5, 8, 6],
    "materials": ["oak", "ash"] * 4,
    "stocks": [Stock(6000, price=20), Stock(4200, 9, 12.5), Stock(1900, 2, 0, "oak")],
    "kerf": 3,
    "trim": 0,
    "max_pieces": None,
}


@pytest.fixture(scope="module")
def shelves():
    """The problem, and its LP and integer optima over every pattern."""
    rows, prices, _ = written_out(**SHELVES)
    return CutList(None, **SHELVES), least(prices, rows, False), least(prices, rows, True)


@pytest.mark.parametrize(
    "how",
    [
        {"selector": name}
        for name in ("ffcg", "rlcg", "mlcg", "rlmcs", "expert", "diverse", "random")
    ]
    + [{"master": name} for name in ("highs", "scipy", "first-order")]
    + [{"preset": "fast", "stop_offset": 0.0}],
)
def test_every_selector_and_master_reaches_the_same_optimum(shelves, how):
    problem, optimum, _ = shelves
    result = ffcgjax.solve(problem, **{"preset": "paper", "engine": "numba"} | how)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum)


def test_an_inventory_conforms_and_stays_on_the_host(shelves):
    problem, optimum, _ = shelves
    ffcgjax.check_problem(problem)
    with pytest.warns(UserWarning, match="on the host"):
        (result,) = ffcgjax.solve_batch([problem], "greedy-m", master="jax")
    assert result.objective == pytest.approx(optimum)
    for refused in (
        lambda: ffcgjax.envs.make([problem]),
        lambda: ffcgjax.solve(problem, pricer="jax"),
    ):
        with pytest.raises(InputError, match="one stock"):
            refused()


@pytest.mark.parametrize("limits", [{"time_limit": 0}, {"iteration_limit": 0}])
def test_there_is_a_plan_under_any_limit(shelves, limits):
    problem, _, optimum = shelves
    plan, cut = ffcgjax.solve(problem, integer=True, **limits).plan, Counter()
    for pattern in plan.patterns:
        cut.update(pattern["pieces"] * pattern["count"])
    assert cut == dict(zip(SHELVES["lengths"], SHELVES["quantities"], strict=True))
    assert 0 < plan.lower_bound <= round(optimum, 4) <= plan.objective


def test_pricing_many_small_materials_heeds_the_deadline():
    problem = CutList(None, [3] * 5, [1] * 5, materials="abcde", stocks=[10, 7])
    pricer, duals = InventoryPricer(problem.inventory), np.full(5, 9.0)
    on_time, late = (pricer(PricingRequest(duals, 1.0, 1e-7, end)) for end in (np.inf, 0.0))
    assert set(on_time.columns.rows.tolist()) == set(range(5)) and on_time.limit is None
    assert late.limit == "time_limit" and pricer.best_values(duals, 0.0) is None


def test_materials_are_rounded_up_one_by_one():
    problem = CutList(6000, [2000, 1900, 1800, 100], [1] * 4, materials=["Oak", "a", "b", " oak"])
    plan = ffcgjax.solve(problem, integer=True).plan
    assert plan.optimal and [(m["material"], m["bars"]) for m in plan.materials] == [
        ("Oak", 1), ("a", 1), ("b", 1)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stocks": [Stock(900, material="oak")]}, "no stock of ash"),
        ({"stocks": [Stock(900, material="oak"), 600]}, r"700 \(Leg, ash\) is above"),
        ({"trim": 101}, "less a trim of 101"),
        ({"stocks": [Stock(900, 0)]}, "no stock of oak, ash"),
        ({"stocks": [Stock(900, 1.5)]}, "count must be a whole number"),
        ({"stocks": [Stock(900, price=-1)]}, "a price must be"),
        ({"stocks": [Stock(900, price=10**12), Stock(800, price=1e-6)]}, "fewer decimals"),
        ({"stocks": [Stock(900, price=1e-8)]}, "0 or at least"),
        ({"stocks": "900"}, "a list of Stock"),
        ({"stocks": []}, "1 to 2,000 stocks"),
        ({"stocks": None}, "either one stock length"),
        ({"max_pieces": 0}, "most pieces"),
    ],
)
def test_an_inventory_that_cannot_serve_is_refused(changes, cause):
    order = {"names": ["Top", "Leg"], "materials": ["oak", "ash"], "stocks": [900]} | changes
    with pytest.raises(InputError, match=cause):
        CutList(None, [500, 700], [1, 1], **order)


def test_a_shortage_names_the_piece_and_its_material():
    stocks = [Stock(6000, 2, material="oak"), Stock(1000)]
    problem = CutList(
        None, [2408, 500], [8, 3], names=["Post", "Peg"], materials=["oak"] * 2, stocks=stocks
    )
    message = ffcgjax.solve(problem, integer=True).message
    assert "2408 (Post, oak)" in message and "2 x 6000" in message and "Peg" not in message


def test_equal_prices_prefer_fewer_patterns():
    plan = ffcgjax.solve(CutList(1000, [400, 290, 100], [6, 6, 12]), integer=True).plan
    assert [(p["count"], p["pieces"]) for p in plan.patterns] == [(6, [400, 290, 100, 100])]


def test_lengths_with_endless_decimals_are_exact():
    problem = CutList(Fraction(103, 6), [Fraction(103, 12)], [4], kerf=0)
    assert ffcgjax.solve(problem, integer=True).plan.objective == 2


def test_every_output_shows_stock_material_and_what_to_buy(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        "Name,Material,Length,Qty\nLeg,Red oak,700,3\nTop,Ash,1500,1\n"
    )
    given = "solve", tmp_path / "in.csv", "--trim", 10, "--stocks"
    flags = *given, "2400@12.5", "1600x1@4:Ash", "--keep-offcuts", 200
    _, text, _ = cli(*flags, "--plan", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    plan = json.loads(cli(*flags, "--json")[1])["plan"]
    assert plan["objective"] == 16.5
    assert [(p["stock"], p["material"], p["waste"]) for p in plan["patterns"]] == [
        (2400, "Red oak", 280), (1600, "Ash", 80)
    ]  # fmt: skip
    for shown in (text, (tmp_path / "out.svg").read_text()):
        assert "1 x 2400 Red oak at 12.5" in shown and "1 x 1600 Ash at 4" in shown
    assert "Ash: 1 bar, price 4" in text and "--stocks '280x1@0:Red oak'" in text
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["stock"], row["material"], row["buy"]) for row in csv.DictReader(file)]
    assert rows == [("2400", "Red oak", "1"), ("1600", "Ash", "1")]
