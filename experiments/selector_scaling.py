"""How selector inference scales: latency, throughput, compile time and memory.

One axis moves at a time, on whatever device JAX finds. Every call picks the whole pool.
A larger pool crowds the same rows; a larger sparse pool gets a row for each candidate.
It ends with the environment's steps a second, and with what each quick form saves in real solves.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import click
import jax
import jax.numpy as jnp
from tqdm import tqdm

from experiments import harness, quick_forms
from experiments.common import Line
from experiments.inference import VARIANTS, median_seconds, prepare, synthetic_state
from experiments.stepping import stepping
from ffcgjax import atomic
from ffcgjax.cli.running import run
from ffcgjax.colgen.device.sizing import memory_of
from ffcgjax.colgen.devices import find_devices
from ffcgjax.ffcg.backends.architecture import QArchitecture, architecture_of
from ffcgjax.ffcg.backends.incremental import Network
from ffcgjax.plotting import style
from ffcgjax.spreadsheet import csv_lines
from ffcgjax.user_code import imported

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
_LOOKS = (
    *((style.GREEN, ":^"), (style.VERMILION, "--s"), (style.BLUE, "-o"), (style.PURPLE, "-.D")),
    *((style.ORANGE, ":v"), (style.BLACK, "--P"), (style.SKY, ":<"), (style.GREY, "--X")),
)
_OWN_AXES = "batch", "pool", "master"  # the others are about our network alone
Variant = tuple[str, Any, Any]  # its name, network and weights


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


def our_variants(axis: str, point: Point) -> list[Variant]:
    network = Network(point.width, point.depth, jnp.dtype(point.dtype))
    weights = QArchitecture(point.width, point.depth).initial_weights(0)
    names = VARIANTS if point.depth == 1 else VARIANTS[:3]
    # In a sparse pool the plain network would take minutes.
    return [(name, network, weights) for name in (VARIANTS[2:] if axis == "sparse-pool" else names)]


def own_variants(names: Sequence[str]) -> list[Variant]:
    variants = []
    for name in names:
        network = imported(name, "network")[1]
        weights, label = architecture_of(network).initial_weights(0), name.rpartition(":")[2]
        variants += [(own.replace("plain", label), network, weights) for own in VARIANTS[:2]]
    return variants


def measure(point: Point, variants: Sequence[Variant], budget: float) -> Iterator[Line]:
    state = synthetic_state(point.master, point.pool)
    for variant, network, weights in variants:
        prepared = prepare(variant, network, weights, state, point.batch)
        if prepared.memory_bytes > memory_of(jnp.zeros(0).device) / 2:
            needed = f"{prepared.memory_bytes / 1e9:,.0f} GB"
            tqdm.write(f"warning: {variant} is left out at {point}: it needs {needed}", sys.stderr)
            continue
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
    variants = dict.fromkeys([*VARIANTS, *(line["variant"] for line in lines)])
    figure, axes = style.panels(len(names), across=3)
    for axis, name in zip(axes, names, strict=True):
        field = name.removeprefix("sparse-")
        for variant, (colour, look) in zip(variants, cycle(_LOOKS)):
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


def selection(
    axes: dict[str, tuple[Any, ...]], own: list[Variant], seconds: float, device: str, out: Path
) -> None:
    points = [(axis, point_on(axis, value)) for axis, values in axes.items() for value in values]
    measured: dict[Point, list[Line]] = {}
    lines: list[Line] = []
    for axis, point in tqdm(points, "points"):
        if point not in measured:
            measured[point] = list(
                measure(point, our_variants(axis, point) + own * (axis in _OWN_AXES), seconds)
            )
        shown = (
            line for line in measured[point] if axis in _OWN_AXES or line["variant"] in VARIANTS
        )
        lines += [{"axis": axis, **line, "device": device} for line in shown]
        atomic.write_text(out / "scaling.csv", csv_lines([lines[0], *map(dict.values, lines)]))
    harness.report(out, "scaling", lines)
    for name in MEASURES:
        style.save_figure(picture(lines, name), out / f"{name}.png")


@click.command(help=__doc__)
@click.option("--device", metavar="NAME", help="cpu, gpu, tpu, or as in gpu:1.")
@click.option(
    "--seconds", default=0.3, type=click.FloatRange(0, min_open=True), help="For each timing."
)
@click.option(
    "--network",
    "networks",
    metavar="FILE.py:OBJECT",
    multiple=True,
    help="Your Flax module, beside ours; may be repeated.",
)
@click.option("--quick", is_flag=True, help="The base point alone.")
@harness.parts_option(*AXES, "environment", "forms")
@harness.out_option("selector-scaling")
def main(
    device: str | None,
    seconds: float,
    networks: tuple[str, ...],
    quick: bool,
    parts: tuple[str, ...],
    out: Path,
) -> None:
    target = find_devices(device)[0]
    axes = {"batch": (1,)} if quick else {axis: AXES[axis] for axis in AXES if axis in parts}
    with jax.default_device(target):
        if axes:
            selection(axes, own_variants(networks), seconds, target.device_kind, out)
        if "environment" in parts and not quick:
            lines: list[Line] = []
            for batch in tqdm(ENVIRONMENT_BATCHES, "environment"):
                lines.append({**stepping(batch, seconds), "device": target.device_kind})
                table = csv_lines([lines[0], *map(dict.values, lines)])
                atomic.write_text(out / "environment.csv", table)
            harness.report(out, "environment", lines)
        if "forms" in parts and not quick:
            harness.report(out, "forms", list(quick_forms.lines()))


if __name__ == "__main__":
    run(main)
