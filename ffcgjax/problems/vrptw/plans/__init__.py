"""Routing plans.

`search`        Leads the others, before and after the LP.
`annealing`     PyVRP's local search, on the instance in `integers`; `cores` runs it twice at once.
`guidance`      What the LP tells it.
`incumbent`     The best plan, and the routes met.
`partitioning`  HiGHS chooses among those, or among a `listing` of all that could help.
`making`        The plan as shown, and its `check`.
"""
