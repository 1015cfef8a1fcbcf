"""One round of column generation as a pure function: grow, solve, price, observe.

Axes: R rows, N places for the master's columns, P for candidates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.colgen.device import steerer
from ffcgjax.colgen.device.masters import Master, Solution
from ffcgjax.colgen.device.steerer import DeviceSteering, Guessed, SteeredState
from ffcgjax.colgen.device.types import (
    Columns,
    DeviceForm,
    Rows,
    State,
    Status,
    StepType,
    TimeStep,
    tree_where,
)
from ffcgjax.errors import InputError

RewardAndExtras = tuple[Array, dict[str, Array]]
_SINGLE_TOLERANCE = 1e-4  # of pricing in float32
_INEXACT_LEVEL = 1e-3  # below which a first-order master's column counts as unused


class Reward(Protocol):
    probes_master: bool  # whether it solves a copy of the master for each candidate

    def __call__(self, before: State, picks: Array, after: State) -> RewardAndExtras: ...

    def zero(self, state: State) -> RewardAndExtras: ...


@dataclass(frozen=True)
class ObjectiveDecrease:
    probes_master = False

    def __call__(self, before: State, picks: Array, after: State) -> RewardAndExtras:
        return before.objective - after.objective, {}

    def zero(self, state: State) -> RewardAndExtras:
        return jnp.zeros_like(state.objective), {}


@dataclass(frozen=True)
class Environment:
    """Column generation as two pure functions, with the observation that `observe` makes.

    With a `steering`, its states are `SteeredState`s.
    """

    form: DeviceForm
    master: Master
    reward: Reward
    pool: int
    columns: int  # N
    max_rounds: int
    observe: Callable[[State], Any]
    steering: DeviceSteering | None = None

    @property
    def observation_spec(self) -> Any:
        """An observation of `jax.ShapeDtypeStruct`s."""
        return jax.eval_shape(lambda: self.observe(self._blank_state()))

    @property
    def action_spec(self) -> jax.ShapeDtypeStruct:
        """bool `[pool]`."""
        return jax.ShapeDtypeStruct((self.pool,), bool)

    @property
    def reward_spec(self) -> jax.ShapeDtypeStruct:
        """A float scalar, as is `discount_spec`."""
        return jax.ShapeDtypeStruct((), jnp.result_type(float))

    discount_spec = reward_spec

    def reset(self, instance: Any) -> tuple[State, TimeStep]:
        """Solve the starting master and price it. That may already be the end."""
        if _is_key(instance):
            raise InputError(
                "`reset` takes an instance, not a key: pass `draw(key)`, or let "
                "`envs.AutoReset(env, draw)` draw the instances"
            )
        state = self.price(self.solve_master(self.initial_state(instance)))
        return state, self._timestep(state, StepType.FIRST, *self.reward.zero(state))

    def step(self, state: State, picks: Array) -> tuple[State, TimeStep]:
        """Add the candidates where `picks`, bool [P], holds, or the best if it holds for none.

        An instance that has ended stays as it is, with no reward.
        """
        picks = self.valid_picks(state, picks)
        is_running = state.status == Status.RUNNING
        after = tree_where(
            is_running, self.price(self.solve_master(self.add_columns(state, picks))), state
        )
        has_grown = after.iterations > state.iterations
        earned = tree_where(has_grown, self.reward(state, picks, after), self.reward.zero(state))
        return after, self._timestep(after, StepType.MID, *earned)

    def stack(self, problems: Sequence[Any], dtype: Any) -> Any:
        """Return the instances as NumPy arrays, stacked on axis 0, with what steering needs."""
        if self.steering is None:
            return self.form.stack(problems, dtype)
        return steerer.with_guesses(self.form, problems, dtype)

    def initial_state(self, instance: Any) -> State:
        instance = jax.tree.map(jnp.asarray, instance)
        guess = None
        if isinstance(instance, Guessed):
            instance, guess = instance
        rows, first, is_basic, is_penalty, row_mask = self.form.start(instance)

        def padded(array: Array, size: int = self.columns) -> Array:
            return jnp.zeros((size, *array.shape[1:]), array.dtype).at[: len(array)].set(array)

        columns = jax.tree.map(padded, first)
        never, zero = jnp.zeros(self.columns, bool), jnp.int32(0)
        state = State(
            instance=instance,
            rows=rows,
            columns=columns,
            is_penalty=padded(is_penalty),
            master=self.master.start(rows, columns, is_basic),
            candidates=jax.tree.map(lambda array: padded(array[:0], self.pool), first),
            primal=jnp.zeros_like(columns.costs),
            duals=jnp.zeros_like(rows.sides),
            basic=never,
            was_basic=never,
            streak=jnp.full(self.columns, -1, jnp.int32),
            objective=rows.unit + jnp.inf,
            initial_objective=rows.unit + jnp.inf,
            lower_bound=rows.unit - jnp.inf,
            iterations=zero,
            columns_added=zero,
            status=zero + Status.RUNNING,
            row_mask=jnp.ones_like(is_basic) if row_mask is None else row_mask,
        )
        if self.steering is None:
            return state
        return steerer.first_state(self.steering, self.form, state, guess)

    def valid_picks(self, state: State, picks: Array) -> Array:
        picks = jnp.asarray(picks)
        if (picks.shape, picks.dtype) != ((self.pool,), bool):
            raise InputError(
                f"the picks must be {self.pool} booleans for one instance, "
                f"not {picks.dtype} in the shape {picks.shape}"
            )
        held = state.candidates.held & (state.status == Status.RUNNING)
        picks &= held
        return jnp.where(picks.any(), picks, held & (jnp.arange(self.pool) == held.argmax()))

    def add_columns(self, state: State, picks: Array) -> State:
        """The picks take empty places first, then those of the least promising idle columns."""
        columns, size = state.columns, self.columns
        priorities = jnp.where(columns.held, columns.reduced_costs(state.duals), jnp.inf)
        priorities = jnp.where(state.basic, -jnp.inf, priorities).astype(jnp.float32)
        priorities, free = lax.top_k(
            jnp.pad(priorities, (0, self.pool), constant_values=-jnp.inf), self.pool
        )
        turns = picks.cumsum() - 1
        fits = (~picks | (priorities[turns] > -jnp.inf)).all()
        places = jnp.where(picks & fits, free[turns], size)

        def put(old: Array, new: Any) -> Array:
            return old.at[places].set(new, mode="drop")

        columns = jax.tree.map(put, columns, state.candidates)
        return state._replace(
            columns=columns,
            is_penalty=put(state.is_penalty, False),
            master=self.master.admit(state.rows, columns, state.master, places),
            streak=put(state.streak, -1),
            iterations=state.iterations + fits,
            columns_added=state.columns_added + (places < size).sum(dtype=jnp.int32),
            status=jnp.where(fits, state.status, Status.OUT_OF_ROOM).astype(jnp.int32),
        )

    def solve_master(self, state: State) -> State:
        return state._replace(master=self.master.solve(state.rows, state.columns, state.master))

    def price(self, state: State) -> State:
        """Take in the master's solution, find candidates, and say whether that is the end."""
        if self.steering is None:
            return self.price_once(state, None)
        weights = self.steering.weights

        def is_due(carry: tuple[Any, Any]) -> Any:
            state, is_first = carry
            return is_first | state.course.is_mispriced

        # A loop, so that the pricer is traced once, and a `vmap` prices again only when it must.
        return lax.while_loop(  # type: ignore[no-any-return]
            is_due,
            lambda carry: (self.price_once(carry[0], weights), False),
            (state, True),
        )[0]

    def price_once(self, state: Any, weights: Any) -> Any:
        """As `price`, with one call of the pricer, and these weights for any steering.

        After a misprice the round is still to be played: call it again.
        """
        solution = self.master.solution(state.rows, state.columns, state.master)
        tolerance = state.rows.unit * _relative_tolerance(solution) + solution.violation
        if self.steering is not None:
            return self._price_steered(state, solution, tolerance, weights)
        candidates, bound = self.form.price(state.instance, solution.duals, tolerance, self.pool)
        return self._priced(state, solution, candidates, bound)

    def _price_steered(
        self, state: SteeredState, solution: Solution, tolerance: Array, weights: Any
    ) -> Any:
        assert self.steering is not None
        # The duals of penalties tell a policy nothing, as those of phase one do on the host.
        may_steer = (state.status == Status.RUNNING) & (solution.status == Status.RUNNING)
        may_steer &= ~self._is_uncovered(state, solution)
        course, point, is_steered = steerer.next_point(
            self.steering, weights, state, solution, may_steer
        )
        found, bound = self.form.price(state.instance, point, tolerance, self.pool)
        candidates = steerer.improving(found, solution.duals, tolerance, is_steered)
        remembered = steerer.after_pricing(course, point, bound, candidates, is_steered)
        course = tree_where(may_steer, remembered, course._replace(is_mispriced=is_steered))

        state = state._replace(pricing_calls=state.pricing_calls + 1, course=course)
        priced = self._priced(state, solution, candidates, bound)
        failed = priced._replace(
            candidates=candidates._replace(held=jnp.zeros_like(candidates.held)),
            status=jnp.int32(Status.FAILED),
        )
        priced = tree_where(course.is_not_finite, failed, priced)
        waiting = state._replace(lower_bound=priced.lower_bound)
        return tree_where(course.is_mispriced, waiting, priced)

    def _is_uncovered(self, state: State, solution: Solution) -> Array:
        noise = _relative_tolerance(solution) if self.master.is_exact else _INEXACT_LEVEL
        return (state.is_penalty & (solution.primal > noise)).any()

    def _priced(self, state: State, solution: Solution, candidates: Columns, bound: Array) -> State:
        """Return the state with this solution, its improving columns and the status they give."""
        end = Status.OPTIMAL if self.form.is_exact and self.master.is_exact else Status.UNPROVED
        is_uncovered = self._is_uncovered(state, solution)
        status = jnp.select(
            [
                state.status != Status.RUNNING,
                solution.status != Status.RUNNING,
                ~candidates.held.any(),
                state.iterations >= self.max_rounds,
            ],
            [
                state.status,
                solution.status,
                jnp.where(is_uncovered, Status.UNCOVERED, end),
                Status.OUT_OF_ROUNDS,
            ],
            Status.RUNNING,
        ).astype(jnp.int32)
        is_sound = status != Status.FAILED
        objective = jnp.where(is_sound, solution.objective, state.objective)
        return state._replace(
            candidates=candidates._replace(held=candidates.held & (status == Status.RUNNING)),
            primal=solution.primal,
            duals=solution.duals,
            basic=solution.basic,
            was_basic=state.basic,
            streak=jnp.where(solution.basic == state.basic, state.streak + 1, 0),
            objective=objective,
            initial_objective=jnp.where(state.iterations, state.initial_objective, objective),
            lower_bound=jnp.fmax(state.lower_bound, jnp.where(is_sound, bound, -jnp.inf)),
            status=status,
        )

    def _blank_state(self) -> State:
        """Of the right shapes in all that an observation reads."""

        def columns(count: int) -> Columns:
            entries, each = jnp.zeros((count, self.form.width)), jnp.zeros(count)
            return Columns(entries.astype(jnp.int32), entries, each, each, each > 0)

        master, by_row = columns(self.columns), jnp.zeros(self.form.rows)
        parts: dict[str, Any] = dict.fromkeys(State._fields)
        parts |= dict.fromkeys(("basic", "was_basic", "streak"), master.held)
        parts |= {"columns": master, "candidates": columns(self.pool), "primal": master.costs}
        parts |= {"rows": Rows(by_row, by_row, by_row[0]), "duals": by_row, "row_mask": by_row > 0}
        return State(**parts)

    def _timestep(
        self, state: State, kind: StepType, reward: Array, extras: dict[str, Array]
    ) -> TimeStep:
        is_running = state.status == Status.RUNNING
        step_type = jnp.where(is_running, kind, StepType.LAST).astype(jnp.int8)
        discount = (is_running | (state.status >= Status.OUT_OF_ROUNDS)).astype(reward.dtype)
        return TimeStep(step_type, reward, discount, self.observe(state), extras)


def _relative_tolerance(solution: Solution) -> float:
    return PRICING_TOLERANCE if solution.duals.dtype == jnp.float64 else _SINGLE_TOLERANCE


def _is_key(instance: Any) -> bool:
    if not hasattr(instance, "dtype"):
        return False
    is_raw_key = instance.dtype == jnp.uint32 and instance.shape[-1:] == (2,)
    return bool(is_raw_key or jnp.issubdtype(instance.dtype, jax.dtypes.prng_key))
