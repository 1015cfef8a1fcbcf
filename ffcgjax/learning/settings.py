"""The settings of one training run, checked when they are made."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from ffcgjax.colgen.options import PRESETS, check_choice, check_count
from ffcgjax.errors import InputError

MAX_WIDTH, MAX_DEPTH = 1024, 8
ROLLOUTS = ("auto", "host", "device")


@dataclass(frozen=True)
class Settings:
    """The defaults are those of the paper's FFCG. `Method.settings` gives any method's."""

    method: str = "ffcg"
    seed: int = 0
    passes: int = 1  # over the curriculum
    width: int = 32
    depth: int = 1
    reward: Any = "marginal"  # a name, or a function from an `Outcome` to labels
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
    network: Any = None  # a user's Flax module, in place of the width and the depth
    steering: Any = None  # under which a selector trains
    least_episodes: int = 0  # in a pass; fewer instances than this are played again

    @property
    def recipe(self) -> str:
        """Names the generated instances that suit these settings."""
        if self.method == "steering":
            return "steering"
        if self.reward == "hindsight":
            return "wide" if self.preset == "fast" else "hindsight"
        return "tuned" if self.tuned else "paper"

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_choice("rollouts", self.rollouts, ROLLOUTS)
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
