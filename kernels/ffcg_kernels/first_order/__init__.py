"""Restarted, diagonally scaled PDHG for min costs · x, lower ≤ A x ≤ upper, x ≥ 0.

Each row is ≥ (upper is inf), ≤ (lower is -inf) or = (both equal). A step T moves x down its reduced
costs and the duals up their shortfalls, each scaled by the absolute sum of its line of A (Pock and
Chambolle, 2011), which needs no step size. The iterate is reflected in T and drawn back to an
anchor (Halpern; Lu and Yang, 2024). The anchor moves up when the distance to T has fallen enough,
and the weight that balances the two sides then follows how far each has travelled.

`contract`  What both twins take and return, and their constants.
`host`      Numba, on compressed columns.
`device`    JAX, on columns of one width, for `jit` and `vmap`.

Axes: R rows, N columns.
"""
