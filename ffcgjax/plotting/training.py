"""The picture of a training run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ffcgjax.plotting.style import BLUE, GREEN, GREY, SKY, VERMILION, panels


def learning_curve(
    metrics: Sequence[Mapping[str, Any]], with_pricing_calls: bool = False
) -> Figure:
    """Draw the loss and the validation scores. A steering's include its pricing calls."""
    figure, (fit, score) = panels(2)
    episodes, losses = np.array([(line["episode"], line["loss"]) for line in metrics]).T
    episodes, losses = episodes[np.isfinite(losses)], losses[np.isfinite(losses)]
    fit.plot(episodes, losses, color=SKY, linewidth=0.7, label="each instance")
    if (window := len(losses) // 15) > 1:
        means = np.convolve(losses, np.full(window, 1 / window), "valid")
        fit.plot(episodes[window - 1 :], means, color=BLUE, label=f"mean of the last {window}")
    fit.set(xlabel="training instance", ylabel="loss")
    checked = [line for line in metrics if "validation_iterations" in line]
    curves = [("iterations", BLUE, "o"), ("columns", VERMILION, "s")]
    if with_pricing_calls:
        curves.append(("pricing_calls", GREEN, "^"))
    checks = [line["episode"] for line in checked]
    for name, colour, marker in curves:
        ratios = [line[f"validation_{name}"] for line in checked]
        score.plot(checks, ratios, f"-{marker}", c=colour, label=name.replace("_", " "))
    score.axhline(1, color=GREY, linestyle=":")
    score.set(xlabel="training instance", ylabel="ratio to greedy-m on validation")
    fit.legend()
    score.legend()
    return figure
