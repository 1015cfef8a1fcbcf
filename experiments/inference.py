"""Four ways to run Algorithm 1, which give the same picks at different costs."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ffcg_kernels.selection.graph import OPEN, PICKED, STATUS, Graph
from ffcg_kernels.selection.host import NEVER
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.state import State
from ffcgjax.learning.graph import WHOLE, observe, stacked
from ffcgjax.learning.local_selection import select_locally
from ffcgjax.learning.network import ValueNetwork, Weights, apply, as_jraph
from ffcgjax.learning.selection import pick_until_stop, select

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


def whole_values(network: ValueNetwork, weights: Weights, graph: Graph) -> jax.Array:
    return apply(network, weights, as_jraph(graph), method="whole")[-len(graph.candidates) :]


def picks_from_python(
    score: Callable[[Graph], Any], graphs: Graph, stop: float, forced: int = 1, rise: float = 0.0
) -> np.ndarray:
    """[B, P] steps, by one call of `score` for each pick. Only the candidates travel again."""
    candidates = np.array(graphs.candidates)
    steps, lines = np.full(candidates.shape[:2], NEVER), np.arange(len(candidates))
    going = np.ones(len(candidates), bool)
    for step in range(candidates.shape[1]):
        values = np.asarray(score(graphs._replace(candidates=candidates.copy())))
        values = np.where(candidates[..., STATUS] == OPEN, values, -np.inf)
        best = values.argmax(axis=1)
        going &= values[lines, best] > (stop + rise * step if step >= forced else -np.inf)
        if not going.any():
            break
        steps[lines[going], best[going]] = step
        candidates[lines[going], best[going], STATUS] = PICKED
    return steps


def prepare(
    variant: str, network: ValueNetwork, weights: Weights, state: State, batch: int
) -> Prepared:
    """Compile a variant for `batch` copies of a state, with its arguments on the device."""
    look = partial(observe, depth=WHOLE if variant.startswith("plain") else network.depth)
    graph, never = look(state), np.float32(-np.inf)
    weights, graphs = jax.device_put((weights, stacked([graph] * batch, graph.sizes, batch)))

    def for_one(weights: Weights, graph: Graph) -> jax.Array:
        if variant == "local":
            return select_locally(weights, graph, jax.numpy.asarray(never), network=network).step
        if variant == "incremental":
            return select(weights, graph, jax.numpy.asarray(never), network=network).step
        score = partial(whole_values, network, weights)
        if variant == "plain, from Python":
            return score(graph)
        return pick_until_stop(score, graph, jax.numpy.asarray(never)).step

    began = time.perf_counter()
    programme = jax.jit(jax.vmap(for_one, (None, 0))).lower(weights, graphs).compile()
    compile_seconds, memory = time.perf_counter() - began, programme.memory_analysis()
    size = memory.argument_size_in_bytes + memory.temp_size_in_bytes if memory else 0
    call = partial(programme, weights, graphs)
    if variant == "plain, from Python":
        call = partial(picks_from_python, partial(programme, weights), graphs, -np.inf)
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
