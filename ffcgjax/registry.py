"""Selectors and learned methods by name. Importing this starts neither Numba nor JAX."""

import math
import re
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ffcgjax.baselines import experts, rules
from ffcgjax.colgen.options import BACKENDS, check_choice
from ffcgjax.colgen.state import Selector
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from ffcgjax.learning.method import Method

METHODS = {
    "ffcg": "ffcgjax.ffcg.method",
    "rlcg": "ffcgjax.baselines.rlcg",
    "mlcg": "ffcgjax.baselines.mlcg",
    "rlmcs": "ffcgjax.baselines.rlmcs",
}
"""The module whose `METHOD` each name stands for."""
RULES: dict[str, Selector] = {
    "greedy-s": rules.Top(1),
    "greedy-m": rules.add_all,
    "random": rules.random_subset,
    "diverse": rules.diverse,
    "expert": experts.best_single,
}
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
) -> Named:
    """The selector of that name for this kind of problem; a callable passes through."""
    check_choice("engine", engine, BACKENDS)
    if not isinstance(selector, str) and not callable(selector):
        raise InputError(f"a selector is a name or a callable, not {selector!r}")
    name = selector if isinstance(selector, str) else _name_of(selector)
    method = method_named(name) if selector is name and name in METHODS else None
    if stop_offset is not None and not (method and method.has_stop):
        raise InputError(f"only ffcg has a STOP to move, not {name}")
    if method is None:
        rule = _rule(selector) if isinstance(selector, str) else selector
        if model is not None:
            raise InputError(f"the selector {name} takes no model")
        return Named(name, rule)
    if engine == "auto":
        engine = "jax" if preset == "paper" else "numba"
    policy = replace(_policy(method, problem, preset, model), engine=engine)
    if stop_offset is None:
        return Named(name, policy)
    if math.isnan(stop_offset):
        raise InputError("STOP's offset must be a number")
    return Named(name, replace(policy.stopping_at(stop_offset), least_rows=0))


def _name_of(selector: Selector) -> str:
    return str(getattr(selector, "__name__", type(selector).__name__))


def _rule(name: str) -> Selector:
    if match := re.fullmatch(r"top-([1-9]\d{0,8})", name):
        return rules.Top(int(match[1]))
    if name not in RULES:
        choices = ", ".join([*METHODS, *RULES, "top-K (as in top-7)"])
        raise InputError(f"unknown selector {name!r}; choose from {choices}")
    return RULES[name]


def _policy(method: Method, problem: str, preset: str, model: ModelPath | None) -> Any:
    if model is None:
        return method.policy(shipped_checkpoint(problem, method.name, preset), preset)
    checkpoint = load_checkpoint(Path(model))
    if checkpoint.problem != problem:
        raise InputError(f"the model is for {checkpoint.problem}, not for {problem}", model)
    if checkpoint.method != method.name:
        cause = f"the model is for the selector {checkpoint.method}, not {method.name}"
        raise InputError(cause, model)
    try:
        return method.policy(checkpoint, preset)
    except InputError as error:
        raise InputError(error.cause, model) from None
