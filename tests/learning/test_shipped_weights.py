"""Each shipped network clears a bar that the same network misses before training."""

from dataclasses import replace

import numpy as np
import pytest

import ffcgjax
from experiments.controls import with_random_weights
from ffcgjax.learning.checkpoint import SHIPPED, load_checkpoint
from ffcgjax.problems.cutting_stock.curriculum import instances
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.registry import make_selector
from tests.support import random_rolls, totals


def routing(count, customers):
    return [generate(np.random.default_rng(s), customers, "random", "narrow") for s in range(count)]


CUTTING = [random_rolls(seed, 50, 200) for seed in range(25)]
# The problems, a rule, and the shares of its iterations and columns to stay under.
BARS = {
    "csp-ffcg": ([random_rolls(seed, 80, 200) for seed in range(12)], "top-6", (1, 1)),
    "csp-ffcg-wide": ([random_rolls(s, 400, 1000) for s in range(6)], "greedy-m", (1.15, 0.85)),
    "csp-mlcg": ([random_rolls(seed, 50, 200) for seed in range(100)], "greedy-s", (1, 1)),
    "csp-rlcg": (CUTTING, "greedy-s", (1, 1)),
    "csp-rlmcs": (CUTTING, "top-5", (0.82, 0.82)),  # almost any five beat the first five
    "vrptw-ffcg": (routing(12, 20), "top-6", (1.05, 1)),
    "vrptw-ffcg-wide": (routing(16, 60), "greedy-m", (1.15, 0.95)),
    "vrptw-rlcg": (routing(12, 20), "greedy-s", (1, 1)),
}
NAMES = [path.stem for path in SHIPPED.glob("*.npz")]
STEERINGS = {
    "csp-steering": [random_rolls(seed, 100, 400) for seed in range(24)],
    "vrptw-steering": routing(24, 25),
}
STEERED = {f"{name.split('-')[0]}-ffcg-steered": own for name, own in STEERINGS.items()}


@pytest.mark.parametrize("name", STEERINGS)
def test_a_shipped_steering_saves_iterations_and_columns(name):
    plain, learned = (
        totals(STEERINGS[name], "greedy-m", steering=own) for own in (None, "learned")
    )
    assert (learned < plain * (0.9, 0.7)).all()


def test_the_steering_for_cutting_stock_beats_the_smoothing_that_it_started_from():
    problems = instances(np.random.default_rng(7), ((100, 400),), 40)
    smoothing, learned = (
        totals(problems, "greedy-m", steering=own) for own in ("smoothing", "learned")
    )
    assert (learned < smoothing * (0.96, 0.92)).all()


@pytest.mark.parametrize("name", STEERED)
def test_a_steered_selector_beats_a_rule_and_its_untrained_self(name):
    problems = STEERED[name]
    shipped = make_selector("ffcg", problems[0].kind, "paper", is_steered=True).selector
    assert shipped.stop.value == load_checkpoint(SHIPPED / f"{name}.npz").stop_offset
    bar = totals(problems, "top-7", steering="learned")
    assert (totals(problems, "ffcg", steering="learned") < bar).all()
    assert not (totals(problems, with_random_weights(shipped, 0), steering="learned") < bar).all()


@pytest.mark.parametrize("name", sorted(set(NAMES) - {*STEERED, *STEERINGS}))
def test_training_made_the_difference(name):
    problems, rule, shares = BARS[name]
    kind, method, *wide = name.split("-")
    preset = "fast" if wide else "paper"
    shipped = replace(make_selector(method, kind, preset, engine="numba").selector, least_rows=0)
    untrained = with_random_weights(shipped, 0)
    bar = totals(problems, rule, preset) * shares
    assert (totals(problems, shipped, preset) < bar).all()
    assert not (totals(problems, untrained, preset) < bar).all()


@pytest.mark.parametrize(("method", "width"), [("rlcg", 1), ("mlcg", 1), ("rlmcs", 5)])
def test_a_baseline_adds_its_number_of_columns(method, width):
    result = ffcgjax.solve(CUTTING[0], method, "paper", engine="numba")
    assert result.objective == pytest.approx(ffcgjax.solve(CUTTING[0], "greedy-m").objective)
    assert all(entry.columns_added == min(entry.candidates, width) for entry in result.history)
