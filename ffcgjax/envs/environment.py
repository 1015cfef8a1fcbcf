"""One round of column generation as a pure function: grow, solve, price, observe.

Axes: R rows, N places for the master's columns, P for candidates.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.selection.device_graph import whole_graph
from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.envs.masters import Master
from ffcgjax.envs.rewards import Reward
from ffcgjax.envs.types import Family, Observation, State, Status, StepType, TimeStep, chosen
from ffcgjax.errors import InputError

_SINGLE_TOLERANCE = 1e-4  # of pricing in float32
_INEXACT_LEVEL = 1e-3  # below which a first-order master's column counts as unused


@dataclass(frozen=True)
class Environment:
    """`reset` and `step` take one instance, and leave `jit` and `vmap` to the caller.

    The other methods are their parts, for our own batches, and are not public.
    """

    family: Family
    master: Master
    reward: Reward
    pool: int
    columns: int  # N
    max_rounds: int

    def reset(self, instance: Any) -> tuple[State, TimeStep]:
        """Solve the starting master and price it. That may already be the end."""
        state = self.priced(self.solved(self.begun(instance)))
        return state, self._timestep(state, StepType.FIRST, *self.reward.nothing(state))

    def step(self, state: State, picks: Array) -> tuple[State, TimeStep]:
        """Add the candidates where `picks`, bool [P], holds, or the best if it holds for none.

        An instance that has ended stays as it is, with no reward.
        """
        picks = self.valid(state, picks)
        is_running = state.status == Status.RUNNING
        after = chosen(is_running, self.priced(self.solved(self.grown(state, picks))), state)
        has_grown = after.iterations > state.iterations
        judged = chosen(has_grown, self.reward(state, picks, after), self.reward.nothing(state))
        return after, self._timestep(after, StepType.MID, *judged)

    def begun(self, instance: Any) -> State:
        instance = jax.tree.map(jnp.asarray, instance)
        rows, first, is_basic, is_penalty = self.family.start(instance)

        def padded(array: Array, size: int = self.columns) -> Array:
            return jnp.zeros((size, *array.shape[1:]), array.dtype).at[: len(array)].set(array)

        columns, never, zero = (
            jax.tree.map(padded, first),
            jnp.zeros(self.columns, bool),
            jnp.int32(0),
        )
        return State(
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
        )

    def valid(self, state: State, picks: Array) -> Array:
        picks = jnp.asarray(picks)
        if (picks.shape, picks.dtype) != ((self.pool,), bool):
            raise InputError(
                f"the picks must be {self.pool} booleans for one instance, "
                f"not {picks.dtype} in the shape {picks.shape}"
            )
        held = state.candidates.held & (state.status == Status.RUNNING)
        picks &= held
        return jnp.where(picks.any(), picks, held & (jnp.arange(self.pool) == held.argmax()))

    def grown(self, state: State, picks: Array) -> State:
        """The picks take empty places first, then those of the dearest idle columns."""
        columns, size = state.columns, self.columns
        dearness = jnp.where(columns.held, columns.reduced_costs(state.duals), jnp.inf)
        dearness = jnp.where(state.basic, -jnp.inf, dearness).astype(jnp.float32)
        dearness, free = lax.top_k(
            jnp.pad(dearness, (0, self.pool), constant_values=-jnp.inf), self.pool
        )
        turns = picks.cumsum() - 1
        fits = (~picks | (dearness[turns] > -jnp.inf)).all()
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

    def solved(self, state: State) -> State:
        return state._replace(master=self.master.solve(state.rows, state.columns, state.master))

    def priced(self, state: State) -> State:
        """Take in the solved master's answer, find candidates, and say whether that is the end."""
        answer = self.master.answer(state.rows, state.columns, state.master)
        is_double = answer.duals.dtype == jnp.float64
        tolerance = state.rows.unit * (PRICING_TOLERANCE if is_double else _SINGLE_TOLERANCE)
        candidates, bound = self.family.price(
            state.instance, answer.duals, tolerance + answer.violation, self.pool
        )
        end = Status.OPTIMAL if self.family.is_exact and self.master.is_exact else Status.UNPROVED
        noise = tolerance / state.rows.unit if self.master.is_exact else _INEXACT_LEVEL
        is_uncovered = (state.is_penalty & (answer.primal > noise)).any()
        status = jnp.select(
            [
                state.status != Status.RUNNING,
                answer.status != Status.RUNNING,
                ~candidates.held.any(),
                state.iterations >= self.max_rounds,
            ],
            [
                state.status,
                answer.status,
                jnp.where(is_uncovered, Status.UNCOVERED, end),
                Status.OUT_OF_ROUNDS,
            ],
            Status.RUNNING,
        ).astype(jnp.int32)
        is_sound = status != Status.FAILED
        objective = jnp.where(is_sound, answer.objective, state.objective)
        return state._replace(
            candidates=candidates._replace(held=candidates.held & (status == Status.RUNNING)),
            primal=answer.primal,
            duals=answer.duals,
            basic=answer.basic,
            was_basic=state.basic,
            streak=jnp.where(answer.basic == state.basic, state.streak + 1, 0),
            objective=objective,
            initial_objective=jnp.where(state.iterations, state.initial_objective, objective),
            lower_bound=jnp.fmax(state.lower_bound, jnp.where(is_sound, bound, -jnp.inf)),
            status=status,
        )

    def observed(self, state: State) -> Observation:
        candidates, history = state.candidates, (state.basic, state.was_basic, state.streak)
        return Observation(
            whole_graph(state.columns, candidates, state.duals, state.primal, *history),
            candidates.held,
            jnp.where(candidates.held, candidates.reduced_costs(state.duals), 0),
        )

    def _timestep(
        self, state: State, kind: StepType, reward: Array, extras: dict[str, Array]
    ) -> TimeStep:
        is_running = state.status == Status.RUNNING
        step_type = jnp.where(is_running, kind, StepType.LAST).astype(jnp.int8)
        discount = (is_running | (state.status >= Status.OUT_OF_ROUNDS)).astype(reward.dtype)
        return TimeStep(step_type, reward, discount, self.observed(state), extras)
