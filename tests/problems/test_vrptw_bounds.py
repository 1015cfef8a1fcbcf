"""A routing run's two bounds at every round, against the LP over all routes."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcgjax.plotting.solves import solve_picture
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.problems.vrptw.pricing import exhaustive, stages
from tests.problems.test_vrptw_pricing import (
    PRESETS,
    all_routes,
    as_columns,
    lp_optimum,
    random_instance,
    request,
)
from tests.support import DELIVERIES

SHAPES = {
    "seed": st.integers(0, 10**6),
    "width": st.sampled_from([15, 200]),
    "longest": st.sampled_from([0, 4, 30]),
    "capacity": st.sampled_from([6, 12, 100]),
    "fleet": st.sampled_from([None, 2, 3]),
    "tightening": st.sampled_from([0.0, 0.5]),  # without any, only lowering rules paths out
}


@pytest.mark.parametrize("master", ["first-order", "simplex"])
@settings(max_examples=50)
@given(**SHAPES)
def test_no_round_has_a_bound_above_the_lp_or_an_objective_below(master, seed, tightening, **shape):
    instance = random_instance(seed, 7, **shape)
    optimum = lp_optimum(instance, as_columns(instance, all_routes(instance)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages.StagedPricer, "_is_due", lambda *_: True)
        patch.setattr(exhaustive, "_TIGHTENING", tightening)
        result = ffcgjax.solve(instance, "top-2", master=master)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.objective == pytest.approx(optimum, abs=1e-6)
    for entry in result.history:
        assert entry.lower_bound - 1e-7 <= optimum <= entry.objective + 1e-7


@settings(max_examples=80)
@given(**SHAPES, scale=st.sampled_from([0.3, 1, 5]))
def test_any_duals_give_a_valid_bound(seed, tightening, scale, **shape):
    """The loop caps a bound at the objective, so this asks the pricer itself."""
    instance, rng = random_instance(seed, 7, **shape), np.random.default_rng(seed)
    optimum = lp_optimum(instance, as_columns(instance, all_routes(instance)))
    duals = np.append(scale * rng.random(7), [-rng.random()] * (shape["fleet"] is not None))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages.StagedPricer, "_is_due", lambda *_: True)
        patch.setattr(exhaustive, "_TIGHTENING", tightening)
        found = instance.pricer(PRESETS["fast"])(request(duals)._replace(is_smoothed=True))
    assert found.lower_bound <= optimum + 1e-7


@pytest.fixture(scope="module")
def sixty():
    instance = generate(np.random.default_rng(1), 60, "random", "narrow")
    return instance, ffcgjax.solve(instance, "greedy-m", master="highs")


def test_duals_a_little_too_high_give_a_bound_a_little_too_low(sixty):
    instance, solved = sixty
    duals = solved.duals * np.random.default_rng(0).uniform(0.99, 1.03, 60)
    found = instance.pricer(PRESETS["fast"])(request(duals)._replace(is_smoothed=True))
    assert 0.97 * solved.objective < found.lower_bound <= solved.objective


@pytest.mark.parametrize("master", ["auto", "simplex"])
def test_a_gap_ends_the_run_early_under_its_own_status(sixty, master):
    instance, solved = sixty
    result = ffcgjax.solve(instance, "greedy-m", gap=0.1, master=master)
    assert result.status == "gap_limit" and result.iterations < solved.iterations
    assert 0.9 * result.objective <= result.lower_bound <= solved.objective <= result.objective
    assert all(entry.lower_bound < 0.9 * entry.objective for entry in result.history[:-1])
    assert ffcgjax.solve(instance, "greedy-m", gap=0, master=master).status == "optimal"


def test_a_run_repeats_exactly(sixty):
    first, second = (ffcgjax.solve(sixty[0], "greedy-m") for _ in range(2))
    assert [entry[:4] for entry in first.history] == [entry[:4] for entry in second.history]


def test_the_gap_is_shown(cli, sixty, capsys, monkeypatch, tmp_path):
    status, text, _ = cli("solve", DELIVERIES, "--gap", 0.5)
    assert status == 0 and "gap_limit" in text and ", gap " in text
    assert cli("evaluate", DELIVERIES, "--gap", 0.5, "--out", tmp_path)[0] == 0
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["gap"] == 0.5
    assert "gap_limit" in (tmp_path / "results.csv").read_text()

    monkeypatch.setattr("ffcgjax.api.solving.PROGRESS", {"delay": 0, "mininterval": 0})
    result = ffcgjax.solve(sixty[0], gap=0.1, progress=True)
    gap = 1 - result.lower_bound / result.objective
    shown = f"objective {result.objective:.7g}, bound {result.lower_bound:.7g}, gap {gap:.2%}"
    assert shown in capsys.readouterr().err
    (line,) = solve_picture(replace(sixty[0], coordinates=None), result).axes[1].lines
    assert line.get_ydata()[-1] == pytest.approx(100 * gap)
