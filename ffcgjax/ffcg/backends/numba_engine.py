"""The graph and Algorithm 1 through the Numba kernels. Importing this does not start JAX."""

import math
from collections.abc import Mapping

import numpy as np

from ffcg_kernels.selection import host
from ffcg_kernels.selection.neighbourhood import neighbourhood as neighbourhood_kernel
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.picks import Picks, Stop, picks_per_step


def neighbourhood(state: State, depth: int) -> Graph:
    """The part of `graph_of(state)` that reaches a candidate in `depth` rounds of messages."""
    columns = state.columns.arrays, state.candidates.arrays
    history = state.primal, state.basic, state.was_basic, state.streak
    steepest = -float(state.reduced_costs[0])
    return Graph(*neighbourhood_kernel(*columns, state.duals, steepest, *history, depth))


class NumbaEngine:
    def __init__(self, weights: Mapping[str, np.ndarray], depth: int) -> None:
        width = len(weights["output/kernel"])

        def layer(name: str) -> host.Layer:
            bias = weights.get(f"{name}/bias", np.zeros(width, np.float32))
            # Fresh C-ordered copies give Numba one signature, wherever the weights come from.
            return np.array(weights[f"{name}/kernel"], order="C"), np.array(bias)

        parts = "from_row", "from_column", "message", "row_update", "column_update"
        names = [f"rounds_{index}/{part}" for index in range(depth) for part in parts]
        square = [layer(name) for name in (*names, "hidden_0", "hidden_1")]
        kernels = np.concatenate([kernel for kernel, _ in square]).reshape(-1, width, width)
        biases = np.array([bias for kernel, bias in square for _ in range(len(kernel) // width)])
        embeddings = layer("row_embedding"), layer("column_embedding")
        self._layers = *embeddings, kernels, biases, layer("output")

    def __call__(
        self, graph: Graph, stop: Stop, scorings: int = 0, deadline: float = math.inf
    ) -> Picks:
        stride = picks_per_step(len(graph.candidates), scorings)
        value, rise, forced = stop.for_pool(np, len(graph.candidates), stride)
        rules = float(np.float32(value)), stride, forced, float(rise), float(deadline)
        return Picks(*host.select(graph[:6], *self._layers, *rules))
