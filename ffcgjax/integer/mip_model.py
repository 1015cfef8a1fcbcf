"""One run of HiGHS on a master with whole values, in this process. Axes: K columns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.highs import model_with, run
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.units import Units
from ffcgjax.integer.entry_sizes import EntrySizes


class Mip(NamedTuple):
    """The least cost of whole, non-negative values of the columns that meet the rows.

    Rows may be in any unit. HiGHS stops within 1e-6 of the optimum, so costs must not be tiny.
    """

    rows: Rows
    columns: Columns
    start: np.ndarray | None = None  # [K] the values of a known solution
    target: float = -math.inf  # a solution at this cost is good enough
    nodes: int | None = None  # the most nodes of HiGHS's tree


class MipSolution(NamedTuple):
    """What HiGHS has found and proved."""

    values: np.ndarray | None = None  # int64 [K] of the best solution, or None without one
    bound: float = -math.inf  # on every solution; inf if there is none


def run_highs(
    mip: Mip, seconds: float, on_better: Callable[[MipSolution], None] | None = None
) -> MipSolution:
    """Solve the MIP. HiGHS may overrun the `seconds`, and `on_better` hears each new solution."""
    count = len(mip.columns)
    every = np.arange(count, dtype=np.int32)
    units = Units(cost=1.0, rows=EntrySizes(mip.rows, mip.columns).units())
    model = model_with(units.of_rows(mip.rows), units.of_columns(mip.columns))
    model.changeColsIntegrality(count, every, np.ones(count, np.uint8))
    model.setOptionValue("time_limit", float(seconds))
    model.setOptionValue("objective_target", float(mip.target))
    model.setOptionValue("mip_rel_gap", 0.0)
    if mip.nodes is not None:
        model.setOptionValue("mip_max_nodes", mip.nodes)
    if mip.start is not None:
        model.setSolution(count, every, mip.start.astype(np.float64))

    def pass_on(values: np.ndarray) -> None:
        if on_better is not None:
            on_better(MipSolution(whole(values)))

    status = run(model, is_mip=True, on_solution=pass_on if on_better else None)
    if status == highspy.HighsModelStatus.kInfeasible:
        # Beside a known solution, that verdict is a numerical failure and proves nothing.
        return MipSolution(bound=math.inf if mip.start is None else -math.inf)
    info = model.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return MipSolution()
    bound = min(info.mip_dual_bound, info.objective_function_value)
    return MipSolution(whole(model.getSolution().col_value), bound)


def whole(values: ArrayLike) -> np.ndarray:
    """Return the nearest int64 values."""
    return np.rint(np.asarray(values)).astype(np.int64)
