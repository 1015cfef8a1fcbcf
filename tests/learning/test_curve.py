"""The picture of a training run."""

import pytest

from ffcgjax.plotting.training import learning_curve

SCORES = {"validation_iterations": 0.6, "validation_columns": 0.5, "validation_pricing_calls": 0.7}
METRICS = [{"episode": 1, "loss": 1.0}, {"episode": 2, "loss": 0.9, **SCORES}]


@pytest.mark.parametrize("is_asked", [False, True])
def test_pricing_calls_are_drawn_when_asked_for(is_asked):
    _, scores = learning_curve(METRICS, with_pricing_calls=is_asked).axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in scores.lines}
    assert drawn["iterations"] == [0.6]
    assert drawn.get("pricing calls") == ([0.7] if is_asked else None)
