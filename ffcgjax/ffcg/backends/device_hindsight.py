"""Hindsight labels on the device. Axes: H pools that wait, P candidates, N places, W entries."""

from typing import NamedTuple, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.simplex.device import tolerances
from ffcgjax.colgen.device.types import Columns, State
from ffcgjax.ffcg.hindsight import HORIZON, UNKNOWN, hindsight_reward


class Waiting(NamedTuple):
    """The last pools, the latest first."""

    candidates: Columns  # [H, P]
    picks: Array  # bool [P], of the latest

    @classmethod
    def none(cls, state: State) -> Self:
        def blank(part: Array) -> Array:
            return jnp.zeros((HORIZON, *part.shape), part.dtype)

        return cls(jax.tree.map(blank, state.candidates), jnp.zeros_like(state.candidates.held))

    def credits(self, state: State) -> Array:
        """The credit that the master just solved gives each waiting candidate, float32 [H, P]."""
        pools = self.candidates
        chex.assert_shape(pools.held, (HORIZON, len(self.picks)))
        tolerance = tolerances(state.duals.dtype).cost * state.rows.unit
        prices_in = jax.vmap(lambda pool: pool.reduced_costs(state.duals))(pools) < -tolerance
        is_same = _hashes(pools)[..., None] == _hashes(state.columns)
        outcome = UNKNOWN._replace(entered=(is_same & state.basic).any(-1), prices_in=prices_in)
        credits = hindsight_reward(outcome, jnp.arange(HORIZON)[:, None])
        return jnp.where(pools.held, credits, 0).astype(jnp.float32)

    def after(self, candidates: Columns, picks: Array) -> "Waiting":
        def pushed(new: Array, old: Array) -> Array:
            return jnp.concatenate([new[None], old[:-1]])

        return Waiting(jax.tree.map(pushed, candidates, self.candidates), picks)


def _hashes(columns: Columns) -> Array:
    """A uint32 hash of each column. It sums integers, so the order of entries does not matter."""

    def bits(numbers: Array) -> Array:
        return lax.bitcast_convert_type(numbers.astype(jnp.float32), jnp.uint32)

    def mixed(words: Array) -> Array:
        for _ in range(2):
            words = (words ^ words >> 16) * jnp.uint32(0x7FEB352D)
        return words

    entries = mixed(mixed(columns.rows.astype(jnp.uint32)) + bits(columns.values))
    return entries.sum(-1, dtype=jnp.uint32, where=columns.values != 0) + bits(columns.costs)
