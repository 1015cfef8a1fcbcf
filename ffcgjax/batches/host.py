"""Many solves that advance together: masters on host threads, one device call for the rest."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax

from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.devices import DevicePricer, Placement
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricingRequest, Problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import State
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.colgen.threads import Threads
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.jax_engine import BatchEngine
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.processes import usable_cores
from ffcgjax.registry import Named
from ffcgjax.steering.policy import SteeringPolicy

LANES = 2
"""The batch runs in halves, so that the host works on one while the device has the other."""
THREADED_STEP = 0.0015
"""Seconds. In shorter steps, threads lose more to the interpreter lock than they gain."""


@dataclass
class _Slot:
    index: int
    run: Run
    request: PricingRequest | None = None
    proposal: Any = None  # from the device's half of the pricer
    state: State | None = None
    graph: Graph | None = None
    choice: Any = None


class HostBatch:
    """Solves problems of one kind, `size` at a time, refilling the slots of those that end."""

    def __init__(
        self,
        selector: Named,
        options: Options,
        size: int,
        device: str | None,
        steering: Steering | None = None,
    ) -> None:
        self._name, self._selector = selector
        self._steering = steering
        self._lanes = min(LANES, size)
        self._width = size // self._lanes
        self._placement = Placement.on(device, self._width)
        self._options = replace(options, platform=self._placement.platform)
        self._policy = self._selector if isinstance(self._selector, Policy) else None
        self._engine = self._policy and BatchEngine(*self._policy.on_device(), self._placement)
        self._threads = min(usable_cores(), self._width)
        if steering is not None and not isinstance(steering, SteeringPolicy):
            self._threads = 1  # a user's function need not be safe on threads
        self._step_seconds = 0.0  # a running mean of CPU time, so waiting for the lock is left out
        self.host_seconds = 0.0  # of wall time in the stages that no accelerator can take

    def results(self, problems: Sequence[Problem]) -> Iterator[tuple[int, Result]]:
        """Positions and results, as they end. Like sizes run together, and so share shapes."""
        sizes = [len(problem.rows().lower) for problem in problems]
        waiting = deque(sorted(enumerate(problems), key=lambda pair: sizes[pair[0]]))
        ended: list[_Slot] = []
        with Threads(self._threads) as self._pool:
            lanes = [self._lane(waiting, ended) for _ in range(self._lanes)]
            while lanes := [lane for lane in lanes if next(lane, False)]:
                while ended:
                    slot = ended.pop()
                    yield slot.index, slot.run.result(self._name)

    def _lane(self, waiting: deque[tuple[int, Problem]], ended: list[_Slot]) -> Iterator[bool]:
        """Yields whenever the device has work of this lane in hand, and after each round."""
        slots: list[_Slot] = []
        while slots or waiting:
            while waiting and len(slots) < self._width:
                index, problem = waiting.popleft()
                run = Run(problem, self._options, shares_time=True, steering=self._steering)
                slots.append(_Slot(index, run))
            if isinstance(slots[0].run.pricer, DevicePricer):
                self._on_host(self._solve_master, slots)
                if asking := [slot for slot in slots if slot.request is not None]:
                    yield from self._propose(asking)
                    self._on_host(self._confirm, asking)
            else:
                self._on_host(self._solve_and_price, slots)
            ended += [slot for slot in slots if slot.run.status is not None]
            slots = [slot for slot in slots if slot.run.status is None]
            yield from self._select([slot for slot in slots if slot.state is not None])

    def _on_host(self, step: Callable[[_Slot], None], slots: list[_Slot]) -> None:
        began, queue = time.perf_counter(), iter(slots)
        helpers = self._threads - 1 if self._step_seconds > THREADED_STEP else 0
        workers = [self._pool.submit(self._help, step, queue) for _ in range(helpers)]
        cpu = time.thread_time()
        if steps := _drain(step, queue):
            mean = min((time.thread_time() - cpu) / steps, 4 * THREADED_STEP)
            self._step_seconds += (mean - self._step_seconds) / 3
        for worker in workers:
            worker.result()
        self.host_seconds += time.perf_counter() - began

    def _help(self, step: Callable[[_Slot], None], queue: Iterator[_Slot]) -> None:
        with jax.default_device(self._placement.mesh.devices[0]):  # each thread has its own
            _drain(step, queue)

    def _solve_master(self, slot: _Slot) -> None:
        self._grow(slot)
        slot.request = slot.run.solve_master()

    def _confirm(self, slot: _Slot) -> None:
        pricer = slot.run.pricer
        assert isinstance(pricer, DevicePricer) and slot.request is not None
        self._observe(slot, slot.run.price(slot.request, partial(pricer.confirm, slot.proposal)))

    def _solve_and_price(self, slot: _Slot) -> None:
        self._grow(slot)
        self._observe(slot, slot.run.next_state())

    def _grow(self, slot: _Slot) -> None:
        if slot.state is not None:
            slot.run.add(slot.choice)
            slot.state = None

    def _observe(self, slot: _Slot, state: State | None) -> None:
        slot.state, slot.graph = state, None
        if state is not None and self._policy and len(state.duals) >= self._policy.least_rows:
            with slot.run.timer("selection"):
                graph = self._policy.observe(state)
                slot.graph = None if self._policy.outlasts(graph, state.deadline) else graph

    def _propose(self, slots: list[_Slot]) -> Iterator[bool]:
        pricers: list[Any] = [slot.run.pricer for slot in slots]
        with _shared("pricing", slots):
            wait = pricers[0].propose(pricers, [slot.request for slot in slots], self._placement)
        yield True
        with _shared("pricing", slots):
            for slot, proposal in zip(slots, wait(), strict=True):
                slot.proposal = proposal

    def _select(self, slots: list[_Slot]) -> Iterator[bool]:
        for slot in slots:
            if slot.state and not slot.graph:  # on this thread: a user's selector need not be safe
                with slot.run.timer("selection"):
                    slot.choice = self._selector(slot.state)
        slots = [slot for slot in slots if slot.graph]
        if not self._engine or not slots:
            yield True
            return
        with _shared("selection", slots):
            wait = self._engine.start([slot.graph for slot in slots if slot.graph])
        yield True
        with _shared("selection", slots):
            for slot, picks in zip(slots, wait(), strict=True):
                slot.choice = picks.order


def _drain(step: Callable[[_Slot], object], queue: Iterator[_Slot]) -> int:
    return len([step(slot) for slot in queue])


@contextmanager
def _shared(phase: str, slots: list[_Slot]) -> Iterator[None]:
    """Split the block's time evenly among the runs that it served."""
    watch = Stopwatch()
    with watch(phase):
        yield
    for slot in slots:
        for name in (phase, "compile"):
            slot.run.timer.book(name, getattr(watch.seconds, name) / len(slots))
