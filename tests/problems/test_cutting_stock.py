import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcgjax import InputError
from ffcgjax.colgen.options import HOST_MASTERS
from ffcgjax.problems.cutting_stock import pricing
from ffcgjax.problems.cutting_stock.generator import generate
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from tests.support import best_value, full_lp, random_rolls

SELECTORS = ["ffcg", "greedy-s", "greedy-m", "top-3", "random"]
PRESETS = ["paper", "fast"]
orders = st.lists(st.tuples(st.integers(4, 30), st.integers(0, 40)), min_size=1, max_size=7)


def assert_proved(instance, result):
    """The patterns fit and cover, and the duals price them at the objective."""
    assert result.status == "optimal"
    cut = dict.fromkeys(instance.widths.tolist(), 0.0)
    for column in result.columns:
        assert np.dot(column["widths"], column["copies"]) <= instance.roll_length
        for width, copies in zip(column["widths"], column["copies"], strict=True):
            cut[width] += copies * column["value"]
    assert (np.array(list(cut.values())) >= instance.demands - 1e-6).all()
    assert sum(column["value"] for column in result.columns) == pytest.approx(result.objective)
    assert result.duals @ instance.demands == pytest.approx(result.objective)
    assert best_value(instance, result.duals) <= 1 + 1e-6 and result.duals.min() > -1e-9


@pytest.mark.parametrize("preset", PRESETS)
@settings(max_examples=60)
@given(st.integers(30, 41), orders, st.sampled_from(SELECTORS))
def test_equals_the_lp_with_every_pattern(preset, roll_length, order, selector):
    instance = CuttingStock(roll_length, *zip(*order, strict=True))
    result, optimum = ffcgjax.solve(instance, selector, preset, engine="numba"), full_lp(instance)
    assert result.objective == pytest.approx(optimum)
    assert all(entry.lower_bound <= optimum + 1e-7 for entry in result.history)
    assert_proved(instance, result)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("long_roll", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [*({"master": m} for m in HOST_MASTERS[1:]), {"pricer": "jax"}, {"pool": 1}, {"pool": 50}],
    ids=str,
)
def test_no_setting_changes_the_optimum(monkeypatch, preset, long_roll, arguments):
    instance = random_rolls(0, items=25)
    optimum = ffcgjax.solve(instance, "greedy-m", "paper").objective
    if long_roll:
        monkeypatch.setattr(pricing, "TABLE_CELLS", 0)
    result = ffcgjax.solve(instance, "ffcg", preset, engine="numba", **arguments)
    assert result.objective == pytest.approx(optimum)
    assert max(entry.candidates for entry in result.history) <= arguments.get("pool", 10**6)
    assert_proved(instance, result)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    ("limit", "status", "iterations"),
    [({"iteration_limit": 2}, "iteration_limit", 2), ({"time_limit": 0}, "time_limit", 0)],
)
def test_limits_return_the_best_so_far(preset, limit, status, iterations):
    instance = random_rolls(1, items=200, roll_length=4000)
    optimum = ffcgjax.solve(instance, "greedy-m").objective
    result = ffcgjax.solve(instance, "greedy-m", preset, **limit)
    assert (result.status, result.iterations) == (status, iterations)
    material = instance.widths @ instance.demands / instance.roll_length
    assert material - 1e-9 <= result.lower_bound <= optimum < result.objective
    assert sum(column["value"] for column in result.columns) == pytest.approx(result.objective)


def test_farleys_bound_beats_the_material_bound():
    # Duals (1, 1/2) value the pattern 6 + 4 at 3/2, so z = 10.5 proves 7. Material proves 6.4.
    result = ffcgjax.solve(
        CuttingStock(10, [6, 4], [10, 1]), "greedy-m", "paper", iteration_limit=0
    )
    assert (result.objective, result.lower_bound) == pytest.approx((10.5, 7))


def test_rules_add_what_they_promise():
    def added(selector, **arguments):
        history = ffcgjax.solve(random_rolls(2), selector, "paper", **arguments).history
        return [(entry.candidates, entry.columns_added) for entry in history[:-1]]

    assert all(count == 1 for _, count in added("greedy-s"))
    assert all(count == pool <= 10 for pool, count in added("greedy-m"))
    assert all(count == min(pool, 7) for pool, count in added("top-7"))
    assert added("random") == added("random") != added("random", seed=1)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("selector", ["ffcg", "greedy-m"])
def test_reference_bounds(bpplib_bounds, selector, preset):
    files = [file for file in bpplib_bounds if file.parent.name.startswith("test")][::20]
    files += [file for file in bpplib_bounds if file.stem in ("Waescher_TEST0022", "N1W1B1R0")]
    assert len(files) == 16
    for file in files:
        result = ffcgjax.solve(ffcgjax.read(file), selector, preset, engine="numba")
        assert result.objective == pytest.approx(bpplib_bounds[file], rel=1e-6), file


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((10, [11], [1]), "a width .* not 11"),
        ((10, [0], [1]), "a width .* not 0"),
        ((10, [2.5], [1]), "a width .* not 2.5"),
        ((10, [2], [-1]), "a demand .* not -1"),
        ((10, [], []), "item types, not 0"),
        ((0, [1], [1]), "the roll length .* not 0"),
    ],
)
def test_bad_instances_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        CuttingStock(*arguments)


def test_the_generator_follows_its_recipe():
    instance = generate(np.random.default_rng(0), 5000, 100, 0.2, 0.7)
    assert instance.widths.tolist() == list(range(70, 19, -1)) and instance.demands.sum() == 5000
