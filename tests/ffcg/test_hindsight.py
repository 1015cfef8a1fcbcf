from dataclasses import replace

import numpy as np
import pytest

import ffcgjax
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.ffcg import hindsight
from ffcgjax.ffcg.backends.architecture import QArchitecture
from ffcgjax.ffcg.method import METHOD
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.problems.vrptw.generator import generate
from tests.support import random_rolls, totals


def test_a_label_says_how_soon_the_column_was_basic_or_priced_in():
    pools, solves = [], []

    class Watched(Run):
        def next_state(self):
            state, solution = super().next_state(), self.master.solution
            rows = len(solution.duals)
            if pools:
                basis = self.master.columns.to_dense(rows)[solution.basic]
                solves.append((solution.duals, set(map(tuple, basis))))
            if state is not None:
                pools.append(state.candidates.to_dense(rows))
            return state

    run = Watched(random_rolls(2, 60, 200), Options("paper"))
    settings = METHOD.settings(reward="hindsight", epsilon=1.0)
    policy = Policy(QArchitecture(), weights=None)  # it always explores
    transitions, _ = hindsight.play(run, policy, settings, np.random.default_rng(0))
    labels = [transition.labels for transition in transitions]
    for now, (pool, given) in enumerate(zip(pools, labels, strict=True)):
        for pattern, label in zip(pool, given, strict=True):
            uses = [tuple(pattern) in basis or pattern @ y > 1 + 1e-9 for y, basis in solves[now:]]
            assert label == pytest.approx(0.7 ** uses.index(True) if any(uses[:8]) else 0)
    assert len(set(np.concatenate(labels))) > 5


def test_quick_training_learns_with_stop_in_charge(quickly_trained, tmp_path):
    model = quickly_trained("csp", "--reward", "hindsight").model
    checkpoint, problems = load_checkpoint(model), [random_rolls(seed) for seed in range(20)]
    assert checkpoint.forced_picks == 1 and checkpoint.stop_rise > 0
    assert (totals(problems, "ffcg", model=model) < totals(problems, "top-5")).all()
    replace(checkpoint, stop_offset=1e9).save(tmp_path / "eager.npz")
    result = ffcgjax.solve(problems[0], "ffcg", "paper", model=tmp_path / "eager.npz")
    assert result.columns_added == result.iterations


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_instances_that_begin_with_phase_one(tmp_path, preset):
    made = [generate(np.random.default_rng(n), n, "random", "narrow") for n in (10, 12, 14)]
    problems = [replace(problem, vehicles=problem.customers - 2) for problem in made]
    ffcgjax.train(problems, tmp_path, reward="hindsight", preset=preset, quick=True, width=4)
    assert load_checkpoint(tmp_path).training["steps"] > 0
    learned, plain = (
        ffcgjax.solve(problems[0], selector, preset)
        for selector in (ffcgjax.load(tmp_path), "greedy-m")
    )
    assert learned.status == "optimal" and learned.objective == pytest.approx(plain.objective)


@pytest.mark.parametrize(
    "given", [{"tuned": True}, {"alpha": 1}, {"beta": 1}, {"beta": 0}, {"discount": 0.5}]
)
def test_an_option_that_would_do_nothing_is_refused(given):
    with pytest.raises(ffcgjax.InputError, match=f"no use for {next(iter(given))}"):
        METHOD.settings(ffcgjax.CuttingStock, reward="hindsight", **given)


@pytest.mark.parametrize("given", [{"alpha": 1}, {"discount": 0}, {"beta": 0}])
def test_wide_training_warns_of_an_option_that_would_do_nothing(given):
    with pytest.warns(UserWarning, match=next(iter(given))):
        METHOD.settings(preset="fast", **given)


@pytest.mark.parametrize("engine", ["numba", "jax"])
def test_a_larger_pool_saves_rounds_despite_the_rising_stop(engine):
    problem = random_rolls(1, 200, 1000)
    ours, all_of_them = (
        ffcgjax.solve(problem, selector, "paper", pool=200, engine=engine)
        for selector in ("ffcg", "greedy-m")
    )
    assert ours.iterations <= 1.3 * all_of_them.iterations
    assert ours.columns_added < 0.5 * all_of_them.columns_added
