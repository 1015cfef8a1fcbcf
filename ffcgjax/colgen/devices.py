"""Where a batch runs. Importing this starts JAX."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import islice
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.errors import InputError

T = TypeVar("T")
_EXTRAS = {"gpu": "cuda", "cuda": "cuda", "tpu": "tpu"}
_BATCH = PartitionSpec("batch")


@dataclass(frozen=True)
class Placement:
    """A batch of `slots` instances, split evenly over the devices of a mesh."""

    mesh: Mesh
    slots: int

    @classmethod
    def on(cls, device: str | None, instances: int) -> Self:
        """All local devices of a platform, as in `gpu`, or one of them, as in `gpu:1`."""
        devices = find_devices(device)[:instances]
        slots = -(-instances // len(devices)) * len(devices)
        return cls(Mesh(np.array(devices), ("batch",)), slots)

    @property
    def platform(self) -> str:
        return str(self.mesh.devices[0].platform)

    def alone(self) -> "Placement":
        return Placement(Mesh(self.mesh.devices[:1], ("batch",)), 1)

    def split(self, arrays: Any) -> Any:
        """Send arrays whose leading axis is the batch."""
        return jax.device_put(arrays, NamedSharding(self.mesh, _BATCH))

    def copy(self, arrays: Any) -> Any:
        """Send arrays that every device needs whole."""
        return jax.device_put(arrays, NamedSharding(self.mesh, PartitionSpec()))

    def map(self, function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        """Lift function(common, one instance) to the batch. Devices never wait for each other."""
        return self._sharded(jax.vmap(function, in_axes=(None, 0)))

    def on_each(self, function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        """Lift function(common, own) to arrays with one line for each device, without a `vmap`."""

        def on_one(common: Any, own: Any) -> Any:
            result = function(common, jax.tree.map(lambda part: part[0], own))
            return jax.tree.map(lambda part: part[None], result)

        return self._sharded(on_one)

    def _sharded(self, function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        inputs = PartitionSpec(), _BATCH
        return jax.shard_map(
            function, mesh=self.mesh, in_specs=inputs, out_specs=_BATCH, check_vma=False
        )


def find_devices(device: str | None) -> list[Any]:
    """Without a name: JAX's default device if one is set, else all of its default platform."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if device in (None, "auto") and chosen is not None and not isinstance(chosen, str):
        return [chosen]
    platform, _, number = str((chosen or "") if device in (None, "auto") else device).partition(":")
    try:
        devices = list(jax.local_devices(backend=platform) if platform else jax.local_devices())
    except RuntimeError as error:
        raise InputError(_why_absent(platform, error)) from None
    if number and not (number.isdecimal() and int(number) < len(devices)):
        raise InputError(f"no device {device!r}: they are numbered 0 to {len(devices) - 1}")
    return [devices[int(number)]] if number else devices


def _why_absent(platform: str, error: RuntimeError) -> str:
    """JAX calls `gpu` unknown even if it failed to start, and gives the cause only by maker."""
    errors = [error]
    for maker in ("cuda", "rocm") if platform == "gpu" else ():
        try:
            jax.local_devices(backend=maker)
        except RuntimeError as failure:
            errors.append(failure)
    hint = f"; install the `{_EXTRAS[platform]}` extra" if platform in _EXTRAS else ""
    for cause in map(str, errors):
        if not cause.startswith("Unknown backend") and (platform != "tpu" or find_spec("libtpu")):
            return f"JAX could not start the {platform or 'default'} device: {cause}"
    return f"JAX finds no {platform!r} device here, only {jax.default_backend()}{hint}"


def on_device(device: str | None, results: Iterator[T]) -> Iterator[T]:
    """Makes each result with that device as JAX's default, and leaves the caller's as it is."""
    first = None if device in (None, "auto") else find_devices(device)[0]
    while True:
        with jax.default_device(first) if first else nullcontext():
            result = list(islice(results, 1))
        if not result:
            return
        yield result[0]


@runtime_checkable
class DevicePricer(Protocol):
    """A pricer in two halves: one device call proposes for a batch, and the host confirms each."""

    @staticmethod
    def propose(
        pricers: Sequence[Any], requests: Sequence[PricingRequest], placement: Placement
    ) -> Callable[[], list[Any]]:
        """Start the device. Calling the result waits for one proposal for each pricer."""

    def confirm(self, proposal: Any, request: PricingRequest) -> Pricing: ...


def price_alone(pricer: DevicePricer, request: PricingRequest) -> Pricing:
    (proposal,) = pricer.propose([pricer], [request], Placement.on(None, 1))()
    return pricer.confirm(proposal, request)
