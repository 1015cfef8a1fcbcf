"""`evaluate`: every selector on every problem, with rows that are kept."""

import tempfile
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any, cast

from ffcgjax.colgen.options import DEFAULT_PRESET, Options
from ffcgjax.colgen.problem import Problem, check_is_problem
from ffcgjax.colgen.state import Selector, name_of
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError, ctrl_c_unwrapped
from ffcgjax.evaluation.evaluate import Evaluation, Execution
from ffcgjax.evaluation.pairs import paired_entries
from ffcgjax.evaluation.rows import EvaluationRow
from ffcgjax.formats.folders import instance_files

OneSteering = str | PathLike[str] | Steering


@ctrl_c_unwrapped()
def evaluate(
    problems: Iterable[Problem | str | PathLike[str]],
    selectors: Mapping[str, str | Selector] | Iterable[str | Selector] = ("ffcg", "greedy-m"),
    out: str | PathLike[str] | None = None,
    *,
    steering: Mapping[str, OneSteering] | Iterable[OneSteering] | OneSteering | None = None,
    preset: str = DEFAULT_PRESET,
    time_limit: float | None = None,
    gap: float | None = None,
    iteration_limit: int | None = None,
    pool: int | None = None,
    master: str = "auto",
    pricer: str = "auto",
    precision: str = "auto",
    seed: int = 0,
    engine: str = "auto",
    batch: int | None = None,
    device: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> list[EvaluationRow]:
    """Solve each problem with each selector, as `ffcgjax evaluate` does.

    Arguments that are not listed here are those of `solve`.

    Args:
        problems: problems, or the paths of instance files and folders.
        selectors: by label, or a list. Each is a name as the command takes it, or a selector.
            A name such as `ffcg+learned` stands for that selector with that steering, and no more.
        out: the folder for `results.csv` and the tables `summary.md` and `summary.tex`. A row that
            it holds is reused if the instance, the selector, its steering and their weights are the
            same. Standard error says how many were. By default nothing is kept.
        steering: one as `solve` takes it, a list, or several by label. Each selector then gets its
            plain rows, and rows with each steering under a label such as `ffcg+learned`.
        batch: as for `solve_batch`; by default instances are solved one by one.
        device: as for `solve_batch`.
        workers: local processes.
        scheduler: the address of a Dask scheduler, in place of them.

    Returns:
        One dictionary for each problem, selector and steering, in that order, as `pandas.DataFrame`
            takes them. A solve that raised has the status `error`, and the cause under `error`.

    Raises:
        InputError: for a bad argument, or a folder whose rows had other settings.
        RuntimeError: if every solve fails, or two selectors disagree on an optimum.
    """
    options = Options(
        preset, pool, master, pricer, time_limit, iteration_limit, seed, precision, gap
    )
    execution = Execution(engine, batch, device, workers, scheduler)
    steerings = {} if steering is None else _by_label(steering, "steerings")
    entries = paired_entries(_selectors(selectors), steerings)
    sources = _sources(problems)
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as folder:
        rows = Evaluation(entries, options, Path(folder), execution).run(sources)
    return cast(list[EvaluationRow], rows)


def _selectors(given: Any) -> dict[str, Any]:
    selectors = _by_label(given, "selectors")
    if not selectors:
        raise InputError("give one or more selectors")
    for label, selector in selectors.items():
        if not isinstance(selector, str) and not callable(selector):
            raise InputError(f"a selector is a name or a callable, but {label} is {selector!r}")
    return selectors


def _by_label(given: Any, what: str) -> dict[str, Any]:
    """Return selectors or steerings by label, from one of them, a list or a mapping."""
    if isinstance(given, Mapping):
        pairs = [(str(label), each) for label, each in given.items()]
    else:
        is_one = isinstance(given, str) or not isinstance(given, Iterable)
        listed = [given] if is_one else given
        pairs = [(_label_of(each), each) for each in listed]
    labels = [label for label, _ in pairs]
    if len(set(labels)) < len(labels):
        raise InputError(f"give the {what} each under a label of its own, not {labels}")
    return dict(pairs)


def _label_of(given: Any) -> str:
    return str(Path(given)) if isinstance(given, PathLike) else name_of(given)


def _sources(problems: Any) -> list[Any]:
    is_one = isinstance(problems, str | PathLike) or hasattr(problems, "pricer")
    sources: dict[Path | int, Any] = {}  # a file that is named twice counts once
    given = [problems] if is_one or not isinstance(problems, Iterable) else problems
    for place, source in enumerate(given):
        if isinstance(source, str | PathLike):
            for file in instance_files([Path(source)]):
                sources.setdefault(file.resolve(), file)
        else:
            check_is_problem(source)
            sources[place] = source
    if not sources:
        raise InputError("there is no problem to evaluate")
    return list(sources.values())
