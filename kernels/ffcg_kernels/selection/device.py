"""Algorithm 1 as one `lax.while_loop`. P is the number of candidates."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from ffcg_kernels.selection.host import NEVER

_Carry = tuple[jax.Array, jax.Array, jax.Array, jax.Array]


def pick_until_stop(
    score: Callable[[jax.Array], jax.Array],
    was_open: jax.Array,
    stop: jax.Array,
    stride: int | jax.Array = 1,
    forced: int = 1,
    rise: float | jax.Array = 0.0,
) -> tuple[jax.Array, jax.Array]:
    """Take the `stride` best open candidates that beat `stop`, score again, and repeat.

    `score` maps the open candidates, bool [P], to their values [P]. STOP gains `rise` with each
    step, and competes after the first `forced`. Returns each candidate's step, int32 [P] or NEVER,
    and its value then.
    """
    pool = len(was_open)

    def step(carry: _Carry) -> _Carry:
        index, _, steps, picked_values = carry
        is_open = was_open & (steps == NEVER)
        values = jnp.where(is_open, score(is_open), -jnp.inf)
        leaders = jnp.arange(pool) == jnp.argmax(values)
        if not isinstance(stride, int) or stride > 1:
            leaders = leaders.at[jnp.argsort(-values)].set(jnp.arange(pool) < stride)
        taken = is_open & leaders & ((values > stop + jnp.float32(rise) * index) | (index < forced))
        goes_on = taken.any() & (is_open & ~taken).any() & ((stop < jnp.inf) | (index + 1 < forced))
        picks = jnp.where(taken, index, steps), jnp.where(taken, values, picked_values)
        return index + 1, goes_on, *picks

    nothing = jnp.full(pool, NEVER, jnp.int32), jnp.zeros(pool, jnp.float32)
    start = jnp.int32(0), was_open.any(), *nothing
    return lax.while_loop(lambda carry: carry[1], step, start)[2:]
