"""FFCG's inference on a CPU, in Numba. `ffcgjax.ffcg` has the plain forms that these must equal.

`layout`         Where each feature stands.
`neighbourhood`  The part of the graph that reaches a candidate.
`host`           The Q-network and Algorithm 1.
"""
