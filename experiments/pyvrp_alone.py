"""PyVRP with its own loop and defaults, on an instance in tenths."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

import ffcgjax


def distance(file: Path, seconds: float, vehicles: int | None = None) -> float:
    """Of its best plan; inf without one. Reading and setting up are not timed."""
    problem: Any = ffcgjax.read(file)
    demands = problem.demands.astype(int).tolist()
    ready, due, service, lengths = (
        np.rint(10 * part).astype(np.int64)
        for part in (problem.ready, problem.due, problem.service, problem.distances)
    )
    nodes, day = range(len(demands)), {"tw_early": ready[0], "tw_late": due[0]}
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in nodes],
        [pyvrp.Client(n, [demands[n]], [], service[n], ready[n], due[n]) for n in nodes[1:]],
        [pyvrp.Depot(0, **day)],
        [pyvrp.VehicleType(vehicles or problem.stated_vehicles, [int(problem.capacity)], **day)],
        [lengths],
        [lengths],
    )
    with warnings.catch_warnings(action="ignore"):
        result = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False)
    return result.cost() / 10 if result.is_feasible() else math.inf
