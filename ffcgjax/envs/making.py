"""Environments for given problems, or for random ones."""

import math
import numbers
import os
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from ffcgjax.colgen.options import MAX_POOL, PAPER_POOL, check_choice, check_count
from ffcgjax.colgen.problem import Problem, check_is_problem
from ffcgjax.envs.cutting import Cutting, RandomCutting
from ffcgjax.envs.environment import Environment
from ffcgjax.envs.masters import FirstOrderMaster, SimplexMaster
from ffcgjax.envs.rewards import Fall, Marginal
from ffcgjax.envs.routing import Routing
from ffcgjax.envs.types import Family
from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.generator import width_range
from ffcgjax.problems.cutting_stock.instance import ONLY_PLAIN, CuttingStock, is_for_the_host
from ffcgjax.problems.vrptw.instance import VehicleRouting

_COLUMNS_PER_ROW, _ROUNDS_PER_ROW, _PIVOTS_PER_ROW = 3, 10, 1000  # the default limits
_MAX_ITEMS = 1_000_000  # of a random instance: each is drawn before equal ones merge
_COPIES = 4  # of a state, while a step runs
_ASSUMED_MEMORY = 8e9  # bytes, where the system does not tell


def make(problems: Iterable[Problem], **settings: Any) -> tuple[Environment, Any]:
    """An environment, and the problems as its instances: padded to one shape, stacked on axis 0.

    They are float64 where JAX's x64 is on, else float32.

    Args:
        pool: the most candidates in a round; 10 by default.
        master: `simplex`, or `first-order`.
        reward: `fall` of the objective, or the paper's `marginal` with `alpha` and `beta`.
        columns: places in the master; by default three for each row, and the pool.
        max_rounds, max_pivots: of an episode; by default 10 and 1,000 for each row.

    Raises:
        InputError: for problems of mixed kinds, or too large for the device's memory.
    """
    if not isinstance(problems, Iterable):
        raise InputError(f"an environment takes a list of problems, not {type(problems).__name__}")
    problems = list(problems)
    family, dtype = family_of(problems), jnp.result_type(float)
    env = environment(family, **settings)
    check_fits(env, len(problems), dtype, jax.local_devices()[0])
    return env, jax.tree.map(jnp.asarray, family.stacked(problems, dtype))


def make_random(
    items: int, roll_length: int, low: float = 0.1, high: float = 0.7, **settings: Any
) -> tuple[Environment, RandomCutting]:
    """A cutting stock environment, and a pure function that draws an instance from a key.

    Widths are uniform from `low` to `high` times the roll. The settings are those of `make`.
    """
    check_count("the items", items, 1, _MAX_ITEMS)
    check_count("the roll length", roll_length, 1)
    draw = RandomCutting(items, roll_length, *width_range(roll_length, low, high))
    env = environment(draw.family, **settings)
    check_fits(env, 1, jnp.result_type(float), jax.local_devices()[0])
    return env, draw


def family_of(problems: Sequence[Any]) -> Any:
    """The least padded size that holds them all."""
    for problem in problems:
        check_is_problem(problem)
        if is_for_the_host(problem):
            raise InputError(f"{ONLY_PLAIN}, unlike {problem.name or 'this order'}")
    if not problems:
        raise InputError("an environment needs at least one problem")
    for kind, family in (CuttingStock, Cutting), (VehicleRouting, Routing):
        if all(isinstance(problem, kind) for problem in problems):
            return family.holding(problems)  # type: ignore[attr-defined]
    kinds = [problem.kind for problem in problems]
    given = " and ".join(f"{kinds.count(kind)} of the kind {kind}" for kind in sorted(set(kinds)))
    raise InputError(f"an environment holds cutting stock or routing problems alone, not {given}")


def environment(
    family: Family,
    *,
    pool: int = PAPER_POOL,
    master: str = "simplex",
    reward: str = "fall",
    alpha: float = 2000.0,
    beta: float = 0.3,
    columns: int | None = None,
    max_rounds: int | None = None,
    max_pivots: int | None = None,
) -> Environment:
    check_count("the pool", pool, 1, MAX_POOL)
    check_choice("master", master, ("simplex", "first-order"))
    check_choice("reward", reward, ("fall", "marginal"))
    if (master, reward) == ("first-order", "marginal"):
        raise InputError("the marginal reward compares exact optima, and so needs the simplex")
    if not all(isinstance(w, numbers.Real) and 0 <= float(w) < math.inf for w in (alpha, beta)):
        raise InputError(f"alpha and beta must be finite and 0 or more, not {alpha!r} and {beta!r}")
    rows = family.rows
    columns = _COLUMNS_PER_ROW * rows + pool if columns is None else columns
    max_rounds = _ROUNDS_PER_ROW * (rows + 10) if max_rounds is None else max_rounds
    max_pivots = _PIVOTS_PER_ROW * rows if max_pivots is None else max_pivots
    check_count("the places for columns", columns, rows)
    check_count("the most rounds", max_rounds, 0, 2**31 - 1)
    check_count("the most pivots", max_pivots, 0, 2**31 - 1)
    return Environment(
        family,
        SimplexMaster(max_pivots) if master == "simplex" else FirstOrderMaster(),
        Fall() if reward == "fall" else Marginal(alpha, beta),
        pool,
        columns,
        max_rounds,
    )


def bytes_needed(env: Environment, dtype: Any) -> int:
    """About what one instance takes while it steps, with our network on its observation."""
    rows, entries = env.family.rows, (env.columns + env.pool) * env.family.width
    solves = 1 + env.pool * isinstance(env.reward, Marginal)
    cells = solves * _COPIES * (rows**2 + entries) + (rows + 64) * entries
    return (cells + env.family.pricing_cells(env.pool)) * jnp.dtype(dtype).itemsize


def memory_of(device: Any) -> float:
    if limit := (device.memory_stats() or {}).get("bytes_limit"):
        return float(limit)
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY


def check_fits(env: Environment, count: int, dtype: Any, device: Any) -> None:
    if (needed := count * bytes_needed(env, dtype)) > (room := memory_of(device)):
        raise InputError(
            f"{count:,} instances padded to {env.family.rows:,} rows and {env.columns:,} columns "
            f"need about {needed / 1e9:,.1f} GB, and the {device.platform} has {room / 1e9:,.1f} GB"
        )
