"""The simplex master's start, against the kernel's own, which factorises."""

import jax
import jax.numpy as jnp
import numpy as np

from ffcg_kernels.simplex import device as simplex
from ffcgjax import envs
from ffcgjax.colgen.device.masters import SimplexMaster, with_slacks


def test_any_basis_is_inverted_as_the_kernel_does():
    diagonal = np.diag([2.0, -1, 3, 1])
    sharing = diagonal + np.outer([1, 2, 0, 0], [0, 0, 0, 1])  # as round trips share the fleet
    chained = diagonal + np.eye(4, k=1)
    matrices = jnp.array([diagonal, sharing, chained, diagonal[::-1]])

    def both(matrix):
        ones = jnp.ones(4)
        rows = envs.Rows(ones, -ones, ones[0])
        first = envs.Columns(jnp.indices((4, 4))[1], matrix, ones, ones, ones > 0)
        columns = jax.tree.map(lambda part: jnp.concatenate([part, jnp.zeros_like(part)]), first)
        expected = simplex.start(with_slacks(rows, columns), 4 + jnp.arange(4))
        return SimplexMaster(0).start(rows, columns, first.held), expected

    for ours, expected in zip(*jax.jit(jax.vmap(both))(matrices), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-6)
