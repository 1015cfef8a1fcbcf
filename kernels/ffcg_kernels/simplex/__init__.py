"""A warm-start revised simplex for min costs · x, A x = sides, x ≥ 0.

`solver`    The state between solves, and the cycle of factorising, checking and pivoting.
`factor`    A sparse LU factorisation of the basis, and solves with it.
`basis`     A first basis; its values, prices and weights, computed afresh; the check of an optimum.
`pivoting`  Primal and dual pivots.
`device`    The twin in JAX, with a dense inverse.

Axes: R rows, N columns (the R slacks first), Z non-zeros. Indices are unsigned, which spares
Numba's test for negative ones in the inner loops.
"""

from ffcg_kernels.simplex.solver import Ending, Simplex

__all__ = ["Ending", "Simplex"]
