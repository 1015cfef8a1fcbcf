"""Algorithm 1 of the paper: pick the best candidate until STOP wins.

`neighbourhood`  The graph that the network sees.
`host`           Numba, with the network written out.
`device`         JAX, as one `lax.while_loop` around any scoring function.
"""
