"""Every device programme lowers for accelerators, and none calls back to the host."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ffcg_kernels.knapsack.device import best_patterns
from ffcgjax import envs
from ffcgjax.colgen.compiled import Compiled
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.ffcg.backends.architecture import QArchitecture
from ffcgjax.ffcg.backends.numba_engine import neighbourhood
from ffcgjax.ffcg.training import FfcgLearner
from ffcgjax.learning.selectors import q_learning
from ffcgjax.learning.selectors.jax_engine import BatchEngine
from ffcgjax.learning.settings import Settings
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.registry import make_selector
from tests.support import random_rolls, states_of

pytestmark = pytest.mark.parametrize("platform", ["cuda", "tpu"])


class Caught(Exception):
    pass


def catch(*arguments, **static):
    raise Caught(arguments, static)


def host_calls(text):
    return re.findall(r"custom_call @\w*callback|stablehlo\.(?:send|recv|infeed|outfeed)", text)


def loop_lengths(text):
    """Of each loop in a programme; None for one that asks its data at every turn."""
    lengths = []
    for loop in re.finditer(r"stablehlo\.while.*?cond \{(.*?)stablehlo\.return", text, re.DOTALL):
        counted = re.fullmatch(
            r"\s*\S+ = stablehlo.compare +LT, %iterArg\w*, (%c\w*),.*\s*", loop[1]
        )
        known = counted and re.findall(
            rf"{counted[1]} = stablehlo.constant dense<(\d+)>", text[: loop.start()]
        )
        lengths.append(int(known[-1]) if known else None)
    return lengths


def lowered(function, arguments, platform):
    """The programme's text, after checking that it stays on the device."""
    exported = jax.export.export(jax.jit(function), platforms=[platform])(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == (platform,)
    assert not exported.ordered_effects and not exported.unordered_effects
    assert not host_calls(text)
    return text


def lowered_device_call(monkeypatch, start, platform):
    """Lowers the very call that the product makes."""
    monkeypatch.setattr(Compiled, "__call__", catch)
    with pytest.raises(Caught) as caught:
        start()
    (compiled, _, *arguments), static = caught.value.args
    return lowered(partial(compiled.jitted, **static), arguments, platform)


def test_the_check_notices_a_callback(platform):
    def calls_back(x):
        return jax.pure_callback(np.sin, x, x)

    assert host_calls(jax.jit(calls_back).lower(jnp.ones(3)).as_text())
    with pytest.raises((AssertionError, NotImplementedError, ValueError)):
        lowered(calls_back, [jnp.ones(3)], platform)


@pytest.mark.parametrize(
    ("selector", "preset"), [("ffcg", "paper"), ("ffcg", "fast"), ("rlmcs", "paper")]
)
def test_selection(monkeypatch, platform, selector, preset):
    engine = BatchEngine(
        *make_selector(selector, "csp", preset).selector.on_device(), Placement.on(None, 4)
    )
    graph = neighbourhood(states_of(random_rolls(0))[0], 1)
    text = lowered_device_call(monkeypatch, partial(engine.start, [graph]), platform)
    block = {"paper": 8, "fast": 2}[preset]
    assert loop_lengths(text) == [None, block] * (selector == "ffcg") and "xf64>" not in text


@pytest.mark.parametrize(
    "problem",
    [random_rolls(0), generate(np.random.default_rng(0), 8, "random", "narrow")],
    ids=["knapsack", "labelling"],
)
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_pricing(monkeypatch, platform, problem, preset):
    run = Run(problem, Options(preset, pricer="jax", platform=platform))
    start = partial(run.pricer.propose, [run.pricer], [run.solve_master()], Placement.on(None, 4))
    with jax.enable_x64(platform != "tpu"):
        text = lowered_device_call(monkeypatch, start, platform)
    assert ("xf64>" in text) == (platform != "tpu")


def test_the_simplex_tests_once_for_eight_pivots(platform):
    env, instances = envs.make([random_rolls(0)])
    state = env.initial_state(jax.tree.map(lambda part: part[0], instances))
    assert 8 in loop_lengths(lowered(env.solve_master, [state], platform))
    assert 8 not in loop_lengths(lowered(env.solve_master, [state], "cpu"))


def test_the_knapsack_scans_its_items_once(platform):
    kernel = partial(best_patterns, pool=10, max_capacity=99, max_copies=7)
    text = lowered(kernel, [99, np.arange(20, 70), np.ones(50, np.float32), 1.0], platform)
    assert loop_lengths(text) == [50, None, 8]


def test_the_training_step(monkeypatch, platform):
    update = q_learning.update
    monkeypatch.setattr(q_learning, "update", catch)
    with pytest.raises(Caught) as caught:
        FfcgLearner(Settings(batch_size=2), QArchitecture()).episode(
            Run(random_rolls(0), Options("paper")), 1e-3
        )
    arguments, static = caught.value.args
    assert "stablehlo.dot_general" in lowered(partial(update, **static), arguments, platform)
