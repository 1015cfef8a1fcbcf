"""The plots of the reproduction, one panel for each test set."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments import controls, paper
from ffcgjax.plotting import style
from ffcgjax.plotting.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Axes,
    Figure,
)

Histories = Mapping[str, Mapping[str, list[dict[str, list[Any]]]]]  # by set, then selector
Ratios = Mapping[str, Mapping[str, tuple[float, ...]]]  # iterations, columns, time

_STYLES = {
    "greedy-s": (VERMILION, ":"),
    "mlcg": (SKY, "-."),
    "rlcg": (BLACK, (0, (5, 1, 1, 1, 1, 1))),
    "greedy-m": (ORANGE, "--"),
    "rlmcs": (PURPLE, (0, (3, 1))),
    "ffcg": (BLUE, "-"),
}


def convergence(histories: Histories) -> Figure:
    """Each run's objective is scaled from 1 at its start to 0 at the optimum."""
    figure, axes = _panels(histories)
    for axis, runs in zip(axes, histories.values(), strict=True):
        for selector in filter(runs.__contains__, _STYLES):
            curves = [np.array(run["objective"], float) for run in runs[selector]]
            scaled = [(z - z[-1]) / ((z[0] - z[-1]) or 1) for z in curves]
            _band(axis, _table(scaled, 0.0), selector)
        longest = np.quantile([len(run["objective"]) for run in runs["greedy-s"]], 0.5)
        axis.set(xlim=(0, longest), ylim=(-0.02, 1.02), xlabel="iteration")
        axis.set(ylabel="normalised objective, mean ± deviation")
    return _with_legend(figure, axes)


def columns_per_iteration(histories: Histories) -> Figure:
    """Over the runs that are still going, for as long as a fifth of them are."""
    figure, axes = _panels(histories)
    for axis, runs in zip(axes, histories.values(), strict=True):
        for selector in filter(runs.__contains__, ("greedy-m", "rlmcs", "ffcg")):
            table = _table([np.array(run["columns_added"][:-1]) for run in runs[selector]], np.nan)
            _band(axis, table[:, np.isfinite(table).mean(axis=0) >= 0.2], selector)
        axis.set(xlabel="iteration", ylabel="columns added, mean ± deviation", ylim=(0, 10.5))
    return _with_legend(figure, axes)


def trade_off(ratios: Ratios) -> Figure:
    figure, axes = _panels(ratios)
    for axis, (name, points) in zip(axes, ratios.items(), strict=True):
        curves = {
            "top-K, K = 10, 8, 6, 5, 3, 1": (
                ["greedy-s", *controls.TOP, "greedy-m"],
                ORANGE,
                "--s",
            ),
            "ffcg as STOP moves": ([*controls.SHARES, "ffcg", "greedy-m"], BLUE, "-o"),
        }
        for label, (selectors, colour, dashes) in curves.items():
            iterations, columns, _ = zip(*sorted(points[s] for s in selectors), strict=True)
            axis.plot(columns, iterations, dashes, color=colour, markersize=4, label=label)
        marks = {
            "ffcg by the paper's recipe": (points["ffcg"], BLUE, "s", 7),
            "ffcg as shipped": (points[controls.SHIPPED], BLUE, "*", 14),
            "the paper's FFCG": (paper.ratios("ffcg", name), BLACK, "X", 8),
            "rlmcs": (points.get("rlmcs"), PURPLE, "v", 7),
            "diverse": (points["diverse"], GREEN, "D", 6),
            "random": (points["random"], GREY, "^", 7),
        }
        for label, (point, colour, marker, size) in marks.items():
            if point:
                axis.plot(point[1], point[0], marker, color=colour, markersize=size, label=label)
        axis.set(xlabel="columns / greedy-m", ylabel="iterations / greedy-m", ylim=(0.9, 2.5))
    return _with_legend(figure, axes)


def _panels(sets: Mapping[str, Any]) -> tuple[Figure, list[Axes]]:
    figure, axes = style.panels(len(sets), across=3)
    for axis, name in zip(axes, sets, strict=True):
        axis.set_title(name)
    return figure, axes


def _with_legend(figure: Figure, axes: list[Axes]) -> Figure:
    """Beside five panels, it takes the place of the sixth."""
    handles, labels = axes[0].get_legend_handles_labels()
    if len(axes) == 5:
        figure.legend(handles, labels, loc="center", bbox_to_anchor=(0.84, 0.26), fontsize=13)
    else:
        figure.legend(handles, labels, loc="outside right center")
    return figure


def _table(curves: list[np.ndarray], after_the_end: float) -> np.ndarray:
    table = np.full((len(curves), max(map(len, curves))), after_the_end)
    for line, curve in zip(table, curves, strict=True):
        line[: len(curve)] = curve
    return table


def _band(axis: Axes, table: np.ndarray, selector: str) -> None:
    colour, dashes = _STYLES[selector]
    mean, deviation = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    axis.plot(mean, color=colour, linestyle=dashes, label=selector)
    axis.fill_between(
        range(len(mean)), mean - deviation, mean + deviation, color=colour, alpha=0.13, linewidth=0
    )
