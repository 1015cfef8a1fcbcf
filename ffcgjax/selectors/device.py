"""Selectors as pure functions of an environment's observation. Importing this starts JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ffcg_kernels.selection.host import NEVER
from ffcgjax.colgen.options import MAX_POOL
from ffcgjax.colgen.state import Selector
from ffcgjax.envs.scheduler import Select
from ffcgjax.envs.types import Observation
from ffcgjax.errors import InputError
from ffcgjax.learning.jax_engine import select_any
from ffcgjax.learning.policy import Policy
from ffcgjax.selectors import rules
from ffcgjax.selectors.registry import ModelPath, make_selector


def device_selector(
    selector: str = "ffcg",
    problem: str = "csp",
    *,
    model: ModelPath | None = None,
    stop_offset: float | None = None,
) -> Callable[[Observation], Array]:
    """A selector for `ffcgjax.envs`: a pure function from one observation to its picks.

    Args:
        selector: `ffcg`, `rlcg`, `mlcg`, `rlmcs`, `greedy-s`, `greedy-m` or `top-K`.
        problem: `csp` or `vrptw`, whose shipped weights to use unless there is a `model`.
    """
    name, on_host = make_selector(selector, problem, "paper", model, stop_offset)
    if (twin := twin_of(on_host)) is None:
        raise InputError(f"the selector {name} runs on the host only")
    return partial(twin[0], twin[1])


def twin_of(selector: Selector) -> tuple[Select, Any] | None:
    """A function and its parameters, or None if the selector has no twin."""
    if isinstance(selector, Policy):
        design = selector.method == "rlmcs", selector.width, selector.depth
        parameters = dict(selector.weights), np.float32(selector.stop)
        return _Network(design, selector.forced, selector.rise, selector.scorings), parameters
    if isinstance(selector, rules.Top):
        return _best, np.int32(selector.count)
    return (_best, np.int32(MAX_POOL)) if selector is rules.add_all else None


def _best(count: Array, observation: Observation) -> Array:
    return observation.action_mask & (jnp.arange(len(observation.action_mask)) < count)


@dataclass(frozen=True)
class _Network:
    design: tuple[bool, int, int]
    forced: int
    rise: float
    scorings: int

    def __call__(self, parameters: Any, observation: Observation) -> Array:
        (weights, stop), count = parameters, observation.action_mask.sum(dtype=jnp.int32)
        stride = -(-count // self.scorings) if self.scorings else None
        picks = select_any.jitted(
            weights,
            observation.graph,
            stop,
            stride,
            design=self.design,
            forced=self.forced,
            rise=self.rise,
        )
        return jnp.asarray(picks.step != NEVER)
