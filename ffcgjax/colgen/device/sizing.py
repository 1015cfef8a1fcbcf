"""An environment that holds given problems, and the memory that it needs."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp

from ffcgjax.colgen.device.environment import Environment, ObjectiveDecrease, Reward
from ffcgjax.colgen.device.masters import FirstOrderMaster, SimplexMaster
from ffcgjax.colgen.device.steerer import DeviceSteering
from ffcgjax.colgen.device.types import DeviceForm, State
from ffcgjax.colgen.members import check_has_device_form
from ffcgjax.colgen.options import (
    MAX_POOL,
    PAPER_POOL,
    check_choice,
    check_count,
    check_has_float64,
)
from ffcgjax.colgen.problem import check_is_problem
from ffcgjax.errors import InputError

_COLUMNS_PER_ROW, _ROUNDS_PER_ROW, _PIVOTS_PER_ROW = 3, 10, 1000  # the default limits
_COPIES = 4  # of a state, while a step runs
_ASSUMED_MEMORY = 8e9  # bytes, where the system does not tell


def form_of(problems: Sequence[Any]) -> DeviceForm:
    """The least padded size that holds them all."""
    if not problems:
        raise InputError("an environment needs at least one problem")
    for problem in problems:
        check_is_problem(problem)
    kinds = [problem.kind for problem in problems]
    given = " and ".join(f"{kinds.count(kind)} of the kind {kind}" for kind in sorted(set(kinds)))
    if len(set(kinds)) > 1:
        raise InputError(f"an environment holds problems of one kind, not {given}")
    check_has_device_form(problems)
    form = problems[0].device_form(problems)
    members = "rows", "width", "is_exact", "stack", "start", "price"
    if missing := [name for name in members if not hasattr(form, name)]:
        raise InputError(f"the device form {type(form).__name__} lacks {', '.join(missing)}")
    if type(form).__hash__ is None:
        raise InputError(f"the device form {type(form).__name__} must be hashable: freeze it")
    return form  # type: ignore[no-any-return]


def rounded_up(form: DeviceForm, is_coarse: bool = False) -> DeviceForm:
    """So that like sizes share a compiled programme."""
    return getattr(form, "rounded_up", lambda _: form)(is_coarse)


def environment(
    form: DeviceForm,
    observe: Callable[[State], Any],
    reward: Reward | None = None,
    *,
    pool: int = PAPER_POOL,
    master: str = "simplex",
    columns: int | None = None,
    max_rounds: int | None = None,
    max_pivots: int | None = None,
    steering: DeviceSteering | None = None,
) -> Environment:
    reward, rows = reward or ObjectiveDecrease(), form.rows
    check_count("the pool", pool, 1, MAX_POOL)
    check_choice("master", master, ("simplex", "first-order"))
    if master == "first-order" and reward.probes_master:
        raise InputError("the marginal reward compares exact optima, and so needs the simplex")
    columns = _COLUMNS_PER_ROW * rows + pool if columns is None else columns
    max_rounds = _ROUNDS_PER_ROW * (rows + 10) if max_rounds is None else max_rounds
    max_pivots = _PIVOTS_PER_ROW * rows if max_pivots is None else max_pivots
    check_count("the places for columns", columns, rows)
    check_count("the most rounds", max_rounds, 0, 2**31 - 1)
    check_count("the most pivots", max_pivots, 0, 2**31 - 1)
    solver = SimplexMaster(max_pivots) if master == "simplex" else FirstOrderMaster()
    return Environment(form, solver, reward, pool, columns, max_rounds, observe, steering)


def bytes_needed(env: Environment, dtype: Any) -> int:
    """About what one instance takes while it steps, with our network on its observation."""
    rows, entries = env.form.rows, (env.columns + env.pool) * env.form.width
    solves = 1 + env.pool * env.reward.probes_master
    cells = solves * _COPIES * (rows**2 + entries) + (rows + 64) * entries
    cells += getattr(env.form, "pricing_cells", lambda pool: 0)(env.pool)
    return cells * jnp.dtype(dtype).itemsize


def memory_of(device: Any) -> float:
    if limit := (device.memory_stats() or {}).get("bytes_limit"):
        return float(limit)
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY


def check_fits(env: Environment, count: int, dtype: Any, device: Any) -> None:
    if jnp.dtype(dtype).itemsize == 8:
        check_has_float64(device.platform, "switch JAX's x64 off")
    if (needed := count * bytes_needed(env, dtype)) > (room := memory_of(device)):
        raise InputError(
            f"{count:,} instances padded to {env.form.rows:,} rows and {env.columns:,} columns "
            f"need about {needed / 1e9:,.1f} GB, and the {device.platform} has {room / 1e9:,.1f} GB"
        )
