"""The JAX beam as a pricer: many instances in one padded call, and the host for the proof.

Axes: S slots of a batch, N nodes (node 0 is the depot), K routes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ffcg_kernels.labelling import device as beam
from ffcgjax.colgen.compiled import Compiled, bucket
from ffcgjax.colgen.devices import Placement, price_alone
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest
from ffcgjax.problems.vrptw.pricing.best import BestRoutePricer
from ffcgjax.problems.vrptw.pricing.pool import Pool
from ffcgjax.problems.vrptw.pricing.stages import StagedPricer

MAX_CELLS = 2**24  # of a batch: extensions examined in one step, and pairs of routes compared

_WIDTH = 4  # labels at each node

# Routes [K, N - 1] and their reduced costs [K], padding included; None if the device was not asked.
Proposal = tuple[np.ndarray, np.ndarray] | None


class Shape(NamedTuple):
    nodes: int
    width: int
    pool: int

    @property
    def cells(self) -> int:
        return self.nodes**2 * self.width + 4 * self.pool**2


@Compiled
@partial(jax.jit, static_argnames=("shape", "placement"))
def best_routes(batch: beam.Network, *, shape: Shape, placement: Placement) -> Any:
    kernel = partial(beam.best_routes, width=shape.width, pool=shape.pool)
    return placement.map(lambda _, network: kernel(network))((), batch)


def empty_batch(shape: Shape, slots: int, precision: str) -> Any:
    """A `beam.Network` of NumPy arrays with a leading axis S, in which no node is usable."""
    arcs, nodes = (slots, shape.nodes, shape.nodes), (slots, shape.nodes)
    arrays: list[Any] = [np.full(arcs, np.inf, precision)]
    arrays += [np.zeros(size, precision) for size in (arcs, nodes, nodes, nodes, slots)]
    return beam.Network(*arrays)


class DeviceRoutePricer:
    def __init__(self, host: BestRoutePricer | StagedPricer, settings: PricerSettings) -> None:
        self._host, self.settings = host, settings
        self.arrays, self.network = host.arrays, host.network

    def __call__(self, request: PricingRequest) -> Pricing:
        return price_alone(self, request)

    @staticmethod
    def propose(
        pricers: Sequence["DeviceRoutePricer"],
        requests: Sequence[PricingRequest],
        placement: Placement,
    ) -> Callable[[], list[Any]]:
        settings = pricers[0].settings
        nodes = bucket(max(pricer.arrays.customers for pricer in pricers) + 1, 32)
        shape = Shape(nodes, _WIDTH, min(settings.pool or nodes, nodes))
        if placement.slots * shape.cells > MAX_CELLS:
            return lambda: [None] * len(pricers)
        batch = empty_batch(shape, placement.slots, settings.precision)
        for slot, (pricer, request) in enumerate(zip(pricers, requests, strict=True)):
            pricer.fill(batch, slot, request)
        with jax.enable_x64(settings.precision == "float64"):
            key = shape, placement, settings.precision
            pending = best_routes(key, placement.split(batch), shape=shape, placement=placement)
        return lambda: list(zip(*jax.device_get(pending), strict=True))[: len(pricers)]

    def confirm(self, proposal: Proposal, request: PricingRequest) -> Pricing:
        """A beam only suggests: the host proves that no route improves, or which is the best."""
        if proposal is None:
            return self._host(request)
        lines = proposal[0][np.isfinite(proposal[1])].astype(np.int64)
        checked, _ = Pool(self.arrays, self.network, request).make_feasible(lines)
        return self._host(request, checked[checked[:, 0] > 0])

    def fill(self, batch: Any, slot: int, request: PricingRequest) -> None:
        graph = self.network.forward
        nodes, prizes = len(graph.due), self.arrays.prizes(request.duals)
        batch.costs[slot, :nodes, :nodes] = self.network.arc_costs(prizes, request.cost_weight)
        batch.durations[slot, :nodes, :nodes] = graph.durations
        batch.ready[slot, :nodes], batch.due[slot, :nodes] = graph.ready, graph.due
        batch.demands[slot, :nodes] = self.arrays.demands
        batch.capacity[slot] = self.network.capacity
