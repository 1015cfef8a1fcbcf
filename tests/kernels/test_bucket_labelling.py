"""Bucket labelling on bare arrays, against the enumeration of ng-paths."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffcg_kernels import routes
from ffcg_kernels.bucket_labelling import BucketLabeller, Neighbourhoods, Task, search
from ffcg_kernels.labelling import Ending, build_graph

NODES, HORIZON, CAPACITY = 8, 100.0, 9.0


class Case:
    """Far from the triangle inequality. Many arcs take no time, so labels come late."""

    def __init__(self, seed, size):
        rng = np.random.default_rng(seed)
        self.lengths, self.prizes = rng.uniform(0, 3, (NODES, NODES)), rng.uniform(0, 3, NODES)
        self.durations = rng.choice([0, 0.5, 7, 20, 31, np.inf], (NODES, NODES))
        np.fill_diagonal(self.durations, np.inf)
        self.ready = np.append(0, rng.integers(0, 60, NODES - 1)).astype(float)
        self.due = np.minimum(self.ready + rng.choice([0, 20, 100], NODES), HORIZON)
        self.demands = np.append(0, rng.integers(2, 5, NODES - 1)).astype(float)
        self.due[0], self.prizes[0] = HORIZON, -rng.random()
        self.graph = build_graph(self.durations, self.ready, self.due, NODES, 16)
        back = build_graph(self.durations.T, HORIZON - self.due, HORIZON - self.ready, NODES, 16)
        self.forward = BucketLabeller(self.graph, self.lengths, 10**7)
        self.backward = BucketLabeller(back, self.lengths.T, 10**7)
        self.neighbourhoods = Neighbourhoods(self.graph, self.lengths, size)
        self.task = Task(self.prizes, 1.0, self.neighbourhoods, self.demands, CAPACITY, 0.0)

    def ng_paths(self):
        """By path, its cost."""
        found, bits = {}, self.neighbourhoods.bits

        def extend(path, last, time, load, cost, memory):
            if path and time + self.durations[last, 0] <= HORIZON:
                found[path] = cost + self.lengths[last, 0] - self.prizes[0]
            for node in set(range(1, NODES)) - memory:
                start = max(time + self.durations[last, node], self.ready[node])
                if start <= self.due[node] and load + self.demands[node] <= CAPACITY:
                    kept = {other for other in memory if bits[node, other]} | {node}
                    gain = self.lengths[last, node] - self.prizes[node]
                    extend((*path, node), node, start, load + self.demands[node], cost + gain, kept)

        extend((), 0, 0.0, 0.0, 0.0, set())
        return found


def as_paths(lines):
    return {tuple(line[line > 0].tolist()) for line in lines}


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([0, 2, 7]), st.sampled_from([1, 10**6]))
def test_both_directions_find_the_best_ng_path(seed, size, steps):
    case = Case(seed, size)
    known = case.ng_paths()
    case.forward._store = case.forward._new_store(1, 16)  # so that it must grow
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_SLICE", steps)
        assert case.forward.run(case.task, math.inf) is Ending.COMPLETE
        assert case.backward.run(case.task, math.inf, case.forward) is Ending.COMPLETE
    for labeller in case.forward, case.backward:
        assert labeller.best_cost() == pytest.approx(min([0, *known.values()]))
    found = as_paths(case.backward.paths()) | as_paths(routes.reversed_lines(case.forward.paths()))
    assert all(known[path] < 0 for path in found)
    assert min([0, *map(known.get, found)]) == pytest.approx(case.forward.best_cost())


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_forbidding_cycles_ends_at_the_best_route(seed):
    case = Case(seed, 0)
    best = min([0, *(c for path, c in case.ng_paths().items() if len(set(path)) == len(path))])
    labeller, guide = case.forward, None
    for _ in range(NODES**2):
        labeller.run(case.task, math.inf, guide)
        if not case.neighbourhoods.forbid_cycles(labeller.paths(), NODES).any():
            break
        labeller, guide = guide or case.backward, labeller
    assert labeller.best_cost() == pytest.approx(best)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, NODES))
def test_a_reduced_graph_yields_routes_on_the_cheapest_arcs(seed, count):
    case = Case(seed, 0)
    chosen = case.forward.cheapest_arcs(case.prizes, 1.0, count)
    keys = np.where(np.isinf(case.durations), np.inf, case.lengths - case.prizes[:, None])
    keys[0, np.isfinite(keys[0])] = -np.inf
    cheapest = [[t for t in line.argsort()[:count] if line[t] < np.inf] for line in keys.T]
    assert [case.forward.arcs.tails[arcs[arcs >= 0]].tolist() for arcs in chosen] == cheapest
    case.forward.run(case.task._replace(chosen=chosen), math.inf)
    known = case.ng_paths()
    for path in as_paths(routes.reversed_lines(case.forward.paths())):
        assert known[path] < 0 and len(set(path)) == len(path)
        assert all(tail in cheapest[head] for tail, head in zip((0, *path), path, strict=False))


def test_each_limit_has_its_ending(monkeypatch):
    monkeypatch.setattr(search, "_SLICE", 1)
    case = Case(0, 0)
    assert case.forward.run(case.task, deadline=0) is Ending.OUT_OF_TIME
    assert case.forward.run(case.task._replace(max_work=5), math.inf) is Ending.GAVE_UP
    assert (
        BucketLabeller(case.graph, case.lengths, 0).run(case.task, math.inf) is Ending.OUT_OF_MEMORY
    )
    durations, nothing = np.where(np.eye(NODES), np.inf, 0), np.zeros(NODES)
    timeless = BucketLabeller(
        build_graph(durations, nothing, nothing, NODES, 16), case.lengths, 10**7
    )
    assert timeless.run(case.task._replace(demands=nothing), math.inf) is Ending.RUNAWAY
