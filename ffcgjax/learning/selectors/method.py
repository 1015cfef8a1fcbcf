"""A learned method that selects columns. Importing this does not start JAX."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options, check_choice
from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.method import Method
from ffcgjax.learning.selectors.architecture import Architecture
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.settings import Settings


class SelectorMethod(Method):
    """A method whose checkpoint is a `Policy`. A subclass gives its architecture and learner."""

    rewards: ClassVar[tuple[str, ...]] = ("marginal",)
    takes_reward_functions: ClassVar[bool] = False
    has_stop: ClassVar[bool] = False
    # Large or bootstrapped targets would not settle in a few hundred updates.
    quick_defaults = Method.quick_defaults | {"discount": 0.0}

    @abstractmethod
    def architecture(self, width: int, depth: int, network: Any = None) -> Architecture:
        """The method's own network at this size, or else the user's Flax module."""

    def settings(self, problem: Any = None, quick: bool = False, **changes: Any) -> Settings:
        if (network := changes.get("network")) is not None:
            if changes.get("width") is not None or changes.get("depth") is not None:
                raise InputError("a network brings its own size: leave out the width and the depth")
            if self._description(network) is None:  # it is the method's own
                changes |= {"network": None, "width": network.width, "depth": network.depth}
        return super().settings(problem, quick, **changes)

    def check(self, settings: Settings) -> None:
        if not (callable(settings.reward) and self.takes_reward_functions):
            check_choice(f"{self.name} reward", settings.reward, self.rewards)
        if settings.preset == "fast" and settings.reward != "hindsight":
            raise InputError("the fast preset trains ffcg with the hindsight reward, and no other")
        super().check(settings)

    def stored(self, settings: Settings) -> dict[str, Any]:
        return super().stored(settings) | {"network": self._description(settings.network)}

    def checkpoint_fields(self, settings: Settings) -> dict[str, Any]:
        names = "forced_picks", "scorings", "least_rows", "stop_rise"
        own = {name: getattr(settings, name) for name in names}
        own["network"] = self._description(settings.network)
        return super().checkpoint_fields(settings) | own

    def policy(self, checkpoint: Checkpoint, network: Any = None) -> Policy:
        architecture = self.architecture(checkpoint.width, checkpoint.depth, network)
        checkpoint.check_network(
            architecture.description, architecture.weight_shapes(), is_given=network is not None
        )
        stop = Stop(rise=checkpoint.stop_rise, forced=checkpoint.forced_picks)
        if self.has_stop:
            stop = stop._replace(value=checkpoint.stop_offset)
        return Policy(
            architecture,
            checkpoint.weights,
            stop=stop,
            scorings=checkpoint.scorings,
            least_rows=checkpoint.least_rows,
            name=self.name,
            kind=checkpoint.problem,
        )

    def checked_architecture(self, settings: Settings, problems: Sequence[Problem]) -> Any:
        """The architecture to train. A user's network is first tried on one real iteration."""
        architecture = self.architecture(settings.width, settings.depth, settings.network)
        if settings.network is not None:
            states = (Run(problem, Options(settings.preset)).next_state() for problem in problems)
            if state := next(filter(None, states), None):
                architecture.check(architecture.initial_weights(settings.seed), state)
        return architecture

    def _description(self, network: Any) -> str | None:
        return self.architecture(1, 1, network).description  # type: ignore[no-any-return]
