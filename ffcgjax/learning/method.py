"""A learned method, whatever it decides. Importing this does not start JAX."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import name_of
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.settings import Settings

if TYPE_CHECKING:
    from ffcgjax.learning.learner import Learner


class Method(ABC):
    """Gives the default settings, a learner for the trainer, and the policy of a checkpoint."""

    name: ClassVar[str]
    has_device_rollouts: ClassVar[bool] = False
    defaults: ClassVar[dict[str, Any]] = {}  # where it departs from those of `Settings`
    quick_defaults: ClassVar[dict[str, Any]] = {"validations": 3, "passes": 1}

    @abstractmethod
    def learner(self, settings: Settings, problems: Sequence[Problem]) -> "Learner":
        """A learner with initial weights, for the rollouts that the settings name."""

    @abstractmethod
    def policy(self, checkpoint: Checkpoint, network: Any = None) -> Any:
        """What `load` returns for these weights, of the method's own network or of a user's."""

    def settings(self, problem: Any = None, quick: bool = False, **changes: Any) -> Settings:
        """The defaults of the method, its recipe and the problem, then each change but None."""
        given = {
            name: value.item() if isinstance(value, np.generic) else value  # headers are JSON
            for name, value in changes.items()
            if value is not None
        }
        defaults_for = members_of(problem).training_defaults or (lambda method, recipe: {})
        has_tuned = given.get("preset", "paper") == "paper" and defaults_for(self.name, "tuned")
        if given.get("tuned") and not has_tuned:
            raise InputError("only ffcg for csp under the paper preset has a tuned recipe")
        recipe, of_recipe = self.recipe(given)
        defaults = self.defaults | of_recipe | dict(defaults_for(self.name, recipe))
        if quick:
            defaults |= self.quick_defaults
        defaults["method"] = self.name
        settings = Settings(**defaults | given)
        self.check(settings)
        return settings

    def episodes(self, settings: Settings, problems: Sequence[Problem]) -> list[Problem]:
        """Return the training instances in the order in which they are played."""
        return list(problems) * settings.passes

    def recipe(self, given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """The name and the defaults of the variant that the given settings ask for."""
        return "tuned" if given.get("tuned") else "paper", {}

    def check(self, settings: Settings) -> None:
        """Raise an InputError for settings that the method cannot train with."""
        if settings.rollouts == "device" and not self.suits_device(settings):
            steered = " with steering" if settings.steering is not None else ""
            raise InputError(
                "rollouts on the device train ffcg or steering under the paper preset, "
                f"not {self.name} under {settings.preset}{steered}"
            )

    def suits_device(self, settings: Settings) -> bool:
        return self.has_device_rollouts and settings.preset == "paper" and settings.steering is None

    def stored(self, settings: Settings) -> dict[str, Any]:
        """The settings as JSON values, by which a resumed run is recognised."""
        stored = dict(vars(settings))
        if (steering := settings.steering) is not None:
            from ffcgjax.learning.identity import Identity  # loads Numba

            stored["steering"] = f"{name_of(steering)} with the digest {Identity(steering).digest}"
        return stored

    def checkpoint_fields(self, settings: Settings) -> dict[str, Any]:
        """The fields of the `Checkpoint` that come from the settings."""
        return {"method": self.name, "width": settings.width, "depth": settings.depth}
