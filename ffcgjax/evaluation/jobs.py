"""A unit of evaluation. It carries its problems and its policies, so workers need no disk."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError, ctrl_c_unwrapped
from ffcgjax.evaluation.rows import Row
from ffcgjax.registry import Named


class Record(NamedTuple):
    """A row of `results.csv`, and its solve's line of `histories.jsonl`."""

    row: Row
    history: dict[str, list[Any]] | None = None


@dataclass
class Job:
    """Solves by one selector and any steering, which run in one process."""

    selector: Named
    options: Options
    tasks: list[tuple[Row, Problem]]  # each row holds what identifies it; one kind of problem
    batch: int | None = None
    device: str | None = None
    steering: Steering | None = None

    def __call__(self) -> list[Record]:
        return list(self.records())

    def records(self) -> Iterator[Record]:
        """Yield a record for each task. A failure becomes its task's row, and stops no other."""
        left = dict(enumerate(self.tasks))
        if self.batch:
            from ffcgjax.batches.dispatch import batch_results  # starts JAX

            problems = [problem for _, problem in self.tasks]
            try:
                with ctrl_c_unwrapped():
                    for index, result in batch_results(
                        problems,
                        self.selector,
                        self.options,
                        self.batch,
                        self.device,
                        self.steering,
                    ):
                        yield solved(left.pop(index)[0], result)
            except Exception as error:  # solving the rest one by one finds the instance at fault
                warnings.warn(f"a batch failed, and goes on one by one: {error!r}", stacklevel=1)
        for row, problem in left.values():
            try:
                record = solved(row, self._solve(problem))
            except Exception as error:  # a user's selector may raise anything
                record = failed(row, error)
            yield record

    @ctrl_c_unwrapped()
    def _solve(self, problem: Problem) -> Result:
        run = Run(problem, self.options.on_host, steering=self.steering)
        run.finish(self.selector.selector)
        return run.result(self.selector.name)


def solved(row: Row, result: Result) -> Record:
    """Fill a row with a result's figures."""
    seconds = result.seconds
    figures = {
        "status": result.status.value,
        "objective": result.objective,
        "iterations": result.iterations,
        "columns_added": result.columns_added,
        "seconds": seconds.total - seconds.compile,
        "lower_bound": result.lower_bound,
        "master_seconds": seconds.master,
        "pricing_seconds": seconds.pricing,
        "selection_seconds": seconds.selection,
        "compile_seconds": seconds.compile,
        "pricing_calls": result.pricing_calls,
    }
    history: dict[str, list[Any]] = {
        "objective": [e.objective if math.isfinite(e.objective) else None for e in result.history],
        "columns_added": [entry.columns_added for entry in result.history],
    }
    return Record(row | figures, history)


def failed(row: Row, error: BaseException) -> Record:
    """Fill a row with the status `error` and its cause."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Record(row | {"status": "error", "error": " ".join(text.split())})
