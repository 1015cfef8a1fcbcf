"""The look of our figures. Nothing here touches pyplot's global state."""

from pathlib import Path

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
