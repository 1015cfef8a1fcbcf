"""What a selector in JAX sees of an iteration. P is the pool."""

from typing import Any, NamedTuple, Self

import jax
import jraph
from jax import Array
from jax.tree_util import GetAttrKey

from ffcgjax.learning.selectors.graph import FEATURE_PARTS, Graph
from ffcgjax.learning.selectors.jraph_graph import to_jraph


class _Features(NamedTuple):
    """The first parts of a `Graph`. Released programs may unpack exactly these six."""

    rows: Array
    columns: Array
    candidates: Array
    master_edges: Array
    master_weights: Array
    candidate_edges: Array


class _Fields(NamedTuple):
    graph: _Features
    action_mask: Array
    reduced_costs: Array


class Observation(_Fields):
    """A pytree, and a named tuple of three fields.

    Attributes:
        graph: the paper's features, padded: `rows` `[R, 2]`, the master's `columns` `[N, 9]` and
            the `candidates` `[P, 9]`. `master_edges` and `candidate_edges` are (row, column) pairs,
            with 2³⁰ in the padding, and `master_weights` scale the master's messages.
        action_mask: bool `[P]`, the places of the pool that hold a candidate, the best first.
        reduced_costs: `[P]`, and 0 where there is no candidate.
    """

    raw: Any  # the rest of the `Graph`; no field, since programs unpack the three

    def __new__(cls, graph: Any, action_mask: Any, reduced_costs: Any, raw: Any = ()) -> Self:
        observation = super().__new__(cls, graph, action_mask, reduced_costs)
        observation.raw = raw
        return observation

    @classmethod
    def _make(cls, fields: Any) -> Self:  # type: ignore[override]
        return cls(*fields)

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**self._asdict() | {"raw": self.raw} | changes)

    @property
    def full_graph(self) -> Graph:
        return Graph(*self.graph, *self.raw)

    def to_jraph(self) -> jraph.GraphsTuple:
        """The graph that a network gets. A batch of observations gives a batch of graphs."""
        if self.action_mask.ndim > 1:
            return jax.vmap(Observation.to_jraph)(self)
        return to_jraph(self.full_graph)


def observation_of(graph: Graph, action_mask: Any, reduced_costs: Any) -> Observation:
    """The observation of a padded graph that has its raw values."""
    features = _Features(*graph[:FEATURE_PARTS])
    return Observation(features, action_mask, reduced_costs, raw=graph[FEATURE_PARTS:])


jax.tree_util.register_pytree_with_keys(
    Observation,
    lambda seen: ([(GetAttrKey(n), getattr(seen, n)) for n in (*seen._fields, "raw")], None),
    lambda _, parts: Observation(*parts),
)
