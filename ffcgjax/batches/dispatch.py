"""Sends each problem of a batch to the engine that can take it. Importing this starts JAX."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ffcgjax.batches.device import DeviceBatch
from ffcgjax.batches.host import HostBatch
from ffcgjax.colgen.devices import Placement, on_device
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import name_of
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError
from ffcgjax.registry import Named
from ffcgjax.steering.policy import SteeringPolicy

LEAST_BATCH = 32
"""Fewer instances cannot repay the seconds that a solve or a pricer takes to compile."""
_PAPER_PROTOCOL = "the jax master follows the paper's protocol, and uses no technique of `fast`"


def batch_results(
    problems: Sequence[Problem],
    selector: Named,
    options: Options,
    size: int,
    device: str | None,
    steering: Steering | None = None,
) -> Iterator[tuple[int, Result]]:
    """Positions and results as they end, for problems of one kind, each from its engine."""
    return on_device(device, _dispatched(problems, selector, options, size, device, steering))


def _dispatched(
    problems: Sequence[Problem],
    selector: Named,
    options: Options,
    size: int,
    device: str | None,
    steering: Steering | None,
) -> Iterator[tuple[int, Result]]:
    placement, left = Placement.on(device, size), dict(enumerate(problems))
    options.check_platform(placement.platform)
    if len(problems) < LEAST_BATCH and device is None and options.pricer == "auto":
        options = options if options.master == "jax" else replace(options, pricer="numba")
    wants_jax = "jax" in (options.master, options.pricer)
    refusals = map(_refusal, problems) if wants_jax or placement.platform != "cpu" else ()
    if causes := {place: cause for place, cause in enumerate(refusals) if cause}:
        apart = list(causes)
        if wants_jax:
            warnings.warn(f"{causes[apart[0]]}; such are priced on the host", stacklevel=1)
        by_numba = replace(options.on_host, pricer="numba")
        on_host = HostBatch(selector, by_numba, size, device, steering)
        for index, result in on_host.results([left.pop(place) for place in apart]):
            yield apart[index], result
    is_offered = options.master == "auto" and options.preset == "paper"
    is_offered &= placement.platform != "cpu" and options.pricer != "numba"
    host_only = _host_only(selector, steering)
    if (options.master == "jax" or is_offered) and not host_only:
        assert steering is None or isinstance(steering, SteeringPolicy)
        whole = DeviceBatch(selector, options, placement, steering)
        places = [place for place in left if not is_offered or whole.suits(left[place])]
        places = [] if is_offered and min(len(places), size) < LEAST_BATCH else places
        for index, result in whole.results([left.pop(place) for place in places]):
            notes = [*result.notes, *[_PAPER_PROTOCOL] * (options.preset == "fast")]
            yield places[index], replace(result, notes=notes)
    elif options.master == "jax":
        warnings.warn(f"{host_only} runs on the host only, and so do its masters", stacklevel=1)
    if left:
        places = list(left)
        together = HostBatch(selector, options.on_host, size, device, steering)
        for index, result in together.results(list(left.values())):
            yield places[index], result


def _host_only(selector: Named, steering: Steering | None) -> str | None:
    """Name the selector or the steering that has no form in JAX, if there is one."""
    if not hasattr(selector.selector, "on_device"):
        return f"the selector {selector.name}"
    if steering is not None and not isinstance(steering, SteeringPolicy):
        return f"the steering {name_of(steering)}"
    return None


def _refusal(problem: Any) -> str | None:
    """Why a problem keeps this instance off the device, though it has a form for others."""
    try:
        if device_form := members_of(problem).device_form:
            device_form([problem])
    except InputError as error:
        return error.cause
    return None
