"""The MIP over known columns, against enumeration."""

import math
from itertools import product

import numpy as np
import pytest

from ffcgjax import Columns, Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip

POINTS = np.array([point for point in product(range(5), repeat=6) if sum(point) <= 4])


@pytest.mark.parametrize("units", [[1], [1e-10], [1e10], [1e-12, 1e-3, 1, 1e16]], ids=str)
def test_rows_with_two_sides_in_any_unit(units):
    verdicts = set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        matrix = np.column_stack([rng.integers(-2, 6, (6, 3)), np.ones(6)])
        costs = rng.integers(-5, 10, 6)
        lower = np.append(rng.integers(0, 8, 3), 0)
        upper = np.append(lower[:3] + rng.choice([0, 2, 5, np.inf], 3), 4)
        activities = POINTS @ matrix
        feasible = POINTS[((activities >= lower) & (activities <= upper)).all(axis=1)]
        optimum = min(feasible @ costs, default=math.inf)

        unit = rng.choice(units, 4)
        mip = Mip(Rows(lower * unit, upper * unit), Columns.from_dense(matrix * unit, costs))
        values, bound = solve_mip(mip, Budget(math.inf))
        assert bound == pytest.approx(optimum, abs=1e-6)
        if optimum < math.inf:
            assert values.tolist() in feasible.tolist() and values @ costs == optimum
        verdicts.add(values is None)
    assert verdicts == {True, False}


def test_a_tiny_side_of_a_row_without_entries_is_not_met():
    mip = Mip(Rows([1, 1e-10], [np.inf, np.inf]), Columns.from_dense([[1, 0]], 1))
    assert solve_mip(mip, Budget(math.inf)) == (None, math.inf)


def test_a_small_entry_counts_beside_a_huge_one():
    side = 1e10 + 1
    mip = Mip(Rows([side], [side]), Columns.from_dense([[1e10], [1]], [5, 1]))
    values, bound = solve_mip(mip, Budget(math.inf))
    assert (values.tolist(), bound) == ([1, 1], 6)
