"""The settings of one solve, checked when they are made."""

import numbers
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from ffcgjax.colgen.problem import PricerSettings
from ffcgjax.errors import InputError

PRESETS = ("paper", "fast")
DEFAULT_PRESET = "fast"
HOST_MASTERS = ("highs", "scipy", "simplex", "first-order")
MASTERS = ("auto", *HOST_MASTERS, "jax")
TECHNIQUES = ("wide pool", "start", "exchanges", "removal", "box")
"""What `fast` adds to the paper's protocol, beside its master."""
BACKENDS = ("auto", "numba", "jax")
PRECISIONS = ("auto", "float32", "float64")
DEFAULT_BATCH, MAX_BATCH = 64, 65_536
PAPER_POOL = 10
MAX_POOL = 10_000


@dataclass(frozen=True)
class Options:
    preset: str = DEFAULT_PRESET
    pool: int | None = None
    master: str = "auto"
    pricer: str = "auto"
    time_limit: float | None = None
    iteration_limit: int | None = None
    seed: int = 0
    precision: str = "auto"
    gap: float | None = None
    platform: str | None = None  # of a batch's devices; None outside a batch
    without: str = ""  # techniques switched off for an ablation, with commas between

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_choice("master", self.master, MASTERS)
        check_choice("pricer", self.pricer, BACKENDS)
        check_choice("precision", self.precision, PRECISIONS)
        for technique in filter(None, self.without.split(",")):
            check_choice("technique", technique, TECHNIQUES)
        if self.pool is not None:
            check_count("the pool", self.pool, 1, MAX_POOL)
        if self.iteration_limit is not None:
            check_count("the iteration limit", self.iteration_limit, 0)
        check_count("the seed", self.seed, 0)
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, numbers.Real) and limit >= 0):
            raise InputError(f"the time limit must be 0 or more seconds, not {limit!r}")

        if self.gap is not None and not (isinstance(self.gap, numbers.Real) and 0 <= self.gap < 1):
            cause = (
                f"the gap must be a share from 0 to below 1, as in 0.01 for 1%, not {self.gap!r}"
            )
            raise InputError(cause)

    @property
    def on_host(self) -> "Options":
        return replace(self, master="auto") if self.master == "jax" else self

    def uses(self, technique: str) -> bool:
        return self.preset == "fast" and technique not in self.without

    @cached_property
    def pricer_settings(self) -> PricerSettings:
        pool = self.pool or (None if self.uses("wide pool") else PAPER_POOL)
        precision, platform = self.precision, self._pricing_platform()
        self.check_platform(platform)
        if precision == "auto":
            precision = "float32" if platform == "tpu" else "float64"
        accelerated = self.platform not in (None, "cpu")
        return PricerSettings(self.preset, pool, self.pricer, precision, accelerated)

    def check_platform(self, platform: str) -> None:
        if self.precision == "float64" and (self.pricer != "numba" or self.master == "jax"):
            check_has_float64(platform, "choose the precision float32, which the host confirms")

    def _pricing_platform(self) -> str:
        """Outside a batch, a JAX pricer runs on JAX's first device and any other on the host."""
        if self.platform or self.pricer != "jax":
            return self.platform or "cpu"
        from ffcgjax.colgen.clock import compiling  # loads Numba

        with compiling():
            from ffcgjax.colgen.devices import Placement  # starts JAX

            return Placement.on(None, 1).platform


def check_has_float64(platform: str, remedy: str) -> None:
    if platform == "tpu":
        raise InputError(f"a TPU has no float64; {remedy}")


def check_choice(what: str, given: object, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"unknown {what} {given!r}; choose from {', '.join(choices)}")


def check_count(what: str, given: object, least: int, most: int | None = None) -> None:
    whole = isinstance(given, numbers.Integral) and not isinstance(given, bool)
    if not whole or int(given) < least or (most is not None and int(given) > most):  # type: ignore[call-overload]
        span = f"of {least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{what} must be a whole number {span}, not {given!r}")
