"""The instances of a training run."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricingRequest, Problem, check_is_problem
from ffcgjax.errors import InputError

HOLD_OUT_EVERY = 10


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
        """Of the rows and starting columns. Stored runs hold it, so it must never change."""
        digest = hashlib.sha256()
        for problem in (*self.training, *self.validation):
            rows, columns = problem.rows(), problem.initial_columns()
            for array in (rows.lower, rows.upper, columns.values, columns.costs, columns.features):
                digest.update(array.tobytes())
        return digest.hexdigest()

    def content_digest(self, preset: str) -> str:
        """Of what the fingerprint cannot see: the data that only the pricers know."""
        problems: Sequence[Any] = (*self.training, *self.validation)
        parts = [
            problem.content_digest()
            if hasattr(problem, "content_digest")
            else _probe(problem, preset)
            for problem in problems
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _probe(problem: Problem, preset: str) -> list[str]:
    """The least reduced cost at two sets of random duals, which no tie between columns can move."""
    rows, start, found = problem.rows(), problem.initial_columns(), []
    unit = (np.abs(start.costs).sum() or 1.0) / (np.abs(start.values).sum() or 1.0)
    for scale in (1, 4):
        duals = scale * unit * np.random.default_rng(scale).uniform(0.5, 1.5, len(rows.lower))
        duals[np.isinf(rows.lower)] *= -0.01
        pricer = problem.pricer(Options(preset).pricer_settings)
        columns = pricer(PricingRequest(duals, 1.0, 1e-7 * unit, math.inf)).columns
        found.append(f"{(columns.reduced_costs(duals)).min(initial=0):.8e}")
    return found
