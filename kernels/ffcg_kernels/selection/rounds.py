"""The kernels that Python calls. A solve at depth one makes one call a round, to `choose`."""

import numpy as np

from ffcg_kernels.bookkeeping import SparseColumns
from ffcg_kernels.compiling import allocating_kernel, brief_kernel
from ffcg_kernels.selection import host
from ffcg_kernels.selection.host import Stop, select_at_depth_one
from ffcg_kernels.selection.neighbourhood import neighbourhood

graph_near = brief_kernel(neighbourhood)
select_shallow = allocating_kernel(select_at_depth_one)
select_deep = allocating_kernel(host.select_at_any_depth)


@allocating_kernel
def choose(
    master: SparseColumns,
    candidates: SparseColumns,
    duals: np.ndarray,
    reduced_costs: np.ndarray,
    history: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    weights: np.ndarray,
    stop: Stop,
    deadline: float,
) -> np.ndarray:
    """From a master's solution to the picks, the first pick first."""
    graph = neighbourhood(master, candidates, duals, reduced_costs, history, 1)
    return select_at_depth_one(graph, weights, stop, deadline)[2]
