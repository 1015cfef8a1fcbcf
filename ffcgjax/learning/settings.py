"""The settings of one training run, checked when they are made."""

import math
import numbers
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ffcgjax.colgen.options import PRESETS, check_choice, check_count
from ffcgjax.errors import InputError

MAX_WIDTH, MAX_DEPTH = 1024, 8
# How each method departs from the defaults below, which are ffcg's.
_BY_METHOD: dict[str, dict[str, Any]] = {
    "ffcg": {},
    "rlcg": {
        "reward": "lifetime",
        "alpha": 30.0,
        "discount": 0.5,
        "epsilon": 0.2,
        "updates_per_step": 0.3,
        "validations": 4,
    },
    "mlcg": {"discount": 0.0, "learning_rate": 1e-3, "validations": 5},
    "rlmcs": {
        "alpha": 300.0,
        "learning_rate": 1e-3,
        "updates_per_step": 0.0625,
        "passes": 4,
        "validations": 5,
    },
}
# Covering masters are so degenerate that many rounds lower nothing; their graphs are denser too.
_ROUTING: dict[str, dict[str, Any]] = {
    "ffcg": {
        "reward": "basis",
        "discount": 0.0,
        "alpha": 300.0,
        "epsilon": 0.4,
        "forced_picks": 4,
        "column_budget": 0.68,
        "updates_per_step": 0.7,
        "validations": 2,
    },
    "rlcg": {"updates_per_step": 0.35, "validations": 2},
}
# ffcg on the pools of the `fast` preset, where one state holds hundreds of labels.
_WIDE: dict[str, Any] = {
    "reward": "hindsight",
    "width": 16,
    "discount": 0.0,
    "epsilon": 0.5,
    "learning_rate": 5e-3,
    "batch_size": 4,
    "replay_capacity": 2000,
    "updates_per_step": 2.0,
    "validations": 2,
    "scorings": 2,
    "column_budget": 0.7,
}
# ffcg as it ships for pools of ten. Labels that look several solves ahead need no discount.
_HINDSIGHT: dict[str, Any] = {
    "discount": 0.0,
    "epsilon": 0.15,
    "learning_rate": 4e-3,
    "updates_per_step": 0.35,
    "validations": 2,
    "stop_rise": 0.075,
}
_ROUTING_HINDSIGHT = _HINDSIGHT | {
    "stop_rise": 0.04,
    "column_budget": 0.675,
    "batch_size": 16,  # 32 of these graphs need buffers that are mapped anew for each update
    "updates_per_step": 0.6,
}
# For long rolls: the credit for entering the basis does not shrink with size.
_TUNED: dict[str, Any] = {
    "reward": "basis",
    "alpha": 30.0,
    "forced_picks": 5,
    "updates_per_step": 0.6,
    "validations": 2,
    "column_budget": 0.64,
}
WHEN_ABSENT: dict[str, Any] = {
    "preset": "paper",
    "tuned": False,
    "scorings": 0,
    "least_rows": 0,
    "rollouts": "host",
    "stop_rise": 0.0,
}
"""How a release trained that did not store the setting. These stay when a default changes."""
METHODS = tuple(_BY_METHOD)
ROLLOUTS = ("auto", "host", "device")
REWARDS = {"ffcg": ("marginal", "basis", "total", "hindsight"), "rlcg": ("lifetime", "total")}


def _given(changes: dict[str, Any], *names: str) -> list[str]:
    return [name for name in names if changes.get(name, False) is not False]


def _warn_if_idle_in_wide(changes: dict[str, Any]) -> None:
    """Not an error, since 0.2.0 took these."""
    if idle := _given(changes, "alpha", "discount"):
        warnings.warn(f"the fast preset has no use for {' or '.join(idle)}", stacklevel=1)
    if changes.get("beta") == 0:
        warnings.warn("with a beta of 0 every label is 0, and nothing is learned", stacklevel=1)


@dataclass(frozen=True)
class Settings:
    method: str = "ffcg"
    seed: int = 0
    passes: int = 1  # over the curriculum
    width: int = 32
    depth: int = 1
    reward: str = "marginal"
    alpha: float = 2000.0
    beta: float = 0.3
    discount: float = 0.9
    epsilon: float = 0.1
    learning_rate: float = 2e-3
    batch_size: int = 32
    replay_capacity: int = 20_000
    updates_per_step: float = 1.0
    target_period: int = 200  # updates between copies to the target network
    validations: int = 10
    forced_picks: int = 1  # before STOP competes
    stop_rise: float = 0.0  # what STOP gains with each step
    column_budget: float = 0.62  # STOP is set so that this share of greedy-m's columns is added
    preset: str = "paper"
    tuned: bool = False  # picks other defaults, and larger instances than the paper's
    scorings: int = 0  # these two as in `Policy`
    least_rows: int = 0
    rollouts: str = "auto"  # a run stores which of the other two it took

    @classmethod
    def of(
        cls, method: str = "ffcg", problem: str = "csp", quick: bool = False, **changes: Any
    ) -> Self:
        """A method's defaults for a problem, with changes; a change to None is no change."""
        changes = {
            name: value.item() if isinstance(value, np.generic) else value  # headers are JSON
            for name, value in changes.items()
            if value is not None
        }
        check_choice("method", method, METHODS)
        special = _ROUTING.get(method, {}) if problem == "vrptw" else {}
        if changes.get("tuned"):
            if (method, problem, changes.get("preset", "paper")) != ("ffcg", "csp", "paper"):
                raise InputError("only ffcg for csp under the paper preset has a tuned recipe")
            special = _TUNED
        if changes.get("preset") == "fast" and method == "ffcg":
            special = _WIDE
            _warn_if_idle_in_wide(changes)
        elif changes.get("reward") == "hindsight" and method == "ffcg":
            if idle := _given(changes, "tuned", "alpha", "beta", "discount"):
                raise InputError(f"the hindsight reward has no use for {' or '.join(idle)}")
            special = _ROUTING_HINDSIGHT if problem == "vrptw" else _HINDSIGHT
        if quick:  # large or bootstrapped targets would not settle in a few hundred updates
            special = special | {"validations": 3, "discount": 0.0, "passes": 1}
            special |= {"alpha": 100.0} if method == "ffcg" else {}
        return cls(method, **(_BY_METHOD[method] | special | changes))

    @property
    def recipe(self) -> str:
        """Names the generated instances that suit these settings."""
        if self.reward == "hindsight":
            return "wide" if self.preset == "fast" else "hindsight"
        return "tuned" if self.tuned else "paper"

    @property
    def suits_device(self) -> bool:
        return self.method == "ffcg" and self.reward != "hindsight"

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice(f"{self.method} reward", self.reward, REWARDS.get(self.method, ("marginal",)))
        check_choice("preset", self.preset, PRESETS)
        if self.preset == "fast" and self.reward != "hindsight":
            raise InputError("the fast preset trains ffcg with the hindsight reward, and no other")
        check_choice("rollouts", self.rollouts, ROLLOUTS)
        if self.rollouts == "device" and not self.suits_device:
            raise InputError(
                "rollouts on the device train ffcg under the paper preset and without hindsight, "
                f"not {self.method} under {self.preset} with the reward {self.reward}"
            )
        check_count("the least rows", self.least_rows, 0)
        check_count("the seed", self.seed, 0, 2**31 - 1)
        check_count("the width", self.width, 1, MAX_WIDTH)
        check_count("the depth", self.depth, 1, MAX_DEPTH)
        for name in ("passes", "batch_size", "replay_capacity", "target_period", "validations"):
            check_count(name, getattr(self, name), 1)
        for name in ("alpha", "beta", "learning_rate", "updates_per_step", "stop_rise"):
            if not (
                isinstance(value := getattr(self, name), numbers.Real)
                and 0 <= float(value) < math.inf
            ):
                raise InputError(f"{name} must be 0 or more, not {value!r}")
        for name in ("discount", "epsilon", "column_budget"):
            if not (
                isinstance(value := getattr(self, name), numbers.Real) and 0 <= float(value) <= 1
            ):
                raise InputError(f"{name} must lie from 0 to 1, not {value!r}")
