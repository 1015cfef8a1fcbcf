"""One folder for each problem. The rest of the library knows them only through `Problem`."""

from importlib import import_module
from types import ModuleType
from typing import Any

from ffcgjax.colgen.members import members_of

FOLDERS = {"csp": "cutting_stock", "vrptw": "vrptw"}
"""By kind: the problems that `ffcgjax train` can make instances of."""


def curriculum_module(kind: str) -> ModuleType:
    """It has the class `PROBLEM`, `generated(rng, quick, recipe)`, and perhaps `from_files`."""
    return import_module(f"{__name__}.{FOLDERS[kind]}.curriculum")


def defaults_of(problem: Any) -> Any:
    """What gives its `training_defaults`: itself, or ours if it only wraps one of our kinds."""
    if members_of(problem).training_defaults or problem.kind not in FOLDERS:
        return problem
    return curriculum_module(problem.kind).PROBLEM
