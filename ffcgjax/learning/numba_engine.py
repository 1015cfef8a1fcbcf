"""Runs Algorithm 1 through the Numba kernel. Importing this does not start JAX."""

import math
from collections.abc import Mapping

import numpy as np

from ffcg_kernels.selection import host as selection
from ffcg_kernels.selection.graph import Graph
from ffcgjax.learning.picks import Picks, rise_per_step


class NumbaEngine:
    def __init__(self, weights: Mapping[str, np.ndarray], width: int, depth: int) -> None:
        def layer(name: str) -> selection.Layer:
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
        self,
        graph: Graph,
        stop: float,
        stride: int,
        forced: int = 1,
        rise: float = 0.0,
        deadline: float = math.inf,
    ) -> Picks:
        rise = rise_per_step(np, rise, len(graph.candidates), stride)
        rules = float(np.float32(stop)), stride, forced, float(rise), float(deadline)
        return Picks(*selection.select(tuple(graph), *self._layers, *rules))
