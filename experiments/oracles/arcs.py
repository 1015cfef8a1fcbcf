"""Which arcs the reduced graph has. Axes: N nodes (node 0 is the depot), K routes, V places."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from experiments.oracles.racing import Patch, Solve
from ffcg_kernels.bucket_labelling import BucketLabeller
from ffcgjax.colgen.loop import Run
from ffcgjax.problems.vrptw.pricing import stages
from ffcgjax.problems.vrptw.pricing.fast_heuristics import search_reduced_graph, tabu_search
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.pricing.pool import Pool

_NO_BUDGET, _EARLY_ROUNDS, _ENOUGH_ROUTES = 1e12, 10, 10
_WIDE_SEARCHES = 10, 20, 60  # arcs at each node


def flows_of(run: Run) -> np.ndarray:
    """[N, N]: how much of each arc the run's solution uses."""
    columns, values = run.in_use()
    arrays = run.problem.arrays  # type: ignore[attr-defined]
    return _flows(arrays.padded_routes(columns), values, arrays.customers + 1)


def _flows(lines: np.ndarray, values: np.ndarray, nodes: int) -> np.ndarray:
    flows, stops = np.zeros((nodes, nodes)), np.pad(lines, ((0, 0), (1, 1)))
    np.add.at(flows, (stops[:, :-1], stops[:, 1:]), values[:, None])
    flows[0, 0] = 0
    return flows


def with_mistakes(is_used: np.ndarray, likely: np.ndarray, share: float) -> np.ndarray:
    """bool [N, N]: that `share` of the arcs between customers gives way to unused `likely` ones."""
    rng, marked = np.random.default_rng(0), is_used.copy()
    used, others = np.argwhere(is_used[1:, 1:]) + 1, np.argwhere((likely & ~is_used)[1:, 1:]) + 1
    count = round(share * len(used))
    marked[*rng.permutation(used)[:count].T] = False
    marked[*rng.permutation(others)[:count].T] = True
    return marked


def _places(labeller: BucketLabeller, marked: np.ndarray) -> np.ndarray:
    """The arcs in `marked`, bool [N, N], and those from the depot, as `cheapest_arcs` has them."""
    heads = np.arange(len(marked)).repeat(np.diff(labeller.arcs.firsts))
    arcs = np.flatnonzero(
        (marked[labeller.arcs.tails, heads] | (labeller.arcs.tails == 0)) & (heads > 0)
    )
    ranks = np.arange(len(arcs)) - np.searchsorted(heads[arcs], heads[arcs])
    places = np.full((len(marked), ranks.max() + 1), -1)
    places[heads[arcs], ranks] = arcs
    return places


class _OnArcs(Solve):
    @property
    def _pricer(self) -> Any:
        return self.run.pricer

    def _places_of(self, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the forward labeller, and the backward one."""
        labellers = self._pricer._labellers
        return _places(labellers.forward, marked), _places(labellers.backward, marked.T)

    def _search(self, pool: Pool, places: Sequence[np.ndarray]) -> None:
        """The pricer's own search, with these arcs in place of the cheapest."""
        labellers = self._pricer._labellers
        labellers.forward.cheapest_arcs = lambda *_: places[0]
        labellers.backward.cheapest_arcs = lambda *_: places[1]
        search_reduced_graph(pool, 0, _NO_BUDGET, self.problem.arrays, labellers)
        del labellers.forward.cheapest_arcs, labellers.backward.cheapest_arcs


class EarlyArcs(_OnArcs):
    """In its first rounds, also searches the arcs that `mark` gives, bool [N, N]."""

    def __init__(self, problem: Any, mark: Callable[[Network], np.ndarray]) -> None:
        super().__init__(problem)
        self._mark = mark

    def prepare(self) -> Iterator[None]:
        self._marked = self._places_of(self._mark(self._pricer.network))
        yield

    def patches(self) -> Sequence[Patch]:
        return [(stages, "tabu_search", self._search_first)]

    def _search_first(self, pool: Pool, *arguments: Any) -> None:
        tabu_search(pool, *arguments)
        if self.run.iterations < _EARLY_ROUNDS:
            self._search(pool, self._marked)


class ArcsFirst(EarlyArcs):
    """Searches them in every round, and spares the tabu search while they give enough routes."""

    def _search_first(self, pool: Pool, *arguments: Any) -> None:
        self._search(pool, self._marked)
        if len(pool) < _ENOUGH_ROUTES:
            tabu_search(pool, *arguments)


class ArcsOfTheRound(_OnArcs):
    """Its reduced graph has just the arcs of the routes that wider searches find at these duals."""

    def patches(self) -> Sequence[Patch]:
        return [(stages, "search_reduced_graph", self._search_told)]

    @cached_property
    def _scout(self) -> stages.StagedPricer:
        return stages.StagedPricer(self.problem.arrays, None)

    def _search_told(self, pool: Pool, *_: Any) -> None:
        with self.free():
            scout = self._scout
            found = Pool(scout.arrays, scout.network, pool.request)
            for arcs in _WIDE_SEARCHES:
                search_reduced_graph(found, arcs, _NO_BUDGET, scout.arrays, scout._labellers)
            places = self._places_of(_flows(found.lines, np.ones(len(found)), len(pool.prizes)) > 0)
        self._search(pool, places)
