"""How selector inference scales: latency, throughput, compile time and memory.

One axis moves at a time, on whatever device JAX finds. Every call picks the whole pool.
A larger pool crowds the same rows; a larger sparse pool gets a row for each candidate.
It ends with the environment's steps a second.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import jax
import jax.numpy as jnp
from tqdm import tqdm

from experiments import harness
from experiments.common import Line
from experiments.inference import VARIANTS, median_seconds, prepare, synthetic_state
from experiments.stepping import stepping
from ffcgjax import atomic
from ffcgjax.cli.running import run
from ffcgjax.colgen.devices import find_devices
from ffcgjax.ffcg.backends.incremental import Network
from ffcgjax.ffcg.policy import QArchitecture
from ffcgjax.learning.weights import orthogonal_weights
from ffcgjax.plotting import style
from ffcgjax.spreadsheet import csv_lines

AXES: dict[str, tuple[Any, ...]] = {
    "batch": (1, 8, 64, 1024),
    "pool": (10, 100, 1000),
    "sparse-pool": (10, 100, 1000),
    "master": (100, 300, 10_000, 100_000),
    "width": (16, 32, 128),
    "depth": (1, 2, 3),
    "dtype": ("float32", "bfloat16"),
}
ENVIRONMENT_BATCHES = 1, 8, 64
MEASURES = {
    "latency_ms": "latency of one call, ms",
    "selections_per_second": "selections per second",
    "compile_seconds": "compile time, s",
    "memory_mb": "arguments and temporaries, MB",
}
_LABELS = {
    "master": "columns in the master",
    "batch": "batch size",
    "pool": "pool size",
    "sparse-pool": "pool size, with as many rows",
}
_LOOKS = (style.GREEN, ":^"), (style.VERMILION, "--s"), (style.BLUE, "-o"), (style.PURPLE, "-.D")


@dataclass(frozen=True)
class Point:
    batch: int = 1
    pool: int = 10
    master: int = 300
    width: int = 32
    depth: int = 1
    dtype: str = "float32"


def point_on(axis: str, value: Any) -> Point:
    if axis == "sparse-pool":
        return Point(pool=value, master=5 * value)
    return replace(Point(), **{axis: value})


def variants_at(axis: str, point: Point) -> Sequence[str]:
    if axis == "sparse-pool":  # the plain network would take minutes
        return VARIANTS[2:]
    return VARIANTS if point.depth == 1 else VARIANTS[:3]


def measure(point: Point, variants: Sequence[str], budget: float) -> Iterator[Line]:
    network = Network(point.width, point.depth, jnp.dtype(point.dtype))
    weights = orthogonal_weights(QArchitecture(point.width, point.depth).weight_shapes(), 0)
    state = synthetic_state(point.master, point.pool)
    for variant in variants:
        prepared = prepare(variant, network, weights, state, point.batch)
        seconds = median_seconds(prepared.call, budget)
        yield {
            **asdict(point),
            "variant": variant,
            "latency_ms": 1000 * seconds,
            "selections_per_second": point.batch / seconds,
            "compile_seconds": prepared.compile_seconds,
            "memory_mb": prepared.memory_bytes / 2**20,
            "features_ms": 1000 * median_seconds(partial(prepared.observe, state), budget / 10),
        }


def picture(lines: list[Line], measure: str) -> style.Figure:
    names = list(dict.fromkeys(line["axis"] for line in lines))
    figure, axes = style.panels(len(names), across=3)
    for axis, name in zip(axes, names, strict=True):
        field = name.removeprefix("sparse-")
        for variant, (colour, look) in zip(VARIANTS, _LOOKS, strict=True):
            own = [line for line in lines if (line["axis"], line["variant"]) == (name, variant)]
            places = [line[field] for line in own]
            axis.plot(places, [line[measure] for line in own], look, color=colour, label=variant)
        if name not in ("dtype", "depth"):
            axis.set_xscale("log")
        axis.set(xlabel=_LABELS.get(name, name), ylabel=MEASURES[measure])
        axis.set_yscale("linear" if measure == "compile_seconds" else "log")
        ticks = list(dict.fromkeys(line[field] for line in lines if line["axis"] == name))
        axis.set_xticks(ticks, [str(tick) for tick in ticks])
        axis.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2 if len(names) == 1 else 4,
    )
    return figure


def selection(axes: dict[str, tuple[Any, ...]], seconds: float, device: str, out: Path) -> None:
    points = [(axis, point_on(axis, value)) for axis, values in axes.items() for value in values]
    measured: dict[Point, list[Line]] = {}
    lines: list[Line] = []
    for axis, point in tqdm(points, "points"):
        if point not in measured:
            measured[point] = list(measure(point, variants_at(axis, point), seconds))
        lines += [{"axis": axis, **line, "device": device} for line in measured[point]]
        atomic.write_text(out / "scaling.csv", csv_lines([lines[0], *map(dict.values, lines)]))
    harness.report(out, "scaling", lines)
    for name in MEASURES:
        style.save_figure(picture(lines, name), out / f"{name}.png")


@click.command(help=__doc__)
@click.option("--device", metavar="NAME", help="cpu, gpu, tpu, or as in gpu:1.")
@click.option(
    "--seconds", default=0.3, type=click.FloatRange(0, min_open=True), help="For each timing."
)
@click.option("--quick", is_flag=True, help="The base point alone.")
@harness.parts_option(*AXES, "environment")
@harness.out_option("selector-scaling")
def main(
    device: str | None, seconds: float, quick: bool, parts: tuple[str, ...], out: Path
) -> None:
    target = find_devices(device)[0]
    axes = {"batch": (1,)} if quick else {axis: AXES[axis] for axis in AXES if axis in parts}
    with jax.default_device(target):
        if axes:
            selection(axes, seconds, target.device_kind, out)
        if "environment" in parts and not quick:
            lines: list[Line] = []
            for batch in tqdm(ENVIRONMENT_BATCHES, "environment"):
                lines.append({**stepping(batch, seconds), "device": target.device_kind})
                table = csv_lines([lines[0], *map(dict.values, lines)])
                atomic.write_text(out / "environment.csv", table)
            harness.report(out, "environment", lines)


if __name__ == "__main__":
    run(main)
