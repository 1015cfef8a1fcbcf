"""Plays batches, and shows a round of the environment to the host's code."""

from itertools import pairwise

import jax
import numpy as np

import ffcgjax
from ffcgjax.envs import Status
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.learning.selectors.graph import NOWHERE


class Player:
    """Compiles an environment once. Episodes come back as lists of (picks, state, timestep)."""

    def __init__(self, env, x64):
        self.env, self.x64 = env, x64
        self.reset, self.step = jax.jit(jax.vmap(env.reset)), jax.jit(jax.vmap(env.step))

    def play(self, instances, choose=lambda seen: seen.action_mask, change=lambda state: state):
        with jax.enable_x64(self.x64):
            state, timestep = jax.device_get(self.reset(instances))
            rounds = [(None, change(state), timestep)]
            while (rounds[-1][1].status == Status.RUNNING).any():
                picks = np.asarray(choose(rounds[-1][2].observation))
                rounds.append((picks, *jax.device_get(self.step(rounds[-1][1], picks))))
        return [[one(parts, slot) for parts in rounds] for slot in range(len(state.status))]


def one(tree, slot):
    return jax.tree.map(lambda part: part[slot], tree)


def ends(episodes):
    return [episode[-1][1] for episode in episodes]


def steps(episodes):
    """Of running instances: the state before, the picks, the state after and the timestep."""
    for episode in episodes:
        for (_, before, _), (picks, after, timestep) in pairwise(episode):
            if before.status == Status.RUNNING:
                yield before, picks, after, timestep


def dense(columns, rows):
    """[places, rows]."""
    matrix = np.zeros((len(columns.held), rows))
    np.add.at(matrix, (np.arange(len(matrix))[:, None], columns.rows), columns.values)
    return matrix


def on_host(state):
    """The same master and candidates. The padding rows stay, and are empty."""
    size, held, (sides, signs, _) = len(state.duals), state.columns.held, state.rows
    master, candidates = (
        ffcgjax.Columns.from_dense(dense(c, size)[c.held], c.costs[c.held], c.features[c.held])
        for c in (state.columns, state.candidates)
    )
    return ffcgjax.State(
        problem=None,
        rows=ffcgjax.Rows(np.where(signs < 0, sides, -np.inf), np.where(signs < 0, np.inf, sides)),
        iteration=int(state.iterations),
        objective=float(state.objective),
        initial_objective=float(state.initial_objective),
        duals=state.duals.copy(),
        candidates=candidates,
        reduced_costs=candidates.costs - candidates.worth(state.duals),
        columns=master,
        primal=state.primal[held],
        basic=state.basic[held],
        basic_slacks=np.isin(np.arange(size), state.master.basis),
        was_basic=state.was_basic[held],
        streak=state.streak[held].astype(np.int64),
        rng=None,
    )


def assert_same_graph(graph, state):
    """As the host builds for that master."""
    expected, held = graph_of(on_host(state)), state.columns.held
    assert expected.sizes[:3] == (len(state.duals), held.sum(), state.candidates.held.sum())
    np.testing.assert_allclose(graph.rows, expected.rows, atol=1e-5)
    np.testing.assert_allclose(graph.columns[held], expected.columns, atol=1e-5)
    offered = graph.candidates[state.candidates.held]
    np.testing.assert_allclose(offered, expected.candidates, atol=1e-5)

    def listed(edges, weights=1):
        lines = np.column_stack([edges, np.broadcast_to(weights, len(edges))])
        return sorted(lines[edges[:, 0] != NOWHERE].round(6).tolist())

    expected.master_edges[:, 1] = np.flatnonzero(held)[expected.master_edges[:, 1]]
    assert listed(*graph[3:5]) == listed(*expected[3:5])
    assert listed(graph.candidate_edges) == listed(expected.candidate_edges)
