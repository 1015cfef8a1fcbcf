"""`device_selector`: a selector for the environment."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ffcgjax.errors import InputError
from ffcgjax.registry import ModelPath, make_selector


def device_selector(
    selector: str = "ffcg",
    problem: str = "csp",
    *,
    model: ModelPath | None = None,
    stop_offset: float | None = None,
) -> Callable[[Any], Any]:
    """A selector for `ffcgjax.envs`: a pure function from one observation to its picks.

    Args:
        selector: a learned method such as `ffcg`, or `greedy-s`, `greedy-m` or `top-K`.
        problem: `csp` or `vrptw`, whose shipped weights to use unless there is a `model`.
    """
    name, on_host = make_selector(selector, problem, "paper", model, stop_offset)
    if not hasattr(on_host, "on_device"):
        raise InputError(f"the selector {name} runs on the host only")
    return partial(*on_host.on_device())
