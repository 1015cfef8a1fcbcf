"""Four ways to run Algorithm 1, which give the same picks at different costs."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ffcg_kernels.selection.layout import NEVER, OPEN, PICKED, STATUS
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.state import State
from ffcgjax.ffcg import selection
from ffcgjax.ffcg.backends import incremental, local
from ffcgjax.ffcg.backends.numba_engine import neighbourhood
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import q_values
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.padding import stacked
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.weights import Weights

VARIANTS = "plain, from Python", "plain, in while_loop", "incremental", "local"
ENTRIES = 3  # in each synthetic column, as in cutting stock


class Prepared(NamedTuple):
    call: Callable[[], Any]  # returns [batch, P]: the step of each pick
    observe: Callable[[State], Graph]
    compile_seconds: float
    memory_bytes: int


def median_seconds(call: Callable[[], Any], budget: float) -> float:
    """Calls until the budget is spent. The first call warms up, unless it is the only one."""
    times: list[float] = []
    while sum(times) < budget:
        began = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:] or times))


def picks_from_python(score: Callable[[Graph], Any], graphs: Graph, stop: Stop) -> np.ndarray:
    """[B, P] steps, by one call of `score` for each pick. Only the candidates travel again."""
    candidates = np.array(graphs.candidates)
    steps, lines = np.full(candidates.shape[:2], NEVER), np.arange(len(candidates))
    going = np.ones(len(candidates), bool)
    for step in range(candidates.shape[1]):
        values = np.asarray(score(graphs._replace(candidates=candidates.copy())))
        values = np.where(candidates[..., STATUS] == OPEN, values, -np.inf)
        best = values.argmax(axis=1)
        going &= values[lines, best] > (
            stop.value + stop.rise * step if step >= stop.forced else -np.inf
        )
        if not going.any():
            break
        steps[lines[going], best[going]] = step
        candidates[lines[going], best[going], STATUS] = PICKED
    return steps


def prepare(variant: str, network: Any, weights: Weights, state: State, batch: int) -> Prepared:
    """Compile a variant for `batch` copies of a state, with its arguments on the device.

    Any network has the first two variants, under a name of its own before the comma.
    """
    is_plain = "," in variant
    look: Any = graph_of if is_plain else partial(neighbourhood, depth=network.depth)
    graph, never = look(state), Stop(-np.inf)
    weights, graphs = jax.device_put((weights, stacked([graph] * batch, graph.sizes, batch)))

    def for_one(weights: Weights, graph: Any) -> jax.Array:
        if variant.endswith("from Python"):
            return q_values(network, weights, graph)
        if is_plain:
            return selection.select(partial(q_values, network, weights), graph, never).step
        backend = local if variant == "local" else incremental
        return backend.select(network, weights, graph, never).step

    began = time.perf_counter()
    programme = jax.jit(jax.vmap(for_one, (None, 0))).lower(weights, graphs).compile()
    compile_seconds, memory = time.perf_counter() - began, programme.memory_analysis()
    size = memory.argument_size_in_bytes + memory.temp_size_in_bytes if memory else 0
    call = partial(programme, weights, graphs)
    if variant.endswith("from Python"):
        call = partial(picks_from_python, partial(programme, weights), graphs, never)
    return Prepared(call, look, compile_seconds, size)


def synthetic_state(columns: int, pool: int) -> State:
    """A random sparse master with five columns for each row, as late in a cutting stock run."""
    rng, row_count = np.random.default_rng(0), max(columns // 5, 2 * ENTRIES)

    def draw(count: int) -> Columns:
        gaps = rng.integers(1, row_count // ENTRIES, (count, ENTRIES))
        rows = (rng.integers(row_count, size=(count, 1)) + gaps.cumsum(axis=1)) % row_count
        starts, ones = np.arange(count + 1, dtype=np.int32) * ENTRIES, np.ones(count * ENTRIES)
        return Columns(starts, rows.ravel().astype(np.int32), ones, ones[:count], rng.random(count))

    basic = np.arange(columns) < row_count
    return State(
        problem=None,  # type: ignore[arg-type]
        rows=Rows(np.ones(row_count), np.full(row_count, np.inf)),
        iteration=0,
        objective=1.0,
        initial_objective=1.0,
        duals=rng.random(row_count),
        candidates=draw(pool),
        reduced_costs=np.linspace(-1, -0.5, pool),
        columns=draw(columns),
        primal=basic * rng.random(columns),
        basic=basic,
        basic_slacks=np.zeros(row_count, bool),
        was_basic=basic,
        streak=rng.integers(10, size=columns),
        rng=rng,
    )
