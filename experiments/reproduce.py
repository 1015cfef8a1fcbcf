"""Every table and figure of the paper, the controls that it lacks, and steering beside them."""

import time
from pathlib import Path

import click
import numpy as np

from experiments import controls, figures, harness, paper
from experiments.common import Line
from experiments.instances import ROUTING, test_files
from ffcgjax import atomic
from ffcgjax.cli.options import PATH, worker_options
from ffcgjax.cli.running import run
from ffcgjax.colgen.options import Options
from ffcgjax.errors import RunError
from ffcgjax.evaluation import tables
from ffcgjax.evaluation.entries import Entry
from ffcgjax.evaluation.evaluate import Evaluation, Execution
from ffcgjax.evaluation.pairs import paired_entries
from ffcgjax.evaluation.rows import Row
from ffcgjax.evaluation.store import read_histories
from ffcgjax.evaluation.summary import NOT_COUNTED, grouped, summarise
from ffcgjax.plotting.style import save_figure

TABLE = (
    "greedy-s",
    "expert",
    "mlcg",
    "rlcg",
    "greedy-m",
    "top-6",
    "random",
    "diverse",
    "rlmcs",
    "ffcg",
)
STEERED = "greedy-m+smoothing", "greedy-m+learned", "ffcg+learned"
BEYOND_THE_PAPER = (
    "The rows with a + steer the duals, which goes beyond the paper. They use the shipped weights, "
    "while plain ffcg has those of the paper's recipe. The hand-tuned fast preset is quicker still."
)
BASELINES = {"csp": ("mlcg", "rlcg", "rlmcs"), "vrptw": ("rlcg",)}
CUTTING_ONLY = "mlcg", "rlmcs"  # as in the paper
UNTRAINED_SEEDS = {"test-50": 3, ROUTING: 1}


def entries_for(kind: str, quick: bool) -> list[Entry]:
    names = [name for name in TABLE if kind == "csp" or name not in CUTTING_ONLY]
    named = [Entry.parse(name) for name in dict.fromkeys([*names, *controls.TOP])]
    named[names.index("ffcg")].model = controls.AS_PUBLISHED[kind]
    steered = paired_entries({pair: pair for pair in STEERED}, {})
    return named + steered + controls.ffcg_controls(kind, quick)


def ratios_of(rows: list[Row]) -> dict[str, tuple[float, ...]]:
    """Per selector: iterations, columns and seconds over greedy-m's."""
    totals = {
        selector: np.sum([(r["iterations"], r["columns_added"], r["seconds"]) for r in group], 0)
        for selector, group in grouped(rows, "selector").items()
    }
    return {name: tuple((total / totals["greedy-m"]).tolist()) for name, total in totals.items()}


def ratio_table(ratios: figures.Ratios, selectors: list[str], with_paper: bool) -> list[Line]:
    def spell(ratio: tuple[float, ...] | None) -> str:
        return " / ".join(f"{value:.2f}" for value in ratio or ())

    lines: list[Line] = []
    for selector in selectors:
        lines.append(
            {"selector": selector} | {s: spell(r.get(selector)) for s, r in ratios.items()}
        )
        if with_paper and selector != "greedy-m" and paper.ratios(selector, "test-50"):
            theirs = {name: spell(paper.ratios(selector, name)) for name in ratios}
            lines.append({"selector": f"{selector}, the paper's"} | theirs)
    return lines


def steered_table(rows: dict[str, list[Row]], ratios: figures.Ratios) -> list[Line]:
    """Return two lines for each steered selector: its ratios, and its pricing calls."""
    lines: list[Line] = []
    for pair in STEERED:
        lines += ratio_table(ratios, [pair], with_paper=False)
        calls = {name: pricing_calls(group, pair) for name, group in rows.items()}
        lines.append({"selector": f"{pair}, pricing calls"} | calls)
    return lines


def pricing_calls(rows: list[Row], selector: str) -> str:
    """Spell a selector's pricing calls over greedy-m's. The rows of an old release have none."""
    groups = grouped(rows, "selector")
    ours = [row["pricing_calls"] for row in groups[selector]]
    theirs = [row["pricing_calls"] for row in groups["greedy-m"]]
    if None in ours + theirs:
        return NOT_COUNTED
    return f"{sum(ours) / sum(theirs):.2f}"


def against_top_k(ratios: figures.Ratios) -> list[Line]:
    """The iterations that the top-K curve needs to add as few columns as ffcg."""
    lines: list[Line] = []
    for name, points in ratios.items():
        curve = np.array(sorted(points[s][1::-1] for s in ("greedy-s", *controls.TOP, "greedy-m")))
        iterations, columns, _ = points["ffcg"]
        rule = float(np.interp(columns, curve[:, 0], curve[:, 1]))
        lines.append({"set": name, "columns": columns, "ffcg": iterations, "top-K": rule})
    return lines


@click.command(help=__doc__)
@click.option("--data", type=PATH, metavar="DIR", help="BPPLIB and Solomon, else generated ones.")
@click.option("--quick", is_flag=True, help="Two instances each of test-50 and of routing.")
@worker_options
@harness.out_option("reproduce")
def main(data: Path | None, quick: bool, workers: int, scheduler: str | None, out: Path) -> None:
    began, execution = time.perf_counter(), Execution("numba", None, None, workers, scheduler)
    fields = {kind: entries_for(kind, quick) for kind in BASELINES}
    rows, histories = {}, {}
    for name, files in test_files(data, out / "instances", 2 if quick else None).items():
        if quick and name not in ("test-50", ROUTING):
            continue
        kind = "vrptw" if name == ROUTING else "csp"
        field = fields[kind] + controls.untrained(BASELINES[kind], UNTRAINED_SEEDS.get(name, 0))
        rows[name] = Evaluation(field, Options("paper"), out / name, execution).run(files)
        if unsolved := [row for row in rows[name] if row["status"] != "optimal"]:
            raise RunError("{instance} with {selector}: {status} {error}".format(**unsolved[0]))
        stored = read_histories(out / name)
        histories[name] = {
            selector: [stored[row["fingerprint"]] for row in group]
            for selector, group in grouped(rows[name], "selector").items()
        }

    ratios = {name: ratios_of(group) for name, group in rows.items()}
    extras = sorted({label for points in ratios.values() for label in points if "," in label})
    shown = TABLE + STEERED
    means = [
        line
        for group in rows.values()
        for line in summarise([row for row in group if row["selector"] in shown], shown)
    ]
    atomic.write_text(out / "means.tex", tables.latex(means))
    harness.report(out, "means", means, BEYOND_THE_PAPER)
    click.echo("Ratios to greedy-m read: iterations / columns / time.")
    table = ratio_table(ratios, list(TABLE), with_paper=True) + steered_table(rows, ratios)
    harness.report(out, "ratios", table, BEYOND_THE_PAPER)
    harness.report(out, "controls", ratio_table(ratios, ["ffcg", *extras], with_paper=False))
    harness.report(out, "top-k", against_top_k(ratios))
    save_figure(figures.convergence(histories), out / "convergence.png")
    save_figure(figures.columns_per_iteration(histories), out / "columns.png")
    save_figure(figures.trade_off(ratios), out / "trade-off.png")
    click.echo(f"tables and plots are in {out}; {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    run(main, default_map={"workers": 2})
