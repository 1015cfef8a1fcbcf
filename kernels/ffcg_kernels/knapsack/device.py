"""K best patterns as a vectorised JAX programme. It computes in the dtype of `profits`.

Axes: M items, K patterns, C rooms (the static `max_capacity` + 1).
"""

from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import lax

from ffcg_kernels.looping import while_in_blocks

FEW_COPIES = 3


class _Prefixes(NamedTuple):
    """Patterns in the making, whose pieces come in the order of the items."""

    room: jax.Array  # int32 [K]
    gain: jax.Array  # [K]; -inf marks none
    last: jax.Array  # int32 [K]: the last piece's item, or M once the pattern has ended
    copies: jax.Array  # int32 [K, M]


def best_patterns(
    capacity: jax.Array,
    widths: jax.Array,
    profits: jax.Array,
    threshold: jax.Array,
    *,
    pool: int,
    max_capacity: int,
    max_copies: int,
    narrow: int | None = None,
) -> tuple[jax.Array, jax.Array]:
    """Return copies [K, M] and values [K]; unused places have the value -inf.

    It needs `capacity` ≤ `max_capacity` and `capacity // widths` ≤ `max_copies`. Pad with items
    wider than `max_capacity`. Memory is M × C; see `best_patterns_long` for long rolls. It is
    quicker if told that only the first `narrow` items fit more than FEW_COPIES times. It takes one
    sequential step for each item, and one for each piece of the longest pattern.
    """
    chex.assert_rank([capacity, widths, profits, threshold], [0, 1, 1, 0])
    chex.assert_equal_shape([widths, profits])
    count, parts = len(widths), [(slice(None), max_copies)]
    if max_copies > 2 * count + 8:  # then deciding item by item takes fewer steps
        sizes = {"pool": pool, "max_capacity": max_capacity, "max_copies": max_copies}
        return best_patterns_long(capacity, widths, profits, threshold, **sizes)
    if narrow is not None and 0 < narrow < count:
        parts = [(slice(narrow, None), FEW_COPIES), (slice(narrow), max_copies)]

    def add_item(copies: int, best: jax.Array, item: Any) -> tuple[jax.Array, jax.Array]:
        return (_with_item(best, item[0], item[1], copies),) * 2

    best, tables = jnp.zeros(max_capacity + 1, profits.dtype), list[jax.Array]()
    for part, copies in parts:
        given = widths[part], profits[part]
        best, table = lax.scan(partial(add_item, copies), best, given, reverse=True)
        tables.insert(0, table)
    completions = jnp.concatenate(tables)  # [M, C]: the best filling by an item and the later ones
    items, widths = jnp.arange(count + 1, dtype=jnp.int32), widths.astype(jnp.int32)

    def add_piece(beam: _Prefixes) -> _Prefixes:
        """Each prefix takes a piece or ends, and the K of best completed value stay."""
        rooms = beam.room[:, None] - widths  # [K, M]
        fits = (rooms >= 0) & (items[:-1] >= beam.last[:, None])
        longer = beam.gain[:, None] + profits + completions[items[:-1], jnp.maximum(rooms, 0)]
        values = jnp.column_stack([jnp.where(fits, longer, -jnp.inf), beam.gain])
        # Ties go to wide pieces, as on the host: narrow ones would double the rounds.
        kept = _best(values := values[:, ::-1].ravel(), pool)
        parents = lax.div(kept, jnp.int32(count + 1))
        piece = count - lax.rem(kept, jnp.int32(count + 1))
        is_found = values[kept] > -jnp.inf
        gain = beam.gain[parents] + jnp.pad(profits, (0, 1))[piece]
        return _Prefixes(
            beam.room[parents] - jnp.pad(widths, (0, 1))[piece],
            jnp.where(is_found, gain, -jnp.inf),
            jnp.where(is_found, piece, count),
            beam.copies[parents] + (items[:-1] == piece[:, None]),
        )

    nothing = jnp.zeros((pool, count), jnp.int32)
    start = _Prefixes(*_first_beam(capacity, pool, profits.dtype), nothing[:, 0], nothing)
    _, gain, _, copies = while_in_blocks(lambda beam: (beam.last < count).any(), add_piece, start)
    above = gain > threshold
    return jnp.where(above[:, None], copies, 0), jnp.where(above, gain, -jnp.inf)


def best_patterns_long(
    capacity: jax.Array,
    widths: jax.Array,
    profits: jax.Array,
    threshold: jax.Array,
    *,
    pool: int,
    max_capacity: int,
    max_copies: int,
    stored: int = 8,
) -> tuple[jax.Array, jax.Array]:
    """The same answer in memory 3 × `stored` × C, by computing completions again.

    The items split into `stored` parts, and each part likewise: a constant number of lines per
    level, and log(M) / log(stored) levels (three for 512 items), each one pass over the items.
    """
    count, levels = len(widths), 1
    while stored**levels < count:
        levels += 1
    shape = (-(-count // stored ** (levels - 1)),) + (stored,) * (levels - 1)
    padding = shape[0] * stored ** (levels - 1) - count
    widths = jnp.pad(widths, (0, padding), constant_values=max_capacity + 1).reshape(shape)
    profits = jnp.pad(profits, (0, padding)).reshape(shape)

    def with_items(best: jax.Array, part: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        flat = part[0].ravel(), part[1].ravel()
        grown, _ = lax.scan(
            lambda best, item: (_with_item(best, *item, max_copies), None), best, flat, reverse=True
        )
        return grown, best

    def decide(beam: "_Beam", part: tuple[jax.Array, ...]) -> tuple["_Beam", "_Choices"]:
        widths, profits, completion = part
        if not widths.ndim:
            return _extend(beam, widths, profits, completion, max_copies)
        _, completions = lax.scan(with_items, completion, (widths, profits), reverse=True)
        return lax.scan(decide, beam, (widths, profits, completions))

    empty = jnp.zeros(max_capacity + 1, profits.dtype)
    beam, choices = decide(_first_beam(capacity, pool, profits.dtype), (widths, profits, empty))
    parents, taken = (choice.reshape(-1, pool) for choice in choices)
    copies, values = _trace(beam, (parents, taken), threshold)
    return copies[:, :count], values


def best_fills(
    widths: jax.Array, profits: jax.Array, *, max_capacity: int, max_copies: int
) -> tuple[jax.Array, jax.Array]:
    """[C] the best value within each room, and [C] one item of that filling (-1 if it is empty)."""

    def add_item(fills: tuple[jax.Array, jax.Array], item: jax.Array) -> tuple[Any, None]:
        best = _with_item(fills[0], widths[item], profits[item], max_copies)
        return (best, jnp.where(best > fills[0], item, fills[1])), None

    empty = jnp.zeros(max_capacity + 1, profits.dtype), jnp.full(max_capacity + 1, -1, jnp.int32)
    return lax.scan(add_item, empty, jnp.arange(len(widths), dtype=jnp.int32))[0]


_Beam = tuple[jax.Array, jax.Array]  # room [K] and gain [K] of each prefix; -inf marks none
_Choices = tuple[jax.Array, jax.Array]  # parent [K] and copies [K] of each prefix


def _with_item(best: jax.Array, width: jax.Array, profit: jax.Array, max_copies: int) -> jax.Array:
    """Allow any number of one more item: bundles of 1, 2, 4, ... copies, each one shift."""
    size = len(best)
    nothing = jnp.full(size, -jnp.inf, best.dtype)
    shift = jnp.minimum(width, size)
    for _ in range(max_copies.bit_length()):
        shifted = lax.dynamic_slice(jnp.concatenate([nothing, best]), (size - shift,), (size,))
        best = jnp.maximum(best, shifted + profit)
        shift, profit = jnp.minimum(2 * shift, size), 2 * profit
    return best


def _first_beam(capacity: jax.Array, pool: int, dtype: jnp.dtype) -> _Beam:
    return jnp.full(pool, capacity, jnp.int32), jnp.full(pool, -jnp.inf, dtype).at[0].set(0)


def _extend(
    beam: _Beam, width: jax.Array, profit: jax.Array, completion: jax.Array, max_copies: int
) -> tuple[_Beam, _Choices]:
    """Decide one item, keeping the K prefixes of best completed value."""
    room, gain = beam
    width = width.astype(jnp.int32)
    copies = jnp.arange(max_copies + 1, dtype=jnp.int32)
    fits = copies <= lax.div(room, width)[:, None]  # [K, copies]
    rooms = jnp.where(fits, room[:, None] - copies * width, 0)
    gains = jnp.where(fits, gain[:, None] + copies.astype(gain.dtype) * profit, -jnp.inf)
    values = (gains + completion[rooms]).ravel()
    kept = _best(values, len(room))
    return (rooms.ravel()[kept], gains.ravel()[kept]), (
        lax.div(kept, jnp.int32(max_copies + 1)),
        lax.rem(kept, jnp.int32(max_copies + 1)),
    )


def _best(values: jax.Array, count: int) -> jax.Array:
    """Ranking is far quicker in float32, and distances from the best lose nothing near it."""
    return lax.top_k((values - values.max()).astype(jnp.float32), count)[1]


def _trace(beam: _Beam, choices: _Choices, threshold: jax.Array) -> tuple[jax.Array, jax.Array]:
    _, gain = beam
    slots = jnp.arange(len(gain), dtype=jnp.int32)
    _, copies = lax.scan(
        lambda slots, choice: (choice[0][slots], choice[1][slots]), slots, choices, reverse=True
    )
    above = gain > threshold
    return jnp.where(above[:, None], copies.T, 0), jnp.where(above, gain, -jnp.inf)
