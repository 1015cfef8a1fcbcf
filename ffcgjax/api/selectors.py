"""`load` and `device_selector`: selectors as objects that work wherever one is wanted."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from ffcgjax.errors import InputError
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.registry import ModelPath, load_policy, make_selector
from ffcgjax.steering.policy import SteeringPolicy


def load(path: ModelPath, network: Any = None) -> Policy | SteeringPolicy:
    """Return the selector or the steering that `train` stored. No code is imported or unpickled.

    It serves `solve`, `solve_batch` and `evaluate`. A selector that is called on an environment's
    observation, in `jit` or not, gives the picks as bool `[pool]`.

    Args:
        path: a checkpoint, or the folder that holds it.
        network: the Flax module that was trained, unless it was ours.

    Returns:
        A `Policy` for a selector, or a `SteeringPolicy`, as the checkpoint decides.

    Raises:
        InputError: for a file that is no checkpoint, or that needs another network, which it names.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"`load` takes the path of a checkpoint, not {path!r}")
    return load_policy(path, network)


def device_selector(
    selector: str = "ffcg",
    problem: str = "csp",
    *,
    model: ModelPath | None = None,
    stop_offset: float | None = None,
) -> Callable[[Any], Any]:
    """Return a selector for `ffcgjax.envs`: a pure function from one observation to its picks.

    It also serves `solve`, `solve_batch` and `evaluate`.

    Args:
        selector: a learned method such as `ffcg`, or `greedy-s`, `greedy-m` or `top-K`.
        problem: `csp` or `vrptw`, whose shipped weights to use unless there is a `model`.
        model: a checkpoint to use in place of them.
        stop_offset: the value of ffcg's STOP; lower adds more columns.

    Returns:
        A function from an `envs.Observation` to bool `[pool]`.

    Raises:
        InputError: for a selector that runs on the host only.
    """
    name, on_host = make_selector(selector, problem, "paper", model, stop_offset)
    if not hasattr(on_host, "on_device"):
        raise InputError(f"the selector {name} runs on the host only")
    return on_host
