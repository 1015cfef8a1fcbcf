"""What each quick form of the network saves, in CPU time, on states from real solves.

A form is kept only while a line here shows that it beats the simpler one beside it.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from experiments.common import Line
from ffcg_kernels.selection import rounds
from ffcgjax import envs
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.backends import incremental, local, near
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.padding import bucket_sizes, padded
from ffcgjax.problems.cutting_stock.generator import generate
from ffcgjax.registry import make_selector

ITEMS = 750
ROLL_LENGTH = 300
LARGE_POOL = local.LARGE_POOL
STATES = 12
BATCH = 16
Form = Callable[[Graph], Any]


class _AnyDepthEngine(NumbaEngine):
    """The kernel that scores everything again after each pick, even at depth one."""

    def __init__(self, weights: Any) -> None:
        super().__init__(weights, depth=1)
        self._select = rounds.select_deep


def lines() -> Iterator[Line]:
    """Each form beside the one that would run in its place, with the shipped cutting weights."""
    rng = np.random.default_rng(0)
    problems = [generate(rng, ITEMS, ROLL_LENGTH) for _ in range(BATCH)]
    policy: Any = make_selector("ffcg", "csp", "paper", engine="numba").selector
    plain: Any = make_selector("ffcg", "csp", "paper", engine="reference").selector
    weights, stop = jax.device_put(policy.on_device()[1])

    def in_jax(backend: Any) -> Form:
        return jax.jit(partial(backend.select, incremental.Network(), weights, stop=stop))

    def in_numba(engine: NumbaEngine) -> Form:
        return partial(engine, stop=policy.stop)

    states = _full_pools(problems, policy, pool=10)
    reference = jax.jit(partial(plain.on_device()[0].on_graph, (weights, stop)))
    whole = _padded([plain.observe(state) for state in states])
    graphs = [policy.observe(state) for state in states]
    quick = in_jax(incremental), _padded(graphs)
    yield _line("a pool of 10", {"incremental": quick, "plain": (reference, whole)})

    depth_one = in_numba(NumbaEngine(policy.weights, depth=1))
    any_depth = in_numba(_AnyDepthEngine(policy.weights))
    large = [policy.observe(state) for state in _full_pools(problems, policy, LARGE_POOL)]
    for pool, own in (10, graphs), (LARGE_POOL, large):
        forms = {"Numba at depth one": (depth_one, own), "Numba at any depth": (any_depth, own)}
        yield _line(f"a pool of {pool}", forms)

    large = _padded(large)
    forms = {"local": (in_jax(local), large), "incremental": (in_jax(incremental), large)}
    yield _line(f"a pool of {LARGE_POOL}", forms)

    env, instances = envs.make(problems)
    batch = [Graph(*jax.jit(jax.vmap(env.reset))(instances)[1].observation.graph)]
    forms = {
        "near": (jax.jit(jax.vmap(in_jax(near))), batch),
        "incremental": (jax.jit(jax.vmap(in_jax(incremental))), batch),
    }
    yield _line(f"{BATCH} observations of the environment", forms)


def _full_pools(problems: Sequence[Any], selector: Any, pool: int) -> list[State]:
    """A few states with that many candidates, spread over three solves."""
    states = []
    for problem in problems[:3]:
        run = Run(problem, Options("paper", pool=pool))
        while (state := run.next_state()) is not None:
            if len(state.candidates) == pool:
                states.append(state)
            run.add(selector(state))
    return states[:: max(len(states) // STATES, 1)]


def _padded(graphs: list[Graph]) -> Any:
    sizes = bucket_sizes(graphs)
    return jax.device_put([padded(graph, sizes) for graph in graphs])


def _line(case: str, forms: dict[str, tuple[Form, list[Graph]]]) -> Line:
    """Compare two forms, the quicker first. Each comes with the graphs as it reads them."""
    name, other = forms
    milliseconds = {label: _cpu_milliseconds(*form) for label, form in forms.items()}
    return {
        "form": name,
        "in place of": other,
        "on": case,
        "ms": milliseconds[name],
        "ms of the other": milliseconds[other],
        "speed-up": milliseconds[other] / milliseconds[name],
    }


def _cpu_milliseconds(form: Form, graphs: list[Graph]) -> float:
    """For one graph, in the best of five turns. The first of them compiles."""
    times = []
    for _ in range(5):
        began = time.process_time()
        jax.block_until_ready([form(graph) for graph in graphs])
        times.append(time.process_time() - began)
    return 1000 * min(times) / len(graphs)
