"""Unbounded knapsacks.

A pattern gives each of M items a number of copies, with widths · copies ≤ capacity; its value
is profits · copies. Each `best_patterns` returns the K distinct patterns of highest value above a
threshold ≥ 0, best first, or all of them if there are fewer. Profits are ≥ 0; an item of zero
profit still makes a different pattern. Among equal values the choice is the kernel's own.

`table`        Numba, memory M × capacity: the quickest on short rolls.
`search`       Numba, memory linear in the capacity.
`device`       JAX, for `jit` and `vmap`.
`per_item`     Not the K best, but a pattern through each item.
`greedy`       Patterns to start from.
`bounded`      With a cap on the copies of each item.
`counted`      With a limit on the pieces in all.
`enumeration`  All patterns above a value.

The Numba kernels return `(starts [K + 1], items [Z], copies [Z], waste [K], values [K])`, or None
if the `deadline`, of time.perf_counter, cuts them short.
"""

COUNTED_CELLS = 50_000_000
"""The most pieces × capacity that `counted` is asked for."""
