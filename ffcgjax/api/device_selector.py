"""`DeviceSelector`: a user's policy in JAX as a selector. Importing this starts JAX."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ffcgjax.colgen.compiled import Compiled, Static, bucket
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.state import State
from ffcgjax.errors import InputError
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.learning.identity import Snapshot
from ffcgjax.learning.selectors.observation import Observation, observation_of
from ffcgjax.learning.selectors.padding import bucket_sizes, padded


@dataclass(frozen=True)
class _Select:
    """A user's policy with its result checked. Two are equal if one programme serves both."""

    function: Static
    signature: Any  # of the parameters

    def __call__(self, params: Any, observation: Observation) -> Array:
        picks = jnp.asarray(self.function.value(params, observation))
        mask = observation.action_mask
        if (picks.shape, picks.dtype) != (mask.shape, bool):
            raise InputError(
                f"a policy must return bool [pool]: for a pool of {len(mask)} it returned "
                f"{picks.dtype} in the shape {picks.shape}"
            )
        return picks


@Compiled
@partial(jax.jit, static_argnames="select")
def _picks(params: Any, observation: Observation, *, select: _Select) -> Array:
    return select(params, observation)


def _positions(select: _Select, params: Any, state: State, pool: int) -> list[int]:
    """The positions that the policy picks on the host, or the best if it picks none."""
    graph = graph_of(state)
    sizes = bucket_sizes([graph])._replace(candidates=pool)
    graph = padded(graph, sizes)
    reduced_costs = graph.raw_candidates[:, -1].copy()
    observation = observation_of(graph, graph.is_open, reduced_costs)
    picks = _picks((select, sizes), params, observation, select=select)
    return np.flatnonzero(np.asarray(picks)[: len(state.candidates)]).tolist() or [0]


_FOR_TEN_ALONE: set[_Select] = set()  # policies whose shapes are those of the default pool


@jax.tree_util.register_pytree_node_class
class DeviceSelector:
    """A policy as a selector: for `solve`, `solve_batch` and `evaluate`, and inside `jit`.

    Picks outside the action mask are ignored, and no pick means the best candidate. So the optimum
    is exact whatever the policy does. On the host, rows and columns are padded to varying sizes.

    Args:
        fn: a pure function `fn(params, observation)` that returns bool `[pool]`.
        params: any pytree of arrays.

    Raises:
        InputError: if `fn` is no function, or returns another shape.
    """

    def __init__(self, fn: Callable[[Any, Observation], Array], params: Any = None) -> None:
        if not callable(fn):
            raise InputError(f"a DeviceSelector takes a function and its parameters, not {fn!r}")
        for leaf in jax.tree.leaves(params):
            if not hasattr(leaf, "dtype") and not isinstance(leaf, int | float | complex):
                raise InputError(f"a policy's params hold only arrays and numbers, not {leaf!r}")
        self._function: Static = Snapshot(fn)
        self.params = params

    def refreshed(self) -> "DeviceSelector":
        """A copy that reads anew the globals and closures that were compiled into this one."""
        selector = copy.copy(self)
        selector._function = Snapshot(self.fn)
        return selector

    @property
    def fn(self) -> Callable[[Any, Observation], Array]:
        return self._function.value  # type: ignore[no-any-return]

    @property
    def __name__(self) -> str:
        return str(getattr(self.fn, "__name__", type(self).__name__))

    def __call__(self, seen: Any) -> Any:
        """bool [pool] for an environment's observation, or the positions to add for a `State`."""
        select, params = self.on_device()
        if not isinstance(seen, State):
            return select(params, seen)
        pool = seen.pool or bucket(len(seen.candidates), PAPER_POOL)
        if seen.pool is None and pool > PAPER_POOL:  # `fast` has pools of any size
            if select not in _FOR_TEN_ALONE:
                try:
                    return _positions(select, params, seen, pool)
                except (TypeError, ValueError):  # a mistake of another kind comes again below
                    _FOR_TEN_ALONE.add(select)
            best = slice(PAPER_POOL)
            candidates = seen.candidates.take(range(PAPER_POOL))
            seen = replace(seen, candidates=candidates, reduced_costs=seen.reduced_costs[best])
            positions = _positions(select, params, seen, PAPER_POOL)
            cause = f"the policy {self.__name__} fails on a larger pool than {PAPER_POOL}"
            warnings.warn(f"{cause}, and sees only the best; `pool=` sets the size", stacklevel=1)
            return positions
        return _positions(select, params, seen, pool)

    def on_device(self) -> tuple[_Select, Any]:
        leaves, structure = jax.tree.flatten(self.params)
        types = tuple((np.shape(leaf), jnp.result_type(leaf), np.isscalar(leaf)) for leaf in leaves)
        return _Select(self._function, (structure, types, jnp.result_type(float))), self.params

    def tree_flatten(self) -> tuple[tuple[Any], Static]:
        return (self.params,), self._function

    @classmethod
    def tree_unflatten(cls, function: Static, children: tuple[Any]) -> "DeviceSelector":
        selector = object.__new__(cls)
        selector._function, (selector.params,) = function, children
        return selector
