"""Ng-paths under time windows and a capacity, by labelling in buckets of time.

A label remembers only its node's neighbours, in one word however many nodes there are.

`search`          One direction of a graph: makes a pass, and reads its paths.
`neighbourhoods`  Whom a path remembers at each node, and how that grows.
`arcs`            The arcs into each node, and the cheapest of them.
`pulling`         The pass itself.
`paths`           The best paths, and the table that guides a pass in the other direction.
`enumeration`     Every route below a threshold, guided by a pass.
`store`           The arrays that those work on.
"""

from ffcg_kernels.bucket_labelling.neighbourhoods import Neighbourhoods
from ffcg_kernels.bucket_labelling.search import BucketLabeller, Task

__all__ = ["BucketLabeller", "Neighbourhoods", "Task"]
