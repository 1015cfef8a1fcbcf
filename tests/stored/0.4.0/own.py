"""A user's problem, network and selector. Stored digests cover this code, so it must not change."""

from dataclasses import dataclass

import flax.linen as nn
import jax.numpy as jnp
import jraph
import numpy as np

import ffcgjax


@dataclass
class Covering:
    sets: np.ndarray  # bool [K, R]
    costs: np.ndarray  # [K]
    name: str
    kind = "covering"

    def rows(self):
        count = self.sets.shape[1]
        return ffcgjax.Rows(np.ones(count), np.full(count, np.inf))

    def initial_columns(self):
        return ffcgjax.Columns.from_dense(np.eye(self.sets.shape[1]), costs=5)

    def pricer(self, settings):
        def price(request):
            reduced = request.cost_weight * self.costs - self.sets @ request.duals
            best = np.argsort(reduced, kind="stable")[: settings.pool or 10]
            return ffcgjax.Pricing(ffcgjax.Columns.from_dense(self.sets[best], self.costs[best]))

        return price


def covering(seed):
    rng = np.random.default_rng(seed)
    return Covering(rng.random((80, 12)) < 0.3, rng.uniform(2, 4, 80), f"covering{seed}")


class Network(nn.Module):
    @nn.compact
    def __call__(self, graph):
        nodes = graph.nodes
        hidden = nn.relu(nn.Dense(4)(jnp.column_stack([nodes["features"], nodes["is_picked"]])))
        inflow = jraph.segment_sum(hidden[graph.senders], graph.receivers, len(hidden))
        return nn.Dense(1)(jnp.hstack([hidden, inflow]))[:, 0]


def first_three(state):
    return list(range(min(3, len(state.candidates))))
