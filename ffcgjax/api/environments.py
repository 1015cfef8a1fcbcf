"""Environments for given problems, or for random ones."""

import math
import numbers
from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp

from ffcgjax.colgen.device import environment, sizing
from ffcgjax.colgen.device.masters import Master
from ffcgjax.colgen.device.types import DeviceForm, State
from ffcgjax.colgen.devices import find_devices
from ffcgjax.colgen.options import check_choice, check_count
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import name_of
from ffcgjax.errors import InputError
from ffcgjax.ffcg.backends.device_graph import observe
from ffcgjax.ffcg.backends.device_reward import MarginalReward
from ffcgjax.problems.cutting_stock.device_form import RandomCutting
from ffcgjax.problems.cutting_stock.generator import width_range
from ffcgjax.registry import STEERINGS, load_policy, make_steering
from ffcgjax.steering.device import DevicePolicy
from ffcgjax.steering.policy import SteeringPolicy

_MAX_ITEMS = 1_000_000  # of a random instance: each is drawn before equal ones merge


class Environment(environment.Environment):
    """Column generation as two pure functions. `make` and `make_random` build one.

    `reset` and `step` take one instance, and leave `jit` and `vmap` to the caller. The specs are
    pytrees of `jax.ShapeDtypeStruct`. The other methods are not public.

    `dataclasses.replace(env, steering=...)` gives it another steering, or None.
    """

    def __init__(
        self,
        form: DeviceForm | None = None,
        master: Master | None = None,
        reward: environment.Reward | None = None,
        pool: int | None = None,
        columns: int | None = None,
        max_rounds: int | None = None,
        observe: Callable[[State], Any] = observe,
        *,
        family: DeviceForm | None = None,
        steering: Any = None,
    ) -> None:
        # `family` wins, since `dataclasses.replace(env, family=...)` passes the old `form` too.
        parts: dict[str, Any] = {
            "form": form if family is None else family,
            "master": master,
            "reward": reward,
            "pool": pool,
            "columns": columns,
            "max_rounds": max_rounds,
        }
        if missing := [name for name, part in parts.items() if part is None]:
            raise TypeError(f"Environment() lacks {', '.join(missing)}; `envs.make` builds one")
        steering = _device_steering(steering, getattr(parts["form"], "kind", None))
        super().__init__(**parts, observe=observe, steering=steering)

    @property
    def family(self) -> DeviceForm:
        """The name that `form` had in release 0.3.0."""
        return self.form


def make(problems: Iterable[Problem], **settings: Any) -> tuple[Environment, Any]:
    """Make an environment for these problems.

    Args:
        problems: of one kind, with a `device_form`. Cutting stock has one for one stock and
            material.

    Keyword Args:
        pool (int): the most candidates in an iteration; 10 by default.
        master (str): `simplex`, or `first-order`.
        reward (str): the objective's `decrease`, also called `fall`, or the paper's `marginal`.
        alpha (float): the weight of the decrease in `marginal`; 2000 by default.
        beta (float): its penalty for a redundant column; 0.3 by default.
        columns (int): places in the master; by default three for each row, and the pool. When they
            are full, the idle columns of highest reduced cost go.
        max_rounds (int): of an episode; by default 10 for each row, and 100.
        max_pivots (int): of an episode; by default 1,000 for each row.
        steering (str): chooses the duals at which to price: `learned`, `smoothing`, a checkpoint,
            or what `load` gives for one. The state then counts `pricing_calls`.

    Returns:
        The environment, and the instances as one pytree, padded and stacked on axis 0. They are
            float64 where JAX's x64 is on, and else float32.

    Raises:
        InputError: for problems of mixed kinds or too large for the device's memory, and for a
            steering that is a Python function.
    """
    if not isinstance(problems, Iterable):
        raise InputError(f"an environment takes a list of problems, not {type(problems).__name__}")
    problems = list(problems)
    form = sizing.form_of(problems)
    env = _environment(form, problems[0].kind, len(problems), **settings)
    return env, jax.tree.map(jnp.asarray, env.stack(problems, jnp.result_type(float)))


def make_random(
    items: int, roll_length: int, low: float = 0.1, high: float = 0.7, **settings: Any
) -> tuple[Environment, RandomCutting]:
    """Make a cutting stock environment whose instances are drawn at random, as BPPLIB's were.

    Args:
        items: in each instance. Those of equal width merge.
        roll_length: a whole number.
        low: the least width, as a share of the roll. Widths are uniform.
        high: the greatest.
        **settings: those of `make`.

    Returns:
        The environment, and a pure function from a key to an instance.

    Raises:
        InputError: for a size or a setting that is out of range.
    """
    check_count("the items", items, 1, _MAX_ITEMS)
    check_count("the roll length", roll_length, 1)
    draw = RandomCutting(items, roll_length, *width_range(roll_length, low, high))
    return _environment(draw.form, draw.form.kind, 1, **settings), draw


def _environment(
    form: DeviceForm,
    kind: str,
    count: int,
    /,
    *,
    reward: str = "decrease",
    alpha: float = 2000.0,
    beta: float = 0.3,
    steering: Any = None,
    **settings: Any,
) -> Environment:
    """An environment for this form, once it is known that `count` instances fit the device."""
    check_choice("reward", reward, ("decrease", "fall", "marginal"))
    if not all(isinstance(w, numbers.Real) and 0 <= float(w) < math.inf for w in (alpha, beta)):
        raise InputError(f"alpha and beta must be finite and 0 or more, not {alpha!r} and {beta!r}")
    marginal = MarginalReward(alpha, beta) if reward == "marginal" else None
    policy = _device_steering(steering, kind)
    env = sizing.environment(form, observe, marginal, steering=policy, **settings)
    sizing.check_fits(env, count, jnp.result_type(float), find_devices(None)[0])
    return Environment(**vars(env))


def _device_steering(steering: Any, kind: str | None) -> DevicePolicy | None:
    """Return the steering in JAX. Where the kind of problem is unknown, any policy is taken."""
    if steering is None or isinstance(steering, DevicePolicy):
        return steering
    if kind is None and isinstance(steering, str | PathLike) and steering not in STEERINGS:
        steering = load_policy(steering, None, "steering")
    policy = make_steering(steering, kind or getattr(steering, "kind", None) or "this device form")
    if not isinstance(policy, SteeringPolicy):
        raise InputError(
            f"the steering {name_of(steering)} runs on the host only; an environment takes "
            "`learned`, `smoothing`, a checkpoint or a loaded policy"
        )
    return DevicePolicy.with_weights_of(policy)
