"""A row of an evaluation: one selector's solve of one instance."""

from typing import Any, TypedDict, get_args, get_type_hints


class EvaluationRow(TypedDict):
    """One solve, as `evaluate` returns it and `results.csv` holds it. It is a plain dictionary.

    A solve that raised has the status `error`, and None for every figure.

    Attributes:
        instance: the problem's name, or its file's without the ending.
        selector: its label, which with a steering reads like `ffcg+learned`.
        status: the value of a `Status`, or `error`.
        objective: of the best feasible point of the LP.
        iterations: the number that added columns.
        columns_added: without the starting ones.
        seconds: of the whole solve, without compiling.
        lower_bound: on the LP's optimum.
        master_seconds: spent on the master.
        pricing_seconds: spent in the pricer.
        selection_seconds: spent in the selector.
        compile_seconds: spent on compiling and loading kernels and networks.
        set: the instance's folder, or for an object its kind. The summaries group by it.
        file: tells the instance from every other.
        error: the cause of the status `error`, and otherwise None.
        fingerprint: a digest of the instance, the selector and its steering, by which a stored row
            is reused.
        pricing_calls: every call of the pricer. It is None in a row of release 0.4.0 or earlier.
    """

    instance: str
    selector: str
    status: str
    objective: float | None
    iterations: int | None
    columns_added: int | None
    seconds: float | None
    lower_bound: float | None
    master_seconds: float | None
    pricing_seconds: float | None
    selection_seconds: float | None
    compile_seconds: float | None
    set: str
    file: str
    error: str | None
    fingerprint: str
    pricing_calls: int | None


Row = dict[str, Any]
"""An `EvaluationRow`, or the part of it that is known so far."""

FIELDS: dict[str, type] = {
    name: (get_args(hint) or [hint])[0] for name, hint in get_type_hints(EvaluationRow).items()
}
"""The columns of `results.csv` in their order, each with the type of a cell that is not empty."""
