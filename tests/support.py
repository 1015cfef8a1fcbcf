"""Oracles and fakes that share no code with what they check."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import ffcgjax
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Pricing, Rows
from ffcgjax.problems.cutting_stock.generator import generate

ROOT = Path(__file__).parents[1]
ROLLS, DELIVERIES = ROOT / "examples/rolls.txt", ROOT / "examples/deliveries.txt"


def all_patterns(capacity, widths):
    if not len(widths):
        return [()]
    return [
        (copies, *rest)
        for copies in range(capacity // widths[0] + 1)
        for rest in all_patterns(capacity - copies * widths[0], widths[1:])
    ]


def full_lp(instance):
    """The cutting stock optimum with every pattern written down."""
    patterns = np.array(all_patterns(instance.roll_length, instance.widths.tolist()))
    return linprog(np.ones(len(patterns)), A_ub=-patterns.T, b_ub=-instance.demands).fun


def best_value(instance, duals):
    """Of any pattern, by the textbook recursion."""
    best = np.zeros(instance.roll_length + 1)
    for room in range(1, len(best)):
        fits = instance.widths <= room
        best[room] = (best[room - instance.widths[fits]] + duals[fits]).max(initial=0)
    return best[-1]


def random_rolls(seed, items=50, roll_length=100):
    return generate(np.random.default_rng(seed), items, roll_length, name=f"rolls{seed}")


def totals(problems, selector, preset="paper", **more):
    """Iterations and columns added, over solves that must all end optimal."""
    results = [ffcgjax.solve(p, selector, preset, engine="numba", **more) for p in problems]
    assert all(result.status == "optimal" for result in results)
    return np.sum([(result.iterations, result.columns_added) for result in results], axis=0)


def states_of(problem, preset="paper", pool=None):
    """The states met when every candidate is added."""
    run, states = Run(problem, Options(preset, pool)), []
    while (state := run.next_state()) is not None:
        states.append(state)
        run.add(range(len(state.candidates)))
    return states


@dataclass
class Listed:
    """An LP with its columns written down; the first `known` start in the master."""

    matrix: list
    costs: list
    lower: list
    upper: list
    known: int
    name = kind = "listed"

    def rows(self):
        return Rows(np.array(self.lower, float), np.array(self.upper, float))

    def columns(self):
        return Columns.from_dense(self.matrix, self.costs)

    def initial_columns(self):
        return self.columns().take(range(self.known))

    def pricer(self, settings):
        return lambda request: Pricing(self.columns())

    def describe(self, rows, values):
        return {"rows": rows.tolist()}

    def details(self):
        return {}
