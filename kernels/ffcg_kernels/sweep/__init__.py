"""Ng-paths under time windows and a capacity, by one sweep through the day.

A label remembers only its node's neighbours, in one word however many nodes there are.

`search`          One direction of a graph: makes a pass, and reads its paths.
`neighbourhoods`  Whom a path remembers at each node, and how that grows.
`arcs`            The arcs into each node, and the cheapest of them.
`pulling`         The pass itself.
`reading`         The best paths, and the table that guides a pass in the other direction.
`listing`         Every route below a threshold, guided by a pass.
`store`           The arrays that those work on.
"""

from ffcg_kernels.sweep.neighbourhoods import Neighbourhoods
from ffcg_kernels.sweep.search import Sweep, Task

__all__ = ["Neighbourhoods", "Sweep", "Task"]
