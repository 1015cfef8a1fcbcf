"""Cutting plans: from the LP's solution to whole bars.

`planner`          Splits the order into parts, calls the others, and returns a checked plan.
`search`           The cheapest bars of one part, and a bound. It uses the next three.
`stock_selection`  Which bars to buy, where there are several stocks.
`diving`           Dives on the `residual` problem, each finished by the `greedy` first fit.
`pattern_mip`      Pattern enumeration, and the MIP over given bars.
`fewer_patterns`, `offcuts`, `shelf`  Tidy a plan, at no higher price.
`output`           The plan as shown, which `check` holds against the order.
"""
