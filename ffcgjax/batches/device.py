"""Whole solves in compiled calls. Axes: D devices, C instances in the queue of each."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import jax
import numpy as np

from ffcg_kernels.deadlines import interrupted
from ffcgjax.baselines import rules
from ffcgjax.batches.confirmation import DeviceSolve, confirmed
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.compiled import Compiled, bucket
from ffcgjax.colgen.device import sizing
from ffcgjax.colgen.device.environment import Environment
from ffcgjax.colgen.device.scheduler import (
    Counters,
    Limits,
    Outcome,
    Parameters,
    Progress,
    Scheduler,
)
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.options import PAPER_POOL, Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.threads import Threads
from ffcgjax.errors import InputError
from ffcgjax.ffcg.backends.device_graph import observe
from ffcgjax.processes import usable_cores
from ffcgjax.registry import Named
from ffcgjax.steering.device import DevicePolicy
from ffcgjax.steering.policy import SteeringPolicy

CPU_SLOTS = 16
"""Small instances share the cost of each step. A large one fills the cache, and plays alone."""
_MOST_THREADS = 8
_QUEUE = 16  # instances for each slot
_BUCKET_RATIO = 1.6  # of the most rows to the fewest, among instances that share a shape
_FEW_ROWS = 64  # below this, a few smaller instances are not worth a shape of their own
_FEW_INSTANCES = 4  # below this, they take a coarse shape that later calls can share
_CALL_SECONDS = 0.1
_SUITED_CELLS = 4_000_000  # of one instance; `auto` leaves a larger one to the host
_NO_LIMIT = 2**31 - 1
# On a CPU, XLA hands sums to a threaded library, whose calls cost more than a pivot's small sums.
_OWN_SUMS = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}


@Compiled
@partial(jax.jit, static_argnames=("scheduler", "placement"))
def begin(queues: Any, *, scheduler: Scheduler, placement: Placement) -> Any:
    return placement.on_each(lambda _, queue: scheduler.begin(queue))((), queues)


@partial(Compiled, hints=_OWN_SUMS)
@partial(jax.jit, static_argnames=("scheduler", "placement"), donate_argnums=0)
def advance(
    progress: Progress, given: Any, common: Any, *, scheduler: Scheduler, placement: Placement
) -> Any:
    """`given` holds each device's queue and limits, and `common` the `Parameters` and the turns to
    take."""

    def on_one(common: Any, own: Any) -> tuple[Progress, Counters]:
        (parameters, turns), (progress, (queue, limits)) = common, own
        return scheduler.advance(progress, queue, parameters, limits, turns)

    return placement.on_each(on_one)(common, (progress, given))


class DeviceBatch:
    """Solves problems of one kind under the paper's protocol, like sizes together."""

    def __init__(
        self,
        selector: Named,
        options: Options,
        placement: Placement,
        steering: SteeringPolicy | None = None,
    ) -> None:
        self._selector, self._placement = selector, placement
        self._steering = steering
        self._options = replace(options, platform=placement.platform)
        self._dtype = np.dtype(self._options.pricer_settings.precision)
        self._devices = list(placement.mesh.devices)
        # XLA's own threads gain nothing on such brief steps, so a CPU plays several queues at once.
        cores = usable_cores() // len(self._devices) if placement.platform == "cpu" else 1
        self._threads = max(min(cores, _MOST_THREADS, placement.slots // len(self._devices)), 1)
        self._products = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
        self._is_abandoned, self._counting = False, threading.Lock()
        self.call_seconds, self.pivot_steps, self.pivots = 0.0, 0, 0  # in all

    def suits(self, problem: Problem) -> bool:
        try:
            env = self._environment([problem])
        except InputError:
            return False
        return sizing.bytes_needed(env, self._dtype) <= _SUITED_CELLS * self._dtype.itemsize

    def results(self, problems: Sequence[Problem]) -> Iterator[tuple[int, Result]]:
        groups = [
            (places, self._scheduler([problems[place] for place in places]))
            for places in self._buckets(problems)
        ]
        on_host = replace(self._options.on_host, platform="cpu", pricer="numba")
        with Threads(self._threads) as threads:
            try:
                self._is_abandoned = False
                playing: deque[tuple[list[int], bool, Future[list[DeviceSolve]]]] = deque()
                for places, (scheduler, parameters, is_scored) in groups:
                    for part in self._queues(places, scheduler.slots * len(self._devices)):
                        own = [problems[place] for place in part]
                        games = threads.submit(self._play, scheduler, parameters, own)
                        playing.append((part, is_scored, games))
                while playing:
                    part, is_scored, games = playing.popleft()
                    while not wait([games], 1).done:  # Windows interrupts no endless wait
                        pass
                    for place, played in zip(part, games.result(), strict=True):
                        result = confirmed(
                            problems[place], played, self._selector, on_host, self._steering
                        )
                        if not is_scored:
                            result = replace(result, unscored_rounds=result.iterations)
                        yield place, result
            finally:
                self._is_abandoned = True

    def _queues(self, places: list[int], slots: int) -> list[list[int]]:
        """Dealt in turn, so that each thread gets a like share."""
        count = -(-len(places) // (_QUEUE * slots * self._threads)) * self._threads
        count = min(count, -(-len(places) // slots))
        return [places[first::count] for first in range(count)]

    def _buckets(self, problems: Sequence[Problem]) -> Iterator[list[int]]:
        """Positions, the largest first, so that short solves fill the end of a queue."""
        sizes = [len(problem.rows().lower) for problem in problems]
        order = sorted(range(len(sizes)), key=lambda place: -sizes[place])
        for _, alike in groupby(order, lambda place: self._is_scored(sizes[place])):
            places = list(alike)
            while places:
                count = sum(_BUCKET_RATIO * sizes[place] >= sizes[places[0]] for place in places)
                if sizes[places[0]] < _FEW_ROWS and len(places) - count < CPU_SLOTS:
                    count = len(places)
                yield places[:count]
                places = places[count:]

    def _is_scored(self, rows: int) -> bool:
        return rows >= getattr(self._selector.selector, "least_rows", 0)

    def _environment(self, problems: Sequence[Problem]) -> Environment:
        form = sizing.rounded_up(sizing.form_of(problems), len(problems) < _FEW_INSTANCES)
        pool, rounds = self._options.pool or PAPER_POOL, 4 * (form.rows + 10)
        steering = None
        columns = None
        if self._steering is not None:
            steering = DevicePolicy(self._steering.on_device()[0])
            if hasattr(form, "steered_places"):
                columns = form.steered_places + pool
        return sizing.environment(
            form, observe, pool=pool, columns=columns, max_rounds=rounds, steering=steering
        )

    def _scheduler(self, problems: Sequence[Problem]) -> tuple[Scheduler, Parameters, bool]:
        """Return a scheduler for these problems, its parameters, and whether it asks a selector."""
        env, devices = self._environment(problems), len(self._devices)
        sizing.check_fits(env, 1, self._dtype, self._devices[0])
        room = sizing.memory_of(self._devices[0]) / 2 / sizing.bytes_needed(env, self._dtype)
        self._threads = min(self._threads, max(int(room), 1))
        slots = self._placement.slots // (devices * self._threads)
        slots = min(slots, bucket(-(-len(problems) // devices), 1, 4))
        if self._placement.platform == "cpu":
            slots = min(slots, CPU_SLOTS if env.form.rows <= _FEW_ROWS else 1)
        slots = min(slots, max(int(room / self._threads), 1))
        is_scored = self._is_scored(len(problems[0].rows().lower))
        selector: Any = self._selector.selector if is_scored else rules.add_all
        select, parameters = selector.on_device()
        weights = None if self._steering is None else self._steering.on_device()[1]
        return Scheduler(env, select, slots), Parameters(parameters, weights), is_scored

    def _play(
        self, scheduler: Scheduler, parameters: Parameters, problems: list[Any]
    ) -> list[DeviceSolve]:
        """Instance i goes to device i % D."""
        if self._is_abandoned:
            raise CancelledError
        watch, devices, size = Stopwatch(), len(self._devices), _QUEUE * scheduler.slots
        is_double, home = self._dtype == np.float64, self._devices[0]
        products = jax.default_matmul_precision(self._products)
        with watch("total"), jax.enable_x64(is_double), jax.default_device(home), products:
            places = np.arange(size * devices).reshape(size, devices).T  # [D, C]
            stack = scheduler.env.stack(problems, self._dtype)
            queues = jax.tree.map(lambda part: part[np.minimum(places, len(problems) - 1)], stack)
            counts = (places < len(problems)).sum(axis=1, dtype=np.int32)
            progress = self._run(
                scheduler, parameters, self._placement.split(queues), counts, watch
            )
            outcomes, histories = jax.device_get((progress.outcomes, progress.history))
        turn_seconds, games = watch.seconds.total / outcomes.turns.sum(), []
        for index in range(len(problems)):
            place = index % devices, index // devices
            outcome = Outcome(*(part[place] for part in outcomes))
            seconds = float(outcome.turns * turn_seconds), watch.seconds.compile / len(problems)
            history = histories[place][: outcome.iterations + 1].copy()
            games.append(DeviceSolve(scheduler.env.form, outcome, history, *seconds))
        return games

    def _run(
        self,
        scheduler: Scheduler,
        parameters: Parameters,
        queues: Any,
        counts: np.ndarray,
        watch: Stopwatch,
    ) -> Progress:
        """Calls are short, and the limits are set anew between them."""
        placement, key = self._placement, (scheduler, self._placement, self._dtype)
        static = {"scheduler": scheduler, "placement": placement}
        progress: Progress = begin(key, queues, **static)
        parameters, turns, all_turns, seconds = placement.copy(parameters), 1, 0, 0.0
        while not self._is_abandoned:
            limits = self._limits(counts, all_turns / seconds if seconds else 1.0)
            given = queues, placement.split(limits)
            common = parameters, placement.copy(np.int32(turns))
            watch.lap()
            before = watch.seconds.total
            progress, counters = advance(key, progress, given, common, **static)
            counters = jax.device_get(counters)
            watch.lap()
            taken = watch.seconds.total - before
            seconds, all_turns = seconds + taken, all_turns + int(counters.turns.sum())
            with self._counting:
                self.call_seconds += taken / self._threads
                self.pivot_steps += int(counters.pivot_steps.sum())
                self.pivots += int(counters.pivots.sum())
            if counters.is_done.all():
                return progress
            turns = max(int(turns * min(_CALL_SECONDS / taken, 8)), 1)
        raise CancelledError

    def _limits(self, counts: np.ndarray, turns_per_second: float) -> Any:
        """[D] each. A slot's turn costs its share of the calls so far."""
        rounds, seconds = self._options.iteration_limit, self._options.time_limit
        turns = _NO_LIMIT if seconds is None else seconds * turns_per_second
        lines: list[Any] = [
            counts,
            np.full_like(counts, _NO_LIMIT if rounds is None else min(rounds, _NO_LIMIT)),
            np.full_like(counts, self._options.gap or -math.inf, self._dtype),
            np.full_like(counts, 0 if interrupted.is_set() else int(min(turns, _NO_LIMIT))),
        ]
        return Limits(*lines)
