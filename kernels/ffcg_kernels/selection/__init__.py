"""Algorithm 1 of the paper: pick the best candidate until STOP wins.

`graph`          What the network sees.
`neighbourhood`  Builds it in Numba, and `device_graph` in JAX.
`host`           Numba, with the network written out.
`device`         JAX, as one `lax.while_loop` around any scoring function.
"""
