"""Prints the seconds of GCG's root node on a generalised assignment file, with its defaults.

    python gcg.py FILE SECONDS

It needs an environment of its own: pip install pygcgopt==0.4.0 pyscipopt==5.2.1
"""

import sys
import time
from pathlib import Path


def root_seconds(path: Path, limit: float) -> float:
    from pygcgopt import Model
    from pyscipopt import quicksum

    numbers = map(int, path.read_text().split())
    agents, jobs = range(next(numbers)), range(next(numbers))
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", limit)
    model.setParam("limits/nodes", 1)
    takes = {(a, j): model.addVar(vtype="B", obj=next(numbers)) for a in agents for j in jobs}
    loads = [quicksum([next(numbers) * takes[a, j] for j in jobs]) for a in agents]
    covers = [model.addCons(quicksum(takes[a, j] for a in agents) == 1) for j in jobs]
    capacities = [model.addCons(load <= next(numbers)) for load in loads]
    decomposition = model.createDecomposition()
    decomposition.fixConssToMaster(covers)
    for agent in agents:
        decomposition.fixConssToBlock([capacities[agent]], agent)
    model.addDecomposition(decomposition)
    began = time.perf_counter()
    model.optimize()
    return time.perf_counter() - began


if __name__ == "__main__":
    print(root_seconds(Path(sys.argv[1]), float(sys.argv[2])))
