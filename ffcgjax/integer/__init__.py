"""Plans in whole numbers for any problem.

`request`   Runs a problem's own search, or else ours.
`diving`    Ours: dives with backtracking, and then HiGHS on the columns that they met.
`residual`  What is left of a problem once some columns are fixed.
"""
