"""Selectors, steerings and learned methods by name. Importing this starts neither Numba nor JAX."""

import math
import re
from dataclasses import replace
from functools import cache
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ffcgjax.baselines import experts, rules
from ffcgjax.colgen.options import PAPER_POOL, check_choice
from ffcgjax.colgen.state import Selector, name_of
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from ffcgjax.learning.method import Method

LEARNED_SELECTORS = {
    "ffcg": "ffcgjax.ffcg.method",
    "rlcg": "ffcgjax.baselines.rlcg",
    "mlcg": "ffcgjax.baselines.mlcg",
    "rlmcs": "ffcgjax.baselines.rlmcs",
}
METHODS = LEARNED_SELECTORS | {"steering": "ffcgjax.steering.method"}
"""The module whose `METHOD` each name stands for."""
STEERINGS = "learned", "smoothing"
RULES: dict[str, Selector] = {
    "greedy-s": rules.Top(1),
    "greedy-m": rules.add_all,
    "random": rules.random_subset,
    "diverse": rules.diverse,
    "expert": experts.best_single,
}
ENGINES = ("auto", "numba", "jax", "reference")
"""What can run a network. `reference` is the plain Flax and Jraph code."""
ModelPath = str | PathLike[str]


class Named(NamedTuple):
    name: str
    selector: Selector


def method_named(name: str) -> Method:
    check_choice("method", name, list(METHODS))
    return import_module(METHODS[name]).METHOD  # type: ignore[no-any-return]


def make_selector(
    selector: str | Selector,
    problem: str,
    preset: str,
    model: ModelPath | None = None,
    stop_offset: float | None = None,
    engine: str = "auto",
    is_steered: bool = False,
) -> Named:
    """Return the selector of that name for this kind of problem. A callable passes through.

    If the solve `is_steered`, shipped weights that were trained with steering come first.
    """
    check_choice("engine", engine, ENGINES)
    if not isinstance(selector, str) and not callable(selector):
        raise InputError(f"a selector is a name or a callable, not {selector!r}")
    from ffcgjax.learning.selectors.policy import Policy  # loads Numba

    if hasattr(selector, "for_run"):
        raise InputError("this policy steers the duals, and selects nothing: pass it as `steering`")

    if isinstance(selector, str) and selector == "auto":
        selector = "greedy-m" if model is None and stop_offset is None else "ffcg"
    name = name_of(selector)
    if selector is name and name in LEARNED_SELECTORS:
        if engine == "auto":
            engine = "jax" if preset == "paper" else "numba"
        if model is None:
            found = _shipped(problem, name, preset, engine, is_steered)
        else:
            found = load_policy(model, None, name)
    else:
        found = _rule(selector) if isinstance(selector, str) else selector
        if model is not None:
            raise InputError(f"the selector {name} takes no model")
    has_stop = isinstance(found, Policy) and _has_stop(found.name)
    if stop_offset is not None and not has_stop:
        raise InputError(f"only ffcg has a STOP to move, not {name}")
    if not isinstance(found, Policy):
        return Named(name, found)
    if found.kind not in (None, problem):
        raise InputError(f"the model is for {found.kind}, not for {problem}", model)
    if has_stop and preset == "fast" and not found.scorings:
        found = replace(found, scorings=PAPER_POOL)  # a wide pool is scored as often as the paper's
    if engine not in ("auto", found.engine):  # a copy must prepare its weights again
        found = replace(found, engine=engine)
    if stop_offset is None:
        return Named(name, found)
    if math.isnan(stop_offset):
        raise InputError("STOP's offset must be a number")
    return Named(name, replace(found.stopping_at(stop_offset), least_rows=0))


def make_steering(
    steering: str | ModelPath | Steering | None, problem: str, engine: str = "auto"
) -> Steering | None:
    """Return the steering of that name or checkpoint, for this kind of problem.

    A callable passes through, and so does None.
    """
    if steering is None:
        return None
    from ffcgjax.learning.selectors.policy import Policy  # loads Numba
    from ffcgjax.steering.policy import SMOOTHING, SteeringPolicy

    if isinstance(steering, Policy):
        raise InputError("this policy selects columns, and steers nothing: pass it as `selector`")
    found: Any = steering
    if isinstance(steering, str) and steering in STEERINGS:
        found = SMOOTHING if steering == "smoothing" else _shipped_steering(problem)
    elif isinstance(steering, str) and not (steering.endswith(".npz") or _exists(steering)):
        choices = ", ".join(STEERINGS)
        raise InputError(f"unknown steering {steering!r}; choose from {choices} or a checkpoint")
    elif isinstance(steering, str | PathLike):
        found = load_policy(steering, None, "steering")
    elif not callable(steering):
        raise InputError(f"a steering is a name, a checkpoint or a callable, not {steering!r}")
    if isinstance(found, SteeringPolicy):
        if found.kind not in (None, problem):
            raise InputError(f"the steering was trained for {found.kind}, not for {problem}")
        if engine == "reference":
            found = replace(found, engine=engine)
    return found  # type: ignore[no-any-return]


def _exists(path: str) -> bool:
    return bool(path) and Path(path).exists()  # the empty path would be the current folder


@cache
def _shipped_steering(problem: str) -> Any:
    checkpoint = shipped_checkpoint(problem, "steering")
    return replace(method_named("steering").policy(checkpoint), name="learned")


def _has_stop(method: str) -> bool:
    from ffcgjax.learning.selectors.method import SelectorMethod  # loads Numba

    found = method_named(method)
    return isinstance(found, SelectorMethod) and found.has_stop


@cache
def _shipped(problem: str, method: str, preset: str, engine: str, is_steered: bool) -> Any:
    """Return the shipped policy. It always scores, whatever `least_rows` its file holds."""
    policy = method_named(method).policy(shipped_checkpoint(problem, method, preset, is_steered))
    return replace(policy, least_rows=0, engine=engine)


def load_policy(path: Any, network: Any = None, method: str | None = None) -> Any:
    """The policy of a checkpoint, which must be of that `method` if one is named."""
    checkpoint = load_checkpoint(Path(path))
    if method not in (None, checkpoint.method):
        raise InputError(f"the model is for the method {checkpoint.method}, not {method}", path)
    try:
        return method_named(checkpoint.method).policy(checkpoint, network)
    except InputError as error:
        raise InputError(error.cause, path) from None


def _rule(name: str) -> Selector:
    if match := re.fullmatch(r"top-([1-9]\d{0,8})", name):
        return rules.Top(int(match[1]))
    if name not in RULES:
        choices = ", ".join(["auto", *LEARNED_SELECTORS, *RULES, "top-K (as in top-7)"])
        raise InputError(f"unknown selector {name!r}; choose from {choices}")
    return RULES[name]
