"""The steerings of a comparison: by name, from a checkpoint, or from a user's module."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.identity import Identity
from ffcgjax.registry import STEERINGS, load_policy, make_steering
from ffcgjax.steering.policy import SteeringPolicy
from ffcgjax.user_code import imported


class PreparedSteering(NamedTuple):
    """A steering that is ready for one kind of problem."""

    steering: Steering | None
    digest: str  # of all that decides its points
    modules: list[Any]  # the user's, which must travel to a cluster


@dataclass(frozen=True)
class SteeringEntry:
    """One steering of a comparison, under its label."""

    label: str
    steering: str | Steering  # a name only if the kind of problem decides what it means
    module: Any = None  # the user's, if the steering is named by one

    @classmethod
    def parse(cls, label: str, given: Any, network: Any = None) -> Self:
        """Take a name, a checkpoint, `module:object`, `file.py:object` or a callable.

        A bad one is refused before any work. The `network` serves the checkpoints that need one.
        """
        if isinstance(given, str) and given in STEERINGS:
            return cls(label, given)
        module = None
        if _is_checkpoint(given):
            is_own = load_checkpoint(Path(given)).network is None
            given = load_policy(given, None if is_own else network, "steering")
        elif isinstance(given, str) and ":" in given:
            module, found = imported(given, "steering")
            if not callable(found):
                raise InputError(f"the steering {given} is not callable")
            given = found
        trained_for = given.kind if isinstance(given, SteeringPolicy) else None
        steering = make_steering(given, trained_for or "")
        if steering is None:
            raise InputError("None is no steering: every selector gets its plain rows anyway")
        return cls(label, steering, module)

    def uses_jax(self, engine: str) -> bool:
        """Return whether the steering starts JAX, as far as can be told before it runs."""
        steering = self.steering
        if isinstance(steering, SteeringPolicy):
            return engine == "reference" or steering.network is not None or steering.depth > 1
        return engine == "reference" and isinstance(steering, str)

    def prepare(self, kind: str, engine: str) -> PreparedSteering:
        """Make the steering for a kind of problem. Its digest is the same under any engine."""
        steering = make_steering(self.steering, kind, engine)
        if isinstance(steering, SteeringPolicy):
            weights = sorted(steering.weights.items())
            identity = Identity((steering.shares, weights, steering.network))
        else:
            identity = Identity(steering)
        modules = [self.module, *identity.modules.values()]
        return PreparedSteering(steering, identity.digest, modules)


def _is_checkpoint(given: Any) -> bool:
    if isinstance(given, str):
        return given.endswith(".npz") or Path(given).exists()
    return isinstance(given, PathLike)
