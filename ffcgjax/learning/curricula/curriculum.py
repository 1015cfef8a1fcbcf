"""The instances of a training run."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ffcgjax.colgen.problem import Problem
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
        """Tells whether an interrupted run had these instances."""
        digest = hashlib.sha256()
        for problem in (*self.training, *self.validation):
            rows, columns = problem.rows(), problem.initial_columns()
            for array in (rows.lower, rows.upper, columns.values, columns.costs, columns.features):
                digest.update(array.tobytes())
        return digest.hexdigest()
