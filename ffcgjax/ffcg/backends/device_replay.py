"""The replay memory on the device. Axes: C places, S slots, B steps of a batch, P candidates."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ffcg_kernels.selection.layout import NEVER
from ffcgjax.colgen.compiled import bucket
from ffcgjax.ffcg.backends.device_graph import joined
from ffcgjax.learning.selectors.graph import NOWHERE, Graph, Sizes
from ffcgjax.learning.selectors.minibatch import Minibatch, NextStates
from ffcgjax.learning.selectors.padding import AXES, empty_graph

_LEAST_PLACES = 2048


class Step(NamedTuple):
    """A `Transition` of static shape."""

    graph: Graph
    turns: Any  # int32 [P]: when each candidate was picked, or NEVER
    labels: Any  # float32 [P]; NaN where there is no candidate
    shares: Any  # float32 [P] of the next state's value, if there is one


class DeviceReplay:
    """A ring of steps, which grows to what they need. The host keeps only the index to them."""

    def __init__(self, capacity: int, pool: int, has_raw_values: bool = False) -> None:
        self.added = 0  # in all
        self.lengths = np.zeros((capacity, len(Sizes._fields)), np.int32)  # of each graph
        self.following = np.zeros(capacity, np.int32)  # its own place in an episode's last step
        nothing = np.zeros((0, pool), np.float32)
        graph = empty_graph(Sizes(0, 0, pool, 0, 0), (0,), has_raw_values)
        self._names = *Graph._fields[: len(graph.parts)], *Step._fields[1:]
        self.steps = Step(graph, nothing.astype(np.int32), nothing, nothing)

    def __len__(self) -> int:
        return min(self.added, len(self.following))

    def add(self, steps: Step, lengths: np.ndarray, kept: np.ndarray, last: np.ndarray) -> Any:
        """Store the slots that are `kept`, bool [S], and return the serial number of each.

        `last` [S] is the number of the slot's previous step, or -1.
        """
        capacity = len(self.following)
        serials = self.added + kept.cumsum() - 1
        self.added += int(kept.sum())
        oldest = max(self.added - capacity, 0)
        kept = kept & (serials >= oldest)
        places = (serials % capacity).astype(np.int32)
        self.lengths[places[kept]] = lengths[kept]
        self.following[places[kept]] = places[kept]
        is_linked = kept & (last >= oldest)
        self.following[last[is_linked] % capacity] = places[is_linked]
        self._make_room()
        self.steps = store(self.steps, steps, np.where(kept, places, NOWHERE))
        return serials

    def raise_labels(self, serials: np.ndarray, labels: Array) -> None:
        """Raise the labels of the steps with these numbers to at least `labels`, [..., P]."""
        is_here = serials >= max(self.added - len(self.following), 0)
        places = np.where(is_here, serials % len(self.following), NOWHERE).astype(np.int32)
        self.steps = self.steps._replace(labels=_raised(self.steps.labels, places, labels))

    def needs(self, places: np.ndarray) -> Sizes:
        return Sizes(*self.lengths[places].sum(axis=0).tolist())

    def minibatch(
        self, places: np.ndarray, progress: np.ndarray, sizes: Sizes, discount: float
    ) -> Minibatch:
        """The steps at these `places` [B], each after a share `progress` [B] of its picks."""
        lines = np.stack([places, self.following[places]]).astype(np.int32)
        given = lines, self.lengths[lines], progress.astype(np.float32)
        return gather(self.steps, *given, sizes=sizes, discount=discount)  # type: ignore[no-any-return]

    def snapshot(self) -> dict[str, np.ndarray]:
        parts = zip(self._names, jax.tree.leaves(self.steps), strict=True)
        index = {"added": np.array(self.added), "lengths": self.lengths}
        index["following"] = self.following
        return index | {name: np.asarray(part)[: len(self)].copy() for name, part in parts}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.added = int(arrays["added"])
        self.lengths, self.following = arrays["lengths"].copy(), arrays["following"].copy()
        parts = [jnp.asarray(arrays[name]) for name in self._names]
        self.steps = jax.tree.unflatten(jax.tree.structure(self.steps), parts)

    def _make_room(self) -> None:
        """Grow the arrays to hold every step. They double, as each growth compiles."""
        count = min(bucket(len(self), _LEAST_PLACES), len(self.following))
        sizes = Sizes(*(bucket(size, 128) for size in self.lengths.max(axis=0).tolist()))
        sizes = sizes._replace(candidates=self.steps.turns.shape[1])

        def grown(part: Any, axis: int) -> Any:
            more = count - part.shape[0], max(sizes[axis] - part.shape[1], 0), 0
            return jnp.pad(part, [(0, size) for size in more[: part.ndim]]) if any(more) else part

        axes = Step(Graph(*AXES[: len(self.steps.graph.parts)]), *[AXES.candidates] * 3)
        self.steps = jax.tree.map(grown, self.steps, axes)


@partial(jax.jit, donate_argnums=0)
def store(memory: Step, steps: Step, places: Array) -> Step:
    def put(old: Array, new: Array) -> Array:
        size = min(old.shape[1], new.shape[1])
        return old.at[places, :size].set(new[:, :size], mode="drop")

    return jax.tree.map(put, memory, steps)  # type: ignore[no-any-return]


@partial(jax.jit, donate_argnums=0)
def _raised(labels: Array, places: Array, least: Array) -> Array:
    return labels.at[places].set(
        jnp.where(least > labels[places], least, labels[places]), mode="drop"
    )


@partial(jax.jit, static_argnames=("sizes", "discount"))
def gather(
    memory: Step, lines: Array, lengths: Array, progress: Array, *, sizes: Sizes, discount: float
) -> Minibatch:
    """Make a minibatch of the steps at `lines[0]`, which those at `lines[1]` follow.

    `lengths` holds their graphs' sizes. Each step is taken after a share `progress` of its picks,
    with every candidate that is still open labelled.
    """
    chex.assert_shape(lines, (2, len(progress)))
    chex.assert_shape(lengths, (2, len(progress), len(sizes)))
    are_joined = not memory.graph.has_raw_values  # or stacked, at the sizes of the memory

    def flat(values: Array, padding: float) -> Array:
        spare = sizes.candidates - values.size if are_joined else 0
        return jnp.pad(values.ravel(), (0, spare), constant_values=padding)

    def graphs(side: int) -> Graph:
        if are_joined:
            return joined(memory.graph, lines[side], lengths[side], sizes)
        return jax.tree.map(lambda part: part[lines[side]], memory.graph)

    turns, labels, shares = (part[lines[0]] for part in memory[1:])
    is_picked = turns + 1 <= (progress * ((turns != NEVER).sum(axis=1) + 1))[:, None]
    is_picked &= turns != NEVER
    graph = graphs(0).after_picking(flat(is_picked, False) if are_joined else is_picked)
    labels = flat(jnp.where(is_picked, jnp.nan, labels), jnp.nan)
    if not discount:
        return Minibatch(graph, labels, None)
    following = graphs(1)
    transitions = flat(jnp.indices(turns.shape, jnp.int32)[0], NOWHERE)
    owners = jnp.where(following.is_open.ravel(), transitions, NOWHERE)
    discounts = flat(jnp.where((lines[0] != lines[1])[:, None], discount * shares, 0), 0)
    return Minibatch(graph, labels, NextStates(following, owners, transitions, discounts))
