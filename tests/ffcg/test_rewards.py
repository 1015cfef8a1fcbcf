"""Cases worked on paper. Each row needs one unit, and starts with a column of its own at 10."""

import numpy as np
import pytest

from ffcgjax.ffcg.reward import outcome_of
from tests.support import Listed, states_of

ALPHA, BETA = 100.0, 0.3


def judge(candidates, costs, order):
    """List the candidates by reduced cost, so that they keep their positions."""
    size = len(candidates[0])
    matrix, costs = [*np.eye(size), *candidates], [10] * size + costs
    state = states_of(Listed(matrix, costs, [1] * size, [np.inf] * size, known=size))[0]
    np.testing.assert_array_equal(state.candidates.to_dense(size), candidates)
    return outcome_of(state, np.array(order), ALPHA, BETA)


def test_effective_columns_share_the_fall_by_their_rises():
    # z falls from 20 to 4 + 8. Without the first it rises by 6, without the second by 2.
    reward = judge([[1, 0], [1, 0], [0, 1]], [4, 7, 8], order=[0, 1, 2])
    assert reward.shares == pytest.approx([0.75, 0, 0.25])
    assert reward.marginal == pytest.approx([30, -BETA, 10])
    assert reward.total == pytest.approx(40 - BETA)


def test_candidates_left_out_are_judged_against_the_chosen():
    reward = judge([[1, 0], [1, 0], [0, 1]], [4, 7, 8], order=[0])
    assert reward.marginal == pytest.approx([30, -BETA, BETA])
    assert reward.total == pytest.approx(30)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_of_two_substitutes_the_earlier_pick_keeps_the_credit(order):
    reward = judge([[1, 0], [1, 0]], [4, 4], order)
    assert reward.marginal[order] == pytest.approx([30, -BETA])


def test_columns_that_help_only_together():
    # Three pairs at 11: two reach 21, and all three 16.5, each at one half.
    reward = judge((1 - np.eye(3)).tolist(), [11] * 3, order=[2, 0, 1])
    assert reward.marginal == pytest.approx([15] * 3)


def test_a_degenerate_round_makes_every_column_redundant():
    # The duals price the candidate as improving, but the empty second row forbids its use.
    problem = Listed([[1, 0], [1, 1]], [10, 4], [1, -np.inf], [np.inf, 0], known=1)
    reward = outcome_of(states_of(problem)[0], np.array([0]), ALPHA, BETA)
    assert (reward.total, *reward.marginal, *reward.shares) == pytest.approx((-BETA, -BETA, 0))
    assert reward.entered.all()
