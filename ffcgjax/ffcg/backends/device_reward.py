"""The paper's reward on the device. Axes: R rows, N places for columns, P candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.simplex import device as simplex
from ffcgjax.colgen.device.environment import RewardAndExtras
from ffcgjax.colgen.device.masters import with_slacks
from ffcgjax.colgen.device.types import State
from ffcgjax.colgen.look_ahead import Probe
from ffcgjax.ffcg.reward import Outcome, marginal_rewards

_PROBE_PIVOTS = 20  # for each row


@dataclass(frozen=True)
class MarginalReward:
    """The paper's total reward, with each candidate's own in the extras."""

    alpha: float
    beta: float
    probes_master = True

    def __call__(self, before: State, picks: Array, after: State) -> RewardAndExtras:
        outcome = self.outcome(before, picks, jnp.arange(len(picks)))
        extras = {"marginal": outcome.marginal, "shares": outcome.shares}
        return outcome.total, extras | {"pivotal": outcome.entered | outcome.prices_in}

    def zero(self, state: State) -> RewardAndExtras:
        zeros = jnp.zeros_like(state.candidates.costs)
        flags = jnp.zeros_like(state.candidates.held)
        return zeros[0], {"marginal": zeros, "shares": zeros, "pivotal": flags}

    def outcome(
        self, state: State, picks: Array, turns: Array, in_lockstep: bool = True
    ) -> Outcome:
        """Judge the `picks`. Of two that substitute, the one of the lower turn gets the credit.

        The probes are one `vmap`. Out of lockstep they take turns, which is quicker on a CPU.
        """
        held = state.candidates.held
        chex.assert_equal_shape([held, picks, turns])
        look = _LookAhead(state)
        after = look(picks)
        solve = look.together if in_lockstep else look.in_turn
        left_out = held & ~picks & after.prices_in
        rises, would_help = _probed(look, solve, picks, turns, after, left_out)
        start = abs(state.initial_objective)
        decrease = jnp.where(picks.any(), state.objective - after.objective, 0)
        gain = self.alpha * decrease / jnp.where(start > 0, start, 1)
        marginal, shares, total = marginal_rewards(jnp, gain, self.beta, picks, rises, would_help)
        return Outcome(
            picked=picks,
            entered=held & after.basic,
            prices_in=held & after.prices_in,
            reduced_costs=jnp.where(held, state.candidates.reduced_costs(state.duals), 0),
            objective_before=state.objective,
            objective_after=after.objective,
            initial_objective=state.initial_objective,
            marginal=jnp.where(held, marginal, 0).astype(gain.dtype),
            shares=shares,
            total=total.astype(gain.dtype),
        )


class _LookAhead:
    """The master with places for every candidate, solved from its present basis for any subset."""

    def __init__(self, state: State) -> None:
        self._pool = len(state.candidates.held)
        self.before = state.objective
        columns = jax.tree.map(
            lambda *parts: jnp.concatenate(parts), state.columns, state.candidates
        )
        self._lp = with_slacks(state.rows, columns)
        master = state.master
        self._start = master._replace(
            reduced=jnp.pad(master.reduced, (0, self._pool)),
            weights=jnp.pad(master.weights, (0, self._pool)),
            pivots=jnp.int32(0),
        )
        self._tolerance = simplex.tolerances(state.objective.dtype).cost
        self.noise = max(self._tolerance / 10, 1e-9) * jnp.maximum(abs(state.objective), 1)

    def __call__(self, subset: Array) -> Probe:
        known = len(self._lp.costs) - self._pool
        lp = self._lp._replace(allowed=self._lp.allowed.at[known:].set(subset))
        end = simplex.admit(lp, self._start, known + jnp.arange(self._pool))
        end = simplex.solve(lp, end, _PROBE_PIVOTS * len(lp.sides))
        primal = end.primal
        flags = primal > self._tolerance, end.basic, end.reduced < -self._tolerance * lp.unit
        return Probe((lp.costs * primal).sum(), *(flag[known:] for flag in flags))

    def together(self, subsets: Array, is_needed: Array) -> Probe:
        """Probe all `subsets`, bool [P, P], at once. A probe that is not needed means nothing."""
        return jax.vmap(self)(subsets & is_needed[:, None])

    def in_turn(self, subsets: Array, is_needed: Array) -> Probe:
        """Probe the `subsets` that are needed, one after another."""

        def skipped(subset: Array) -> Probe:
            return Probe(self.before, subset, subset, subset)

        def one(probe: tuple[Array, Array]) -> Probe:
            return lax.cond(probe[1], self.__call__, skipped, probe[0])  # type: ignore[no-any-return]

        return lax.map(one, (subsets, is_needed))  # type: ignore[no-any-return]


class _Probing(NamedTuple):
    """The state of the search for a minimal set of picks. The arrays are [P]."""

    goes_on: Array
    kept: Array  # the picks that are not yet known to be redundant
    used: Array  # those with a positive value in the optimum over the kept ones
    untried: Array  # the candidates left out that have not been probed
    would_help: Array
    rises: Array


def _probed(
    look: _LookAhead,
    solve: Callable[[Array, Array], Probe],
    picks: Array,
    turns: Array,
    after: Probe,
    left_out: Array,
) -> tuple[Array, Array]:
    """Return the `rises` and `would_help` of `marginal_rewards`, [P] each.

    `left_out` marks the candidates that were not picked and still price in. As on the host,
    redundant picks go one at a time, the latest first, and the probes repeat until none is left.
    """
    pool = len(picks)
    own = jnp.eye(pool, dtype=bool)
    ranks = turns * pool + jnp.arange(pool)
    is_later = ranks > ranks[:, None]
    has_decreased = after.objective < look.before - look.noise

    def probe(before: _Probing) -> _Probing:
        _, kept, used, untried, would_help, _ = before
        without = kept & ~own & ~(is_later & ~used)
        subsets = jnp.where(untried[:, None], picks | own, without)
        chex.assert_shape(subsets, (pool, pool))
        probes = solve(subsets, untried | (kept & used))
        changes = probes.objective - after.objective
        is_redundant = kept & used & (changes <= look.noise)
        latest = jnp.where(is_redundant, ranks, -1).argmax()
        return _Probing(
            goes_on=is_redundant.any() | (kept & ~used).any(),
            kept=jnp.where(is_redundant.any(), without[latest], kept & used),
            used=jnp.where(is_redundant.any(), probes.used[latest], used),
            untried=jnp.zeros_like(untried),
            would_help=would_help | (untried & (changes < -look.noise)),
            rises=jnp.where(kept, changes, 0),
        )

    start = _Probing(
        goes_on=has_decreased | left_out.any(),
        kept=picks & has_decreased,
        used=after.used,
        untried=left_out,
        would_help=jnp.zeros_like(picks),
        rises=jnp.zeros(pool, after.objective.dtype),
    )
    end = lax.while_loop(lambda probing: probing.goes_on, probe, start)
    return end.rises, end.would_help
