"""The route pricer.

`pricer`      Which search runs when.
`heuristics`  Tabu search from the `archive`, and a beam.
`exact`       A relaxation that tightens until its best path is a route.
`penalties`   For rounds in which that takes too long; `tuning` finds them.
`halves`      The labelling in both directions of the `network`, which those three share.
`bounds`      What each complete pass proves of the LP.
`device`      The JAX beam in front of it all.
"""
