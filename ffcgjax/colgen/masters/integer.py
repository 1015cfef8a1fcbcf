"""HiGHS on the columns found, with whole values. K is the number of columns."""

from typing import Any

import numpy as np

from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.highs import model_with
from ffcgjax.colgen.problem import Rows

FEASIBLE = 2  # HiGHS's code for a solution that meets the constraints


def best_whole_values(
    rows: Rows, columns: Columns, seconds: float, enough: float, start: np.ndarray | None = None
) -> np.ndarray | None:
    """int64 [K], or None if none was found. It stops at an objective of `enough`."""
    count = len(columns)
    if seconds <= 0 or not count:
        return None
    model, every = model_with(rows, columns), np.arange(count, dtype=np.int32)
    model.changeColsIntegrality(count, every, np.ones(count, np.uint8))
    for name, value in {
        "time_limit": seconds,
        "objective_target": enough,
        "mip_rel_gap": 0,
    }.items():
        model.setOptionValue(name, float(value))
    if start is not None:
        model.setSolution(count, every, start.astype(np.float64))

    def listen(event: Any) -> None:  # Python handles a signal only while it runs Python
        if interrupted.is_set():
            event.interrupt()

    model.cbMipInterrupt.subscribe(listen)
    model.run()
    if model.getInfo().primal_solution_status != FEASIBLE:
        return None
    return np.rint(model.getSolution().col_value).astype(np.int64)
