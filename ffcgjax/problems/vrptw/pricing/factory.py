"""The pricer that suits the settings."""

from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.problem import Pricer, PricerSettings
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.best import BestRoutePricer
from ffcgjax.problems.vrptw.pricing.exact_stage import LocalSearch
from ffcgjax.problems.vrptw.pricing.stages import StagedPricer


def pricer_for(
    arrays: RoutingArrays, settings: PricerSettings, local_search: LocalSearch
) -> Pricer:
    is_fast, pool, backend = settings.preset == "fast", settings.pool, settings.backend
    host = (
        StagedPricer(arrays, pool, local_search=local_search)
        if is_fast
        else BestRoutePricer(arrays, pool or PAPER_POOL, may_guess=True)
    )
    if backend == "jax" or (backend == "auto" and settings.accelerated and is_fast):
        from ffcgjax.problems.vrptw.pricing.device import DeviceRoutePricer  # starts JAX

        return DeviceRoutePricer(host, settings)
    return host
