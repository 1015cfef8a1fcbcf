"""Your own problem: the fractional chromatic number of a graph, solved and then learned.

Cover every vertex by independent sets, of the least total weight.

    python examples/colouring.py
"""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ffcgjax


@dataclass
class Colouring:
    adjacent: np.ndarray  # bool [V, V], symmetric
    name: str
    kind = "colouring"  # a trained model serves the problems of one kind

    def rows(self) -> ffcgjax.Rows:
        vertices = len(self.adjacent)
        return ffcgjax.Rows(lower=np.ones(vertices), upper=np.full(vertices, np.inf))

    def initial_columns(self) -> ffcgjax.Columns:
        return ffcgjax.Columns.from_dense(np.eye(len(self.adjacent)), costs=1)

    def pricer(self, settings: ffcgjax.PricerSettings) -> ffcgjax.Pricer:
        def price(request: ffcgjax.PricingRequest) -> ffcgjax.Pricing:
            threshold = request.cost_weight + request.tolerance
            sets = self.heaviest_sets(request.duals, threshold, settings.pool or 50)
            lines = np.zeros((len(sets), len(self.adjacent)))
            for line, members in zip(lines, sets, strict=True):
                line[members] = 1
            return ffcgjax.Pricing(ffcgjax.Columns.from_dense(lines, costs=1))

        return price

    def heaviest_sets(self, weights: np.ndarray, threshold: float, most: int) -> list[list[int]]:
        """Branch and bound. It is exact, so finding nothing proves the optimum."""
        found: list[tuple[float, list[int]]] = []

        def extend(members: list[int], weight: float, free: np.ndarray) -> None:
            if not len(free) and weight > threshold:
                found[:] = sorted([*found, (weight, members)], reverse=True)[:most]
            for place, vertex in enumerate(free):
                bar = found[-1][0] if len(found) == most else threshold
                if weight + weights[free[place:]].sum() <= bar:
                    return
                later = free[place + 1 :]
                apart = later[~self.adjacent[vertex, later]]
                extend([*members, vertex], weight + weights[vertex], apart)

        extend([], 0.0, np.argsort(-weights))
        return [members for _, members in found]


def cycle(vertices: int) -> Colouring:
    following = np.roll(np.eye(vertices, dtype=bool), 1, axis=1)
    return Colouring(following | following.T, f"cycle of {vertices}")


def mycielski(steps: int) -> Colouring:
    """From one edge. Each step takes the answer x to x + 1/x."""
    graph = cycle(2).adjacent
    for _ in range(steps):
        size = len(graph)
        grown = np.zeros((2 * size + 1, 2 * size + 1), bool)
        grown[:size, :size] = grown[:size, size:-1] = graph
        grown[size:-1, -1] = True
        graph = grown | grown.T
    return Colouring(graph, f"Mycielski graph of {len(graph)}")


def random_graph(vertices: int, seed: int) -> Colouring:
    upper = np.triu(np.random.default_rng(seed).random((vertices, vertices)) < 0.5, 1)
    return Colouring(upper | upper.T, f"random graph {seed} of {vertices}")


def main(model: Path = Path("runs/colouring.npz")) -> None:
    ffcgjax.check_problem(mycielski(2))
    for graph in cycle(5), cycle(7), cycle(11), mycielski(2), mycielski(3):
        print(f"{graph.name}: {ffcgjax.solve(graph, 'greedy-m').objective:.6f}")

    graphs = itertools.starmap(random_graph, itertools.product((15, 20, 25), range(16)))
    ffcgjax.train(graphs, model, quick=True)
    unseen = random_graph(30, seed=99)
    for selector, weights in ("greedy-m", None), ("ffcg", model):
        result = ffcgjax.solve(unseen, selector, "paper", model=weights, engine="numba")
        counts = f"{result.iterations} rounds, {result.columns_added} columns"
        print(f"{unseen.name} with {selector}: {result.objective:.6f} in {counts}")


if __name__ == "__main__":
    main()
