"""The graph and Algorithm 1 through the Numba kernels. Importing this does not start JAX."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ffcg_kernels.selection import host, rounds
from ffcg_kernels.vectors import LANES
from ffcgjax.colgen.state import State
from ffcgjax.learning.selectors.graph import FEATURE_PARTS, Graph
from ffcgjax.learning.selectors.picks import Picks, Stop, picks_per_step


def neighbourhood(state: State, depth: int) -> Graph:
    """The part of `graph_of(state)` that reaches a candidate in `depth` rounds of messages."""
    return Graph(*rounds.graph_near(*_arrays(state), depth))


class NumbaEngine:
    """Algorithm 1 for fixed weights of the paper's network."""

    def __init__(self, weights: Mapping[str, np.ndarray], depth: int) -> None:
        self._weights = _stacked(weights, depth)
        self._depth = depth
        self._select = rounds.select_shallow if depth == 1 else rounds.select_deep

    def __call__(
        self, graph: Graph, stop: Stop, scorings: int = 0, deadline: float = math.inf
    ) -> Picks:
        rules = _rules(*map(float, stop), len(graph.candidates), scorings)
        step, value, _ = self._select(graph[:FEATURE_PARTS], self._weights, rules, float(deadline))
        return Picks(step, value)

    def choose(self, state: State, stop: Stop, scorings: int) -> np.ndarray:
        """The positions to add, the first pick first. At depth one this is one call of a kernel."""
        if self._depth > 1:
            return self(neighbourhood(state, self._depth), stop, scorings, state.deadline).order
        rules = _rules(*map(float, stop), len(state.reduced_costs), scorings)
        return rounds.choose(*_arrays(state), self._weights, rules, float(state.deadline))  # type: ignore[no-any-return]


def _arrays(state: State) -> tuple[Any, ...]:
    history = state.primal, state.basic, state.was_basic, state.streak
    return state.columns.arrays, state.candidates.arrays, state.duals, state.reduced_costs, history


@lru_cache(maxsize=1024)
def _rules(value: float, rise: float, forced: float, pool: int, scorings: int) -> host.Stop:
    stride = picks_per_step(pool, scorings)
    rise = Stop(value, rise).for_pool(np, pool, stride).rise
    return float(np.float32(value)), float(rise), int(forced), int(stride)


def _stacked(weights: Mapping[str, np.ndarray], depth: int) -> np.ndarray:
    """The weights as the one array that the kernels take, aligned to the CPU's cache lines."""
    parts = (
        "from_row",
        "from_column",
        "message",
        "row_update",
        "row_self",
        "column_update",
        "column_self",
    )
    names = ["row_embedding", "column_embedding", "hidden_0", "hidden_1", "output"]
    names += [f"rounds_{index}/{part}" for index in range(depth) for part in parts]
    width = len(weights["output/kernel"])
    padded = -(-width // LANES) * LANES
    memory = np.zeros(len(names) * (padded + 1) * padded + LANES, np.float32)
    start = -memory.ctypes.data // 4 % LANES
    stacked = memory[start : start - LANES].reshape(len(names), padded + 1, padded)
    for layer, name in zip(stacked, names, strict=True):
        kernel = weights[f"{name.replace('_self', '_update')}/kernel"]
        if name.endswith(("_update", "_self")):
            kernel = kernel[width:] if name.endswith("_self") else kernel[:width]
        layer[: len(kernel), : kernel.shape[1]] = kernel
        layer[-1, : kernel.shape[1]] = weights.get(f"{name}/bias", 0)
    return stacked
