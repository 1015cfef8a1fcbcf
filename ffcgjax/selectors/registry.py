"""Selectors by name."""

import math
import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from ffcgjax.colgen.options import BACKENDS, PAPER_POOL, check_choice
from ffcgjax.colgen.state import Selector
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import Checkpoint, load_checkpoint, shipped_checkpoint
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.settings import METHODS
from ffcgjax.selectors import experts, rules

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
    if stop_offset is not None and selector != "ffcg":
        raise InputError(f"only ffcg has a STOP to move, not {name}")
    if selector in METHODS:
        checkpoint = _checkpoint(name, problem, preset, model)
        return Named(name, _policy(checkpoint, preset, stop_offset, engine))
    rule = _rule(selector) if isinstance(selector, str) else selector
    if model is not None:
        raise InputError(f"the selector {name} takes no model")
    return Named(name, rule)


def _name_of(selector: Selector) -> str:
    return str(getattr(selector, "__name__", type(selector).__name__))


def _rule(name: str) -> Selector:
    if match := re.fullmatch(r"top-([1-9]\d{0,8})", name):
        return rules.Top(int(match[1]))
    if name not in RULES:
        choices = ", ".join([*METHODS, *RULES, "top-K (as in top-7)"])
        raise InputError(f"unknown selector {name!r}; choose from {choices}")
    return RULES[name]


def _checkpoint(method: str, problem: str, preset: str, model: ModelPath | None) -> Checkpoint:
    if model is None:
        return shipped_checkpoint(problem, method, preset)
    checkpoint = load_checkpoint(Path(model))
    if checkpoint.problem != problem:
        raise InputError(f"the model is for {checkpoint.problem}, not for {problem}", model)
    if checkpoint.method != method:
        raise InputError(f"the model is for the selector {checkpoint.method}, not {method}", model)
    return checkpoint


def _policy(checkpoint: Checkpoint, preset: str, stop: float | None, engine: str) -> Selector:
    if stop is not None and math.isnan(stop):
        raise InputError("STOP's offset must be a number")
    if engine == "auto":
        engine = "jax" if preset == "paper" else "numba"
    policy = replace(Policy.of(checkpoint), backend=engine)
    if checkpoint.method == "ffcg" and preset == "fast":
        policy.scorings = policy.scorings or PAPER_POOL
    return policy if stop is None else replace(policy, stop=stop, least_rows=0)
