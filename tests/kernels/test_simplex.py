"""The compiled simplex against NumPy's algebra and SciPy's solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from ffcg_kernels.simplex import Ending, Simplex, factor, solver
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.simplex import SimplexSolver


def sparse(lines, costs):
    starts, rows, values, costs, _ = Columns.from_dense(lines, costs).arrays
    return starts.view(np.uint32), rows.view(np.uint32), values, costs


def covering(rng, size, count, density):
    """Slacks, one column for each row, and random ones: degenerate, as real masters are."""
    lines = rng.integers(1, 3, (count, size)) * (rng.random((count, size)) < density)
    costs = np.concatenate([np.zeros(size), np.full(size, 3.0), rng.integers(1, 4, count)])
    return np.vstack([-np.eye(size), np.eye(size), lines]), costs


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 70), st.sampled_from([0.03, 0.1, 0.6]), st.booleans())
def test_optimum_duals_and_weights_as_columns_come(seed, size, density, has_cap):
    rng = np.random.default_rng(seed)
    lines, costs = covering(rng, size, 4 * size, density)
    sides = rng.integers(0, 3, size).astype(float)
    if has_cap:  # which the first basis may break, so that dual pivots must repair it
        lines[0, 0], lines[size : 2 * size, 0], sides[0] = 1, 1, size / 2
    simplex = Simplex(sides)
    for count in (4 * size, 5 * size, 6 * size):
        ending = simplex.solve(sparse(lines[:count], costs[:count]), 1e-9)
        reference = linprog(costs[:count], A_eq=lines[:count].T, b_eq=sides)
        assert ending is (Ending.OPTIMAL if reference.success else Ending.FAILED)
        if not reference.success:
            return
        assert costs[simplex.basis] @ simplex.levels == pytest.approx(reference.fun, abs=1e-7)
        assert (costs[:count] - lines[:count] @ simplex.duals).min() > -1e-8
    if simplex.pivots:
        weights = simplex._weights
        known = (weights > 0) & np.isfinite(weights)
        edges = np.linalg.solve(lines[simplex.basis].T, lines[known].T)
        assert weights[known] == pytest.approx(1 + (edges**2).sum(axis=0), rel=1e-4)


@pytest.mark.parametrize("lines", [[[1, 1], [2, 2]], [[1, 0], [3, 0]], [[0, 0], [1, 1]]])
def test_a_singular_basis_is_told(lines):
    ending = factor.factorise(sparse(lines, 1), np.arange(2), *factor.allocate(2, 2), np.inf)
    assert ending == factor.SINGULAR


@pytest.mark.parametrize("fault", ["_ERROR", "_PIVOTS_PER_ROW"])
def test_highs_takes_over_when_the_check_fails_or_the_pivots_run_out(monkeypatch, fault):
    lines, costs = covering(np.random.default_rng(0), 20, 60, 0.2)
    rows = Rows(np.ones(20), np.full(20, np.inf))
    master = RestrictedMaster(rows, Columns.from_dense(lines[20:50], costs[20:50]), SimplexSolver)
    master.solve(np.inf)
    assert master.solvers_used == ["simplex"]
    monkeypatch.setattr(solver, fault, -1)
    master.add(Columns.from_dense(lines[50:], costs[50:]))
    optimum = linprog(costs, A_eq=lines.T, b_eq=np.ones(20)).fun
    assert master.solve(np.inf) == "optimal" and master.best.objective == pytest.approx(optimum)
    assert master.solvers_used == ["simplex", "highs"]
