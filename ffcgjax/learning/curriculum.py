"""The instances of a training run."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricingRequest, Problem, check_is_problem
from ffcgjax.errors import InputError

HOLD_OUT_EVERY = 10
_SCALE_STEP = 4
_MOST_SCALE_STEPS = 20


@dataclass(frozen=True)
class Curriculum:
    training: Sequence[Problem]  # easy first
    validation: Sequence[Problem]

    def __post_init__(self) -> None:
        if not self.training or not self.validation:
            raise InputError("training needs at least two instances: one is kept for validation")
        kinds = {problem.kind for problem in (*self.training, *self.validation)}
        if len(kinds) > 1:
            raise InputError(f"one model serves one problem, not {' and '.join(sorted(kinds))}")

    @classmethod
    def ordered(
        cls, problems: Sequence[Problem], validation: Sequence[Problem] | None = None
    ) -> Self:
        """Sort by rows. Without a validation set, one instance in ten is held out for it."""
        for problem in (*problems, *(validation or ())):
            check_is_problem(problem)
        training = sorted(problems, key=lambda problem: len(problem.rows().lower))
        if validation is None:
            held_out = slice(min(len(training), HOLD_OUT_EVERY) // 2, None, HOLD_OUT_EVERY)
            validation = training[held_out]
            del training[held_out]
        return cls(training, validation)

    @property
    def kind(self) -> str:
        return self.training[0].kind

    def fingerprint(self) -> str:
        """A digest of the rows and starting columns. Stored runs hold it, so it must not change."""
        digest = hashlib.sha256()
        for problem in (*self.training, *self.validation):
            rows, columns = problem.rows(), problem.initial_columns()
            for array in (rows.lower, rows.upper, columns.values, columns.costs, columns.features):
                digest.update(array.tobytes())
        return digest.hexdigest()

    def content_digest(self, preset: str) -> str:
        """A digest of the data that only the pricers know. Stored runs hold this one too."""
        problems: Sequence[Any] = (*self.training, *self.validation)
        parts = [
            digest() if (digest := members_of(problem).content_digest) else _probe(problem, preset)
            for problem in problems
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def pricing_digest(self, preset: str) -> str:
        """A digest of what the pricers answer, for the problems that give no digest of their own.

        The duals of `content_digest` take their scale from the starting columns. Without any, or
        with very dear ones, the answers there tell nothing about the costs.
        """
        problems = (*self.training, *self.validation)
        answers = [
            _answers_near_the_costs(problem, preset)
            for problem in problems
            if members_of(problem).content_digest is None
        ]
        return hashlib.sha256(repr(answers).encode()).hexdigest()


def _probe(problem: Problem, preset: str) -> list[str]:
    """The least reduced cost at two sets of random duals, which no tie between columns can move."""
    unit = _unit_cost(problem)
    return [
        f"{_least_reduced_cost(problem, preset, scale * unit, unit, seed=scale):.8e}"
        for scale in (1, 4)
    ]


def _answers_near_the_costs(problem: Problem, preset: str) -> list[str]:
    """The least reduced costs at random duals of the scale at which columns begin to price in."""

    def least(scale: float, seed: int = 0) -> float:
        return _least_reduced_cost(problem, preset, scale, scale, seed)

    scale = _unit_cost(problem)
    if least(scale) < 0:
        for _ in range(_MOST_SCALE_STEPS):
            if least(scale / _SCALE_STEP) == 0:
                break
            scale /= _SCALE_STEP
    else:
        for _ in range(_MOST_SCALE_STEPS):
            scale *= _SCALE_STEP
            if least(scale) < 0:
                break
    # With negative costs the search ends at tiny duals, and `content_digest` has seen larger ones.
    return [f"{least(seed * scale, seed):.8e}" for seed in (1, 2, 3)]


def _unit_cost(problem: Problem) -> float:
    """What the starting columns cost for each unit of their entries, or else 1."""
    start = problem.initial_columns()
    return float((np.abs(start.costs).sum() or 1.0) / (np.abs(start.values).sum() or 1.0))


def _least_reduced_cost(
    problem: Problem, preset: str, scale: float, unit: float, seed: int
) -> float:
    """Price at random duals of about this scale. It gives 0 if no column improves by 1e-7 units."""
    rows = problem.rows()
    duals = scale * np.random.default_rng(seed).uniform(0.5, 1.5, len(rows.lower))
    duals[np.isinf(rows.lower)] *= -0.01
    pricer = problem.pricer(Options(preset).pricer_settings)
    columns = pricer(PricingRequest(duals, 1.0, 1e-7 * unit, math.inf)).columns
    return float(columns.reduced_costs(duals).min(initial=0))
