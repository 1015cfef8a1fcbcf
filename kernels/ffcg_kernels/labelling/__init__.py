"""Shortest paths with time windows and capacity, by labelling over bit sets of any width."""

from ffcg_kernels.labelling.graph import Graph, build_graph, pack_sets, plain_graph
from ffcg_kernels.labelling.search import UNLIMITED, Ending, Pass, Route, Search
from ffcg_kernels.labelling.tabu import improve_routes

__all__ = [
    "UNLIMITED",
    "Ending",
    "Graph",
    "Pass",
    "Route",
    "Search",
    "build_graph",
    "improve_routes",
    "pack_sets",
    "plain_graph",
]
