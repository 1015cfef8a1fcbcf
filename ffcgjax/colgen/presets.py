"""What a preset makes of a problem: the first columns, the LP solver and the stabilisation."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.blocks import Blocks
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.master import SolverFactory
from ffcgjax.colgen.members import Members
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest, Problem, Rows
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.colgen.solvers.first_order import FirstOrderSolver
from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.solvers.simplex import SimplexSolver
from ffcgjax.colgen.stabilisation.first_order import CentralDuals, GuessedStart
from ffcgjax.colgen.stabilisation.hooks import Stabilisation
from ffcgjax.colgen.stabilisation.lagrangian import BoxStep
from ffcgjax.colgen.timer import Timer

_NO_SHORTCUTS = Shortcuts()


class WarmStart(NamedTuple):
    """What another solver has found already."""

    columns: Columns
    lower_bound: float
    duals: np.ndarray | None = None  # good ones, [R], for a problem with blocks


class Setup(NamedTuple):
    """Everything that the options decide about one run."""

    shortcuts: Shortcuts  # those of the problem's that are switched on
    first_columns: Columns  # the exchange columns, and then the start
    blocks: Blocks | None
    pricer_settings: PricerSettings
    solver: str
    removes_idle: bool

    @property
    def exchanges(self) -> int:
        """How many of the first columns are exchange columns."""
        return len(self.shortcuts.cuts or ())


def setup_for(problem: Problem, members: Members, rows: Rows, options: Options) -> Setup:
    shortcuts = shortcuts_for(members, options)
    columns = problem.initial_columns() if shortcuts.start is None else shortcuts.start
    if shortcuts.cuts is not None:
        columns = shortcuts.cuts.followed_by(columns)
    blocks = blocks_of(members, rows, columns)
    settings = options.pricer_settings
    if blocks and options.preset == "fast":  # the bound needs every block's best column
        settings = replace(settings, pool=None)
    solver = _solver_name(shortcuts, options)
    if solver == "simplex" and (members.common_column_cost or not SimplexSolver.suits(rows)):
        solver = "highs"  # our simplex needs slacks, and its tolerance grows with the whole cost
    if solver == "first-order" and not FirstOrderSolver.suits(rows):
        solver = "highs"
    return Setup(shortcuts, columns, blocks, settings, solver, options.uses("removal"))


def shortcuts_for(members: Members, options: Options) -> Shortcuts:
    """Return the problem's shortcuts, without those that the options switch off."""
    if options.preset != "fast" or members.shortcuts is None:
        return _NO_SHORTCUTS
    found = members.shortcuts()
    is_wide = options.pricer_settings.pool is None
    is_boxed = options.uses("box") and is_wide and _solver_name(found, options) == "first-order"
    return found._replace(
        start=found.start if options.uses("start") else None,
        cuts=found.cuts if options.uses("exchanges") else None,
        guess_duals=found.guess_duals if is_boxed else None,
    )


def blocks_of(members: Members, rows: Rows, start: Columns) -> Blocks | None:
    """Return the problem's blocks, if it declares any."""
    declared = members.blocks and members.blocks()
    if declared is None or not np.size(declared):
        return None
    return Blocks(declared, rows, start)


def solver_named(name: str) -> SolverFactory:
    if name == "scipy":
        from ffcgjax.colgen.solvers.scipy import ScipySolver  # slow to import

        return ScipySolver
    solvers: dict[str, SolverFactory] = {
        "highs": HighsSolver,
        "simplex": SimplexSolver,
        "first-order": FirstOrderSolver,
    }
    return solvers[name]


def stabilisation_for(
    setup: Setup,
    options: Options,
    warm_start: WarmStart | None,
    timer: Timer,
    price: Callable[[PricingRequest], Pricing],
) -> Stabilisation:
    """Choose the stabilisation of a run, which has this timer and asks its pricer by `price`."""
    may_box = options.uses("box") and options.master in ("auto", "highs") and not setup.exchanges
    if setup.blocks and may_box and setup.solver != "first-order":
        start = warm_start.duals if warm_start else None
        return BoxStep(setup.blocks, timer, price, start=start, wants_gap=bool(options.gap))
    if setup.solver != "first-order":
        return Stabilisation()
    if setup.shortcuts.guess_duals and not warm_start:
        return GuessedStart(setup.shortcuts.guess_duals())
    return CentralDuals()


def _solver_name(shortcuts: Shortcuts, options: Options) -> str:
    if options.master != "auto":
        return options.master
    if shortcuts.suits_first_order and options.pricer_settings.pool is None:
        return "first-order"
    return "simplex" if options.preset == "fast" else "highs"
