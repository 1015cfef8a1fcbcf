"""FFCG as a method: its default settings and its learner. Importing this does not start JAX."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.ffcg.backends.architecture import q_architecture
from ffcgjax.ffcg.reward import digest_of
from ffcgjax.learning.selectors.method import SelectorMethod
from ffcgjax.learning.settings import Settings

if TYPE_CHECKING:
    from ffcgjax.learning.learner import Learner

_RECIPES: dict[str, dict[str, Any]] = {
    # As it ships for pools of ten. Labels that look several solves ahead need no discount.
    "hindsight": {
        "discount": 0.0,
        "epsilon": 0.15,
        "learning_rate": 4e-3,
        "updates_per_step": 0.35,
        "validations": 2,
        "stop_rise": 0.075,
    },
    # For the pools of the `fast` preset, where one state holds hundreds of labels.
    "wide": {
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
    },
}
_STEERED_BUDGET = 0.82  # of steered greedy-m's columns, fewer of which are wasted


class Ffcg(SelectorMethod):
    name = "ffcg"
    rewards = "marginal", "basis", "total", "hindsight"
    has_device_rollouts = True
    takes_reward_functions = True
    quick_defaults = SelectorMethod.quick_defaults | {"alpha": 100.0}
    has_stop = True
    architecture = staticmethod(q_architecture)

    def stored(self, settings: Settings) -> dict[str, Any]:
        stored = super().stored(settings)
        if callable(settings.reward):
            stored["reward"] = f"a function with the digest {digest_of(settings.reward)}"
        return stored

    def settings(self, problem: Any = None, quick: bool = False, **changes: Any) -> Settings:
        if changes.get("steering") is not None and changes.get("column_budget") is None:
            changes["column_budget"] = _STEERED_BUDGET
        return super().settings(problem, quick, **changes)

    def recipe(self, given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        def among(*names: str) -> str:
            return " or ".join(name for name in names if given.get(name, False) is not False)

        if given.get("preset") == "fast":  # no error, since 0.2.0 took these
            if idle := among("alpha", "discount"):
                warnings.warn(f"the fast preset has no use for {idle}", stacklevel=1)
            if given.get("beta") == 0:
                cause = "with a beta of 0 every label is 0, and nothing is learned"
                warnings.warn(cause, stacklevel=1)
            return "wide", _RECIPES["wide"]
        if given.get("reward") == "hindsight":
            if idle := among("tuned", "alpha", "beta", "discount"):
                raise InputError(f"the hindsight reward has no use for {idle}")
            return "hindsight", _RECIPES["hindsight"]
        return super().recipe(given)

    def learner(self, settings: Settings, problems: Sequence[Problem]) -> "Learner":
        from ffcgjax.ffcg.hindsight import HINDSIGHT_ACTOR, WIDE_POOL_ACTOR
        from ffcgjax.ffcg.training import PAPER_ACTOR, FfcgLearner

        architecture = self.checked_architecture(settings, problems)
        if settings.rollouts == "device":
            from ffcgjax.ffcg.backends.device_training import DeviceLearner

            return DeviceLearner(settings, architecture, problems)
        actors = {"hindsight": HINDSIGHT_ACTOR, "wide": WIDE_POOL_ACTOR}
        return FfcgLearner(settings, architecture, actors.get(settings.recipe, PAPER_ACTOR))


METHOD = Ffcg()
