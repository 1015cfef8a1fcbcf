"""The look of our figures, and the learning curve. Nothing here touches pyplot's global state."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffcgjax import atomic

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#808080"
COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK
DASHES = "-", "--", ":", "-."


def panels(count: int, across: int | None = None) -> tuple[Figure, list[Axes]]:
    across = min(across or count, count)
    down = -(-count // across)
    figure = Figure(figsize=(max(4.8 * across, 6), 3.8 * down), dpi=110, layout="constrained")
    axes = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25)
    return figure, axes


def save_figure(figure: Figure, path: Path) -> None:
    with atomic.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())


def learning_curve(metrics: Sequence[Mapping[str, Any]]) -> Figure:
    figure, (fit, score) = panels(2)
    episodes, losses = np.array([(line["episode"], line["loss"]) for line in metrics]).T
    episodes, losses = episodes[np.isfinite(losses)], losses[np.isfinite(losses)]
    fit.plot(episodes, losses, color=SKY, linewidth=0.7, label="each instance")
    if (window := len(losses) // 15) > 1:
        means = np.convolve(losses, np.full(window, 1 / window), "valid")
        fit.plot(episodes[window - 1 :], means, color=BLUE, label=f"mean of the last {window}")
    fit.set(xlabel="training instance", ylabel="loss")
    checked = [line for line in metrics if "validation_iterations" in line]
    for name, colour, marker in ("iterations", BLUE, "o"), ("columns", VERMILION, "s"):
        ratios = [line[f"validation_{name}"] for line in checked]
        score.plot(
            [line["episode"] for line in checked], ratios, f"-{marker}", c=colour, label=name
        )
    score.axhline(1, color=GREY, linestyle=":")
    score.set(xlabel="training instance", ylabel="ratio to greedy-m on validation")
    fit.legend()
    score.legend()
    return figure
