"""The labelling kernels on bare arrays, against enumeration."""

import math

import numpy as np
import pytest

from ffcg_kernels.labelling import Ending, Pass, Search, build_graph, improve_routes, pack_sets
from ffcg_kernels.labelling import search as search_module

BYTES = 10**8


class Case:
    """Whole-number times and loads, so that ties are common and comparisons exact."""

    def __init__(self, seed, nodes=8, horizon=60.0):
        random = np.random.default_rng(seed)
        self.durations = random.integers(0, 15, (nodes, nodes)).astype(float)
        np.fill_diagonal(self.durations, np.inf)
        self.ready = random.integers(0, 30, nodes).astype(float)
        self.due = np.minimum(self.ready + random.integers(5, horizon, nodes), horizon)
        self.demands = random.integers(0, 5, nodes).astype(float)
        self.ready[0], self.due[0], self.demands[0] = 0, horizon, 0
        self.costs = random.normal(0, 10, (nodes, nodes)) + np.diag(np.full(nodes, np.inf))
        self.forward = build_graph(self.durations, self.ready, self.due, nodes - 1, 16)
        self.backward = build_graph(
            self.durations.T, horizon - self.due, horizon - self.ready, nodes - 1, 16
        )
        everyone = pack_sets(np.tile(np.arange(nodes) > 0, (nodes, 1)))
        self.task = Pass(self.costs, everyone, self.demands, 12.0, math.inf)
        self.reversed_task = self.task._replace(costs=self.costs.T.copy())

    def routes(self, path=(0,), time=0.0, cost=0.0):
        last = path[-1]
        if last and time + self.durations[last, 0] <= self.due[0]:
            yield path[1:], cost + self.costs[last, 0]
        for node in set(range(len(self.due))) - set(path):
            start = max(time + self.durations[last, node], self.ready[node])
            if start <= self.due[node] and self.demands[[*path, node]].sum() <= self.task.capacity:
                yield from self.routes((*path, node), start, cost + self.costs[last, node])


@pytest.mark.parametrize("seed", range(15))
def test_both_directions_and_every_midpoint_find_the_best_route(seed):
    case = Case(seed)
    routes = dict(case.routes())
    forward, backward = Search(case.forward, BYTES), Search(case.backward, BYTES)
    for until in (0.0, 20.0, 45.0, math.inf):
        assert forward.run(case.task._replace(until=until), math.inf) is Ending.COMPLETE
        task = case.reversed_task._replace(threshold=min(routes.values()) + 5)
        assert backward.run(task, math.inf, forward) is Ending.COMPLETE
        assert backward.best_cost() == pytest.approx(min(routes.values()))
    assert forward.best_cost() == pytest.approx(min(routes.values()))
    for route in forward.routes(case.demands, 12.0, 20, 20):
        assert route.cost == pytest.approx(routes[tuple(route.customers)])


@pytest.mark.parametrize("seed", range(15))
def test_forbidding_cycles_leads_from_a_bound_to_the_optimum(seed):
    case = Case(seed)
    best = min(dict(case.routes()).values())
    search = Search(case.forward, BYTES)
    task = case.task._replace(neighbourhoods=np.zeros_like(case.task.neighbourhoods))
    while True:
        if search.run(task, math.inf) is Ending.COMPLETE:
            assert search.best_cost() <= best + 1e-9
        if not search.forbid_cycles(task.neighbourhoods, 5):
            break
    assert search.best_cost() == pytest.approx(best)


@pytest.mark.parametrize("seed", range(15))
def test_a_guide_that_pays_penalties_loses_no_route(seed):
    case = Case(seed)
    best = min(dict(case.routes()).values())
    penalties, price = np.append(0, np.random.default_rng(seed).uniform(0, 9, 7)), seed % 3
    charges = penalties + price * case.demands
    costs = case.reversed_task.costs + (charges[:, None] + charges) / 2
    forward, backward = Search(case.forward, BYTES), Search(case.backward, BYTES)
    backward.run(case.task._replace(costs=costs, demands=np.zeros(8)), math.inf)
    task = case.task._replace(threshold=best + 1e-6, penalties=penalties, load_price=price)
    assert forward.run(task, math.inf, backward) is Ending.COMPLETE
    assert forward.best_cost() == pytest.approx(best)
    (path,) = forward.paths(1)
    assert dict(case.routes())[tuple(path[path > 0])] == pytest.approx(best)


def test_a_pass_in_tiny_slices_equals_a_pass_in_one(monkeypatch):
    case = Case(0, nodes=12)
    whole, sliced = Search(case.forward, BYTES), Search(case.forward, BYTES)
    whole.run(case.task, math.inf)
    monkeypatch.setattr(search_module, "_SLICE", 1)
    sliced.run(case.task, math.inf)
    assert sliced.label_count == whole.label_count
    assert sliced.routes(case.demands, 12.0, 50, 50) == whole.routes(case.demands, 12.0, 50, 50)


def test_limits_stop_a_pass_and_leave_the_search_usable():
    case = Case(1, nodes=40, horizon=300.0)
    search = Search(case.forward, 10**6)
    hard = case.task._replace(capacity=1000.0)
    assert search.run(hard, -math.inf) is Ending.OUT_OF_TIME
    assert search.run(hard._replace(max_labels=10), math.inf) is Ending.GAVE_UP
    assert search.run(hard, math.inf) is Ending.OUT_OF_MEMORY
    assert search.run(hard._replace(width=2, fanout=3), math.inf) is Ending.COMPLETE
    assert search.has_paths()


def test_routes_are_spread_over_the_customers():
    case = Case(2)
    search = Search(case.forward, BYTES)
    search.run(case.task, math.inf)
    covered = set()
    for route in search.routes(case.demands, 12.0, 100, per_customer=1):
        assert set(route.customers) - covered
        covered.update(route.customers)
    assert covered == set(range(1, 8))


@pytest.mark.parametrize("seed", range(10))
def test_local_search_keeps_routes_feasible_and_never_worsens_them(seed):
    case = Case(seed)
    feasible = dict(case.routes())
    seeds = list(feasible)[::7]
    lines = np.array([[*route, *[0] * (8 - len(route))] for route in seeds])
    costs = improve_routes(case.forward, case.costs, case.demands, 12.0, lines, math.inf)
    assert costs == pytest.approx([feasible[tuple(line[line > 0])] for line in lines])
    gains = np.array([feasible[route] for route in seeds]) - costs
    assert gains.min() >= -1e-9
    assert gains.max() > 0


def test_sets_are_packed_lowest_node_first():
    members = np.zeros((130, 130), bool)
    members[5, [1, 63, 64, 129]] = True
    assert pack_sets(members)[5].tolist() == [2 - 2**63, 1, 2]
