"""The pricer that suits the settings."""

from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.problem import Pricer, PricerSettings
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.best import BestRoutePricer
from ffcgjax.problems.vrptw.pricing.stages import StagedPricer


def pricer_for(arrays: RoutingArrays, settings: PricerSettings) -> Pricer:
    is_fast = settings.preset == "fast"
    host = (
        StagedPricer(arrays, settings.pool)
        if is_fast
        else BestRoutePricer(arrays, settings.pool or PAPER_POOL)
    )
    if settings.backend == "jax" or (
        settings.backend == "auto" and settings.accelerated and is_fast
    ):
        from ffcgjax.problems.vrptw.pricing.device import DeviceRoutePricer  # starts JAX

        return DeviceRoutePricer(host, settings)
    return host
