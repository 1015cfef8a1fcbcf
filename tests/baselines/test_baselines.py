from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import ffcgjax
from ffcgjax.baselines import experts, mlcg, rlmcs, rules
from ffcgjax.baselines.rlmcs import ACTIONS
from ffcgjax.colgen.columns import Columns
from tests.support import Listed, full_lp, random_rolls, states_of

STATES = states_of(random_rolls(5, items=30), pool=6)


def objective_with(state, subset):
    columns = state.columns.followed_by(state.candidates, subset)
    matrix = columns.to_dense(len(state.duals)).T
    return linprog(columns.costs, A_ub=-matrix, b_ub=-state.rows.lower).fun


def test_the_expert_takes_the_first_of_the_best_single_columns():
    for state in STATES:
        objectives = np.array([objective_with(state, [k]) for k in range(len(state.candidates))])
        assert experts.best_single(state) == np.argmax(objectives < objectives.min() + 1e-8)


@pytest.mark.parametrize("state", STATES[:6:2], ids=lambda state: state.iteration)
def test_the_milp_expert_equals_trying_every_subset(state):
    def value(subset):
        return objective_with(state, subset) + 0.05 * len(subset)

    best = min(value(subset) for size in range(7) for subset in combinations(range(6), size))
    assert value(mlcg.expert_subset(state, 0.05)) == pytest.approx(best)


def test_diverse_fills_from_the_earliest_blocks():
    # Blocks: {0, 2, 6}, {1, 4}, {3}, {5}.
    supports = [(0, 1), (0, 2), (2, 3), (0, 3), (1, 3), (0, 1, 2), (4,)]
    matrix = [*np.eye(5), *(np.isin(range(5), rows) for rows in supports)]
    costs = [100] * 5 + [100 * len(rows) - 50 + rank for rank, rows in enumerate(supports)]
    state = states_of(Listed(matrix, costs, [1] * 5, [np.inf] * 5, known=5))[0]
    assert rules.diverse(state).tolist() == [0, 2, 6, 1, 4]


def test_rlmcs_actions_diversity_and_advantages():
    assert len(np.unique(ACTIONS, axis=0)) == 126
    assert ACTIONS[:, 0].all() and (ACTIONS.sum(axis=1) == 5).all()
    columns = Columns.from_dense([[3, 4, 0], [1, 0, 0], [0, 0, 2]], 1)
    assert rlmcs.diversity(columns, 3) == pytest.approx(0.4 + 1 + 1)
    # The errors are 1 + 0.5 · 4 − 2 and 3 − 4.
    gains = rlmcs.advantages(np.array([1.0, 3.0]), np.array([2.0, 4.0]), discount=0.5)
    assert gains == pytest.approx([1 - 0.5 * rlmcs.GAE_LAMBDA, -1])


@pytest.mark.parametrize("pool", [3, 12])
def test_rlmcs_takes_any_pool_on_the_device(pool):
    problem = random_rolls(0, 14, 40)
    (result,) = ffcgjax.solve_batch([problem], "rlmcs", "paper", pool=pool, master="jax")
    assert result.objective == pytest.approx(full_lp(problem)) and result.seconds.master == 0
    assert result.history[0].columns_added == min(pool, 5)
