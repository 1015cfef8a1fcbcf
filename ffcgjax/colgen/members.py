"""A problem's optional members, as one typed value. `Problem` says what each one means."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.errors import InputError

_DATA = "common_column_cost", "notes", "warnings"  # all other members are methods
_REQUIRED = "name", "kind", "rows", "initial_columns", "pricer"
_ORDINARY_WORDS = {"nodes", "votes", "routes", "earnings", "price", "prices", "row"}
_LIKENESS = 0.75


class Members(NamedTuple):
    """Each member that the problem has. A missing one is None, or a default that does no harm.

    The types of a plan, its request and a device form belong to the layers above.
    """

    blocks: Callable[[], ArrayLike | None] | None
    shortcuts: Callable[[], Shortcuts] | None
    dual_guess: Callable[[], ArrayLike | None] | None
    common_column_cost: float
    why_infeasible: Callable[[], str | None]
    describe: Callable[[np.ndarray, np.ndarray], dict[str, Any]]
    details: Callable[[], dict[str, Any]]
    notes: Callable[[], list[str]]
    """Reads the notes and then the warnings, which a solve may add to."""
    warnings: Callable[[], list[str]]
    integer_plan: Callable[[Any], Any] | None
    device_form: Callable[[Sequence[Any]], Any] | None
    training_defaults: Callable[[str, str], Mapping[str, Any]] | None
    content_digest: Callable[[], str] | None


def members_of(problem: Problem) -> Members:
    """Look up the optional members. Data that shares a method's name is not taken for it."""

    def method(name: str) -> Any:
        found = getattr(problem, name, None)
        return found if callable(found) else None

    def sentences(name: str) -> list[str]:
        found = getattr(problem, name, None)
        return [each for each in found if isinstance(each, str)] if isinstance(found, list) else []

    return Members(
        blocks=method("blocks"),
        shortcuts=method("shortcuts"),
        dual_guess=method("dual_guess"),
        common_column_cost=getattr(problem, "common_column_cost", 0.0),
        why_infeasible=method("why_infeasible") or (lambda: None),
        describe=method("describe") or _entries,
        details=method("details") or dict,
        notes=lambda: list(dict.fromkeys(sentences("notes") + sentences("warnings"))),
        warnings=lambda: sentences("warnings"),
        integer_plan=method("integer_plan"),
        device_form=method("device_form"),
        training_defaults=method("training_defaults"),
        content_digest=method("content_digest"),
    )


def check_has_device_form(problems: Sequence[Problem]) -> None:
    if lacking := [problem for problem in problems if members_of(problem).device_form is None]:
        raise InputError(
            f"a device takes problems with the method `device_form`, not {len(lacking)} of the "
            f"kind {lacking[0].kind}; add one that returns an `envs.DeviceForm`, with a `start` "
            "and a `price` in JAX"
        )


def misspellings(problem: object) -> Iterator[tuple[str, str]]:
    """Yield each name of the problem that looks like a member which it lacks, and that member."""
    known = *_REQUIRED, *Members._fields
    missing = [name for name in known if not hasattr(problem, name)]
    for name in dir(problem):
        if name.startswith("_") or name in known or name in _ORDINARY_WORDS:
            continue
        for meant in get_close_matches(name.lower(), missing, 1, _LIKENESS):
            is_data = meant in (*_DATA, "name", "kind")
            if callable(getattr(problem, name, None)) != is_data:
                yield name, meant


def _entries(rows: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    return {"rows": rows.tolist(), "coefficients": values.tolist()}
