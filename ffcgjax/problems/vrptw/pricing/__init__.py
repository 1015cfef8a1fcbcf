"""The route pricer.

`choice`   The pricer for a preset and a backend.
`stages`   That of `fast`: `guessing` from the `archive`, then the exact `descent`. They share
           the `sweeps`, and fill a `pool`.
`best`     That of `paper`: `heuristics`, the `exact` search over a `relaxation`, and `penalties`
           with their `tuning` where that takes too long. They share the `halves`, and fill a
           `round`.
`device`   The JAX beam in front of either.
`network`  The arcs and windows that all of them see.
`bounds`   What a complete pass proves of the LP.
"""
