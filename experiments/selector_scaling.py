"""How selector inference scales: latency, throughput, compile time and memory.

One axis moves at a time, on whatever device JAX finds. Every call picks the whole pool.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from experiments import common
from experiments.common import Line
from experiments.inference import VARIANTS, prepare, synthetic_state
from ffcgjax import atomic
from ffcgjax.cli.running import run
from ffcgjax.colgen.devices import find_devices
from ffcgjax.learning.network import ValueNetwork, initial_weights
from ffcgjax.plotting import style
from ffcgjax.spreadsheet import csv_lines

AXES: dict[str, tuple[Any, ...]] = {
    "batch": (1, 8, 64, 1024),
    "pool": (10, 100, 1000),
    "master": (100, 300, 10_000, 100_000),
    "width": (16, 32, 128),
    "depth": (1, 2, 3),
    "dtype": ("float32", "bfloat16"),
}
MEASURES = {
    "latency_ms": "latency of one call, ms",
    "selections_per_second": "selections per second",
    "compile_seconds": "compile time, s",
    "memory_mb": "arguments and temporaries, MB",
}
_LABELS = {"master": "columns in the master", "batch": "batch size", "pool": "pool size"}


@dataclass(frozen=True)
class Point:
    batch: int = 1
    pool: int = 10
    master: int = 300
    width: int = 32
    depth: int = 1
    dtype: str = "float32"


def median_seconds(call: Callable[[], Any], budget: float) -> float:
    """Calls until the budget is spent. The first call warms up, unless it is the only one."""
    times: list[float] = []
    while sum(times) < budget:
        began = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:] or times))


def measure(point: Point, budget: float) -> Iterator[Line]:
    network = ValueNetwork(point.width, point.depth, jnp.dtype(point.dtype))
    weights, state = initial_weights(network, 0), synthetic_state(point.master, point.pool)
    for variant in VARIANTS:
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


def picture(lines: list[Line], measure: str) -> Figure:
    names = list(dict.fromkeys(line["axis"] for line in lines))
    figure, axes = style.panels(len(names), across=3)
    for axis, name in zip(axes, names, strict=True):
        for variant, colour, look in zip(
            VARIANTS, style.COLOURS[2::-1], (":^", "--s", "-o"), strict=True
        ):
            own = [line for line in lines if (line["axis"], line["variant"]) == (name, variant)]
            places = [line[name] for line in own]
            axis.plot(places, [line[measure] for line in own], look, color=colour, label=variant)
        if name not in ("dtype", "depth"):
            axis.set_xscale("log")
        axis.set(xlabel=_LABELS.get(name, name), ylabel=MEASURES[measure])
        axis.set_yscale("linear" if measure == "compile_seconds" else "log")
        axis.set_xticks(places, [str(place) for place in places])
        axis.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@click.command(help=__doc__)
@click.option("--device", metavar="NAME", help="cpu, gpu, tpu, or as in gpu:1.")
@click.option(
    "--seconds", default=0.3, type=click.FloatRange(0, min_open=True), help="For each timing."
)
@click.option("--quick", is_flag=True, help="The base point alone.")
@common.out_option("selector-scaling")
def main(device: str | None, seconds: float, quick: bool, out: Path) -> None:
    target, axes = find_devices(device)[0], {"batch": (1,)} if quick else AXES
    points = [
        (axis, replace(Point(), **{axis: v})) for axis, values in axes.items() for v in values
    ]
    measured: dict[Point, list[Line]] = {}
    lines: list[Line] = []
    for axis, point in tqdm(points, "points"):
        with jax.default_device(target):
            measured[point] = measured.get(point) or list(measure(point, seconds))
        lines += [{"axis": axis, **line, "device": target.device_kind} for line in measured[point]]
        atomic.write_text(out / "scaling.csv", csv_lines([lines[0], *map(dict.values, lines)]))
    common.report(out, "scaling", lines)
    for name in MEASURES:
        style.save_figure(picture(lines, name), out / f"{name}.png")


if __name__ == "__main__":
    run(main)
