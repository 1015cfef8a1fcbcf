"""Routing plans.

`search`        Leads the others, before and after the LP.
`annealing`     PyVRP's local search, on the instance in `integers`; `cores` runs it twice at once.
`partitioning`  HiGHS chooses among the routes met.
`proving`       Lists every route that a better plan could use.
`making`        The plan as shown, and its `check`.
"""
