"""The duals that the master starts from. Axes: R rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from experiments.oracles.racing import Patch, Solve
from ffcgjax.colgen import presets
from ffcgjax.colgen.presets import shortcuts_for
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.colgen.stabilisation import first_order

_FIRST_WEIGHT, _FADING, _LEAST_WEIGHT = 0.97, 0.99, 0.05  # of the final duals in a blend


def with_noise(duals: np.ndarray, spread: float) -> np.ndarray:
    """Each times a log-normal factor of mean 1."""
    return duals * np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, len(duals))


class Started(Solve):
    """Has no box. Its first steps begin at these `duals`, [R]."""

    def __init__(self, problem: Any, duals: np.ndarray) -> None:
        super().__init__(problem, without="box")
        self._duals = duals

    def prepare(self) -> Iterator[None]:
        self.run.master.start_at_duals(self._duals)
        yield


class Blended(Started):
    """Also prices near those duals, and less so with each round and each miss."""

    def prepare(self) -> Iterator[None]:
        self._weight, self._pricer = _FIRST_WEIGHT, self.run.pricer
        self.run.pricer = self._price
        yield from super().prepare()

    def _price(self, request: PricingRequest) -> Pricing:
        if self._weight > _LEAST_WEIGHT and request.is_smoothed:
            blend = request.duals + self._weight * (self._duals - request.duals)
            pricing = self._pricer(request._replace(duals=blend))
            self._weight *= _FADING
            reduced = pricing.columns.costs - pricing.columns.worth(request.duals)
            if (reduced < -request.tolerance).any():
                return pricing
            self._weight /= 2
        return self._pricer(request)


class Boxed(Solve):
    """Its box starts at the duals that `guess` gives, [R], and has that `reach`."""

    def __init__(
        self,
        problem: Any,
        guess: Callable[[], np.ndarray],
        reach: float = first_order._GUESSED_WIDTH,
    ) -> None:
        super().__init__(problem)
        self._guess, self._reach = guess, reach

    def patches(self) -> Sequence[Patch]:
        return [
            (presets, "shortcuts_for", self._shortcuts),
            (first_order, "_GUESSED_WIDTH", self._reach),
        ]

    def _shortcuts(self, *arguments: Any) -> Shortcuts:
        return shortcuts_for(*arguments)._replace(guess_duals=self._guess)
