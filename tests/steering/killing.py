"""Stops a steering's training part of the way, as Ctrl-C would."""

from contextlib import contextmanager

import pytest

from ffcgjax.steering.training import EvolutionLearner


@contextmanager
def killed_after(updates):
    """The training in the block must end in a `KeyboardInterrupt` after so many updates."""
    play = EvolutionLearner.play

    def killed(self, problems, rates):
        if self.updates == updates:
            raise KeyboardInterrupt
        return play(self, problems, rates)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(EvolutionLearner, "play", killed)
        yield
