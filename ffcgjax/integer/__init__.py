"""From the LP to a plan in whole numbers. It names no problem.

What every search for a plan shares:

`request`      Runs a problem's own search, or else ours, and completes the result.
`budget`       The time that a search has.
`incumbent`    The best plan so far, and a bound that is rounded up to a cost that a plan can have.
`mip`          HiGHS over known columns, within a deadline. `mip_model` is the model that it runs.
`enumeration`  Closes a gap over all columns whose reduced cost is within it.
`check`        Holds a plan against the rows, apart from the search.
`entry_sizes`  The range of each row's entries, to which units and tolerances are fitted.

Our search, for a problem without one:

`diving`       Dives with backtracking.
`residual`     What is left of a problem once some columns are fixed.
`pool`         The columns that the dives have met, and the best plan that HiGHS makes of them.
"""
