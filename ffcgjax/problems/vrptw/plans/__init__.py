"""Routing plans.

`planner`       Runs the search around the LP, and returns the plan as shown, after its `check`.
`search`        Calls the others, before and after the LP.
`annealing`     PyVRP's local search on the `integer_instance`; two `workers` run its `jobs`.
`guidance`      Starts and neighbour lists from the LP's solution.
`route_pool`    The routes seen, and the way from a list of routes to the incumbent.
`partitioning`  Set partitioning over those, or over an `enumeration` of all within the gap.
`tours`         Branch and cut on the arcs, for a van or two.
"""
