"""A baseline that adds one column at a time by the paper's network. This does not start JAX."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from ffcgjax.colgen.problem import Problem
from ffcgjax.ffcg.backends.architecture import q_architecture
from ffcgjax.learning.selectors.actor import Actor
from ffcgjax.learning.selectors.method import SelectorMethod
from ffcgjax.learning.settings import Settings

if TYPE_CHECKING:
    from ffcgjax.learning.learner import Learner


class QMethod(SelectorMethod):
    """Fits the paper's network, or a user's, to the labels that its `actor` gives."""

    actor: ClassVar[Actor]
    architecture = staticmethod(q_architecture)

    def learner(self, settings: Settings, problems: Sequence[Problem]) -> "Learner":
        from ffcgjax.learning.selectors.q_learning import QLearner

        return QLearner(settings, self.checked_architecture(settings, problems), self.actor)
