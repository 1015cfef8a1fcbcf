"""The route pricer. A node's prize is its dual, and a guide is a pass that gives completion bounds.

`factory`  The pricer for a preset and a backend.
`stages`   That of `fast`: `fast_heuristics` from `seed_routes`, then `exhaustive` labelling. They
           share the `labellers`, and fill a `pool`.
`best`     That of `paper`: `paper_heuristics`, `dssr` over an ng-route `relaxation`, and where that
           takes too long a `lagrangian` search with its `multipliers`. They share the
           `bidirectional` search, and fill a `round`.
`device`   The JAX beam in front of either.
`network`  The arcs and windows that all of them see, after `time_scaling`.
`bounds`   What a complete pass proves of the LP.
"""
