"""Every table in the docs, each part in a process of its own. The same command again resumes.

The peers' parts need the `peers` extra; without it they are left out, and the command says so.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import click

from experiments import harness
from ffcgjax import InputError, atomic
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run
from ffcgjax.evaluation.environment import environment

FORMAT_VERSION = 1


class Script(NamedTuple):
    quick: tuple[str, ...] = ()  # its flags under --quick
    takes_data: bool = True
    is_split: bool = True  # into a process for each part that it has


SCRIPTS = {
    "fast_benchmark": Script(("--quick",)),
    "ceilings": Script(("--quick",)),
    "plan_benchmark": Script(("--quick",)),
    "peer_benchmark": Script(("--files", "1", "--cap", "0.5")),
    "csp_benchmark": Script(),
    "vrptw_benchmark": Script(),
    "block_benchmark": Script(("--quick",)),
    "time_benchmark": Script(("--most", "2")),
    "steering_benchmark": Script(("--quick",)),
    "reproduce": Script(("--quick",)),
    "sweep": Script(("--quick", "--every", "8"), takes_data=False),
    "batch_benchmark": Script(),
    "device_benchmark": Script(("--set", "test-50")),
    "selector_scaling": Script(("--quick",), takes_data=False, is_split=False),
}


def steps_of(name: str) -> Iterator[tuple[str, list[str]]]:
    """Each with its title and flags."""
    options = {option.name: option for option in import_module(f"experiments.{name}").main.params}
    if SCRIPTS[name].is_split and "parts" in options:
        yield from ((f"{name} {part}", ["--only", part]) for part in options["parts"].type.choices)
    else:
        yield name, []


def resumed(path: Path, identity: dict[str, Any]) -> dict[str, Any]:
    """Tables of two commits or machines must not mix."""
    if not path.exists():
        return identity | {"done": []}
    try:
        record: dict[str, Any] = json.loads(path.read_text("utf-8"))
        differing = [name for name, value in identity.items() if record.get(name) != value]
    except (ValueError, AttributeError):
        raise InputError("this is no record of a benchmark; choose another --out", path) from None
    if differing:
        raise InputError(f"that run differs in {', '.join(differing)}; choose another --out", path)
    return record


def gathered(out: Path, record: dict[str, Any]) -> str:
    machine = ", ".join(map(str, record["hardware"].values()))
    parts = [f"# Tables\n\nCommit {record['commit']}, on {machine}.\n"]
    for name in SCRIPTS:
        for table in sorted((out / name).glob("*.md")):
            parts.append(f"## {name}: {table.stem}\n\n{table.read_text('utf-8')}")
    return "\n".join(parts)


@click.command(help=__doc__)
@click.option(
    "--data", type=PATH, metavar="DIR", help="The public instances; see docs/reproduce.md."
)
@click.option("--quick", is_flag=True, help="On small generated instances, to try the command.")
@click.option("--gcg", type=PATH, metavar="PYTHON", help="One that has pygcgopt, to time GCG too.")
@harness.parts_option(*SCRIPTS)
@click.option("--out", type=PATH, metavar="DIR", help="[default: runs/benchmark, or with -quick]")
def main(
    data: Path | None, quick: bool, gcg: Path | None, parts: tuple[str, ...], out: Path | None
) -> None:
    if quick == (data is not None):
        raise click.UsageError("give either --data DIR or --quick")
    if data is not None and not (data / "bpplib/reference.csv").is_file():
        raise InputError("there is no bpplib/reference.csv here; see docs/reproduce.md", data)
    out = (out or Path("runs/benchmark" + "-quick" * quick)).resolve()
    data, saved = (data or out / "data").resolve(), out / "progress.json"
    record = resumed(saved, {"format_version": FORMAT_VERSION, "quick": quick, **environment()})
    if quick and not (data / "bpplib/reference.csv").exists():
        import_module("experiments.synthetic_data").write_synthetic_data(data)
    if "peer_benchmark" in parts and not all(map(find_spec, ("ortools", "cgvrp", "vrpy"))):
        click.echo("warning: peer_benchmark is left out: install the `peers` extra", err=True)
        parts = tuple(name for name in parts if name != "peer_benchmark")
    failed = []
    for name in parts:
        script = SCRIPTS[name]
        flags = ["--out", out / name, *("--data", data) * script.takes_data]
        flags += script.quick * quick
        flags += ["--gcg", gcg.absolute()] if gcg and name == "block_benchmark" else []
        for title, own in steps_of(name):
            if title in record["done"]:
                continue
            command = [sys.executable, "-m", f"experiments.{name}", *map(str, flags), *own]
            if subprocess.run(command, cwd=Path(__file__).parents[1]).returncode:
                failed.append(title)
            else:
                record["done"].append(title)
            atomic.write_text(saved, json.dumps(record, indent=1))
            atomic.write_text(out / "tables.md", gathered(out, record))
    if failed:
        raise click.ClickException(f"these failed, and run again next time: {', '.join(failed)}")
    click.echo(f"all tables are in {out / 'tables.md'}")


if __name__ == "__main__":
    run(main)
