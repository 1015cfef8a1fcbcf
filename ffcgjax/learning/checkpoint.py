"""Trained weights, with all that a method needs to use them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ffcgjax import migration
from ffcgjax.colgen.options import MAX_POOL
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import read_archive, write_archive
from ffcgjax.learning.settings import MAX_DEPTH, MAX_WIDTH

FORMAT_VERSION = 4
SHIPPED = Path(__file__).parents[1] / "models"
NAME_IN_FOLDER = "model.npz"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    problem: str
    method: str
    width: int
    depth: int
    training: dict[str, Any]  # command, settings, budget and validation scores
    weights: Mapping[str, np.ndarray] = field(repr=False)
    # Only selectors use the next five.
    stop_offset: float = 0.0  # this, `forced_picks` and `stop_rise` are the parts of a `Stop`
    forced_picks: int = 1
    scorings: int = 0  # these two as in `Policy`
    least_rows: int = 0
    stop_rise: float = 0.0
    network: str | None = None  # a user's, by its class and settings; never imported

    def save(self, path: Path) -> None:
        names = [item.name for item in fields(self) if item.name != "weights"]
        header = {name: getattr(self, name) for name in names}
        write_archive(path, "checkpoint", FORMAT_VERSION, header, self.weights)

    def check_network(
        self, description: str | None, shapes: Mapping[str, tuple[int, ...]], is_given: bool
    ) -> None:
        """Raises an InputError unless the weights are for this network, a user's if `is_given`."""
        if description != self.network:
            if not is_given:
                raise InputError(
                    f"these weights are for the network {self.network}: pass it as `network=` to "
                    "ffcgjax.load, or as --network FILE.py:OBJECT"
                )
            trained, given = (name or "of the method" for name in (self.network, description))
            raise InputError(f"these weights are for the network {trained}, not {given}")
        own = {name: array.shape for name, array in self.weights.items()}
        if own != shapes and not is_given:
            raise InputError("the checkpoint is corrupt (its weights do not fit its network)")
        for name in sorted(own.keys() | shapes.keys()):
            if own.get(name) != shapes.get(name):
                raise InputError(
                    f"these weights do not fit the network {description or 'given'}: {name} has "
                    f"the shape {own.get(name)} here, and {shapes.get(name)} there"
                )


def checkpoint_path(path: Path) -> Path:
    """A folder stands for the checkpoint inside it."""
    return path / NAME_IN_FOLDER if path.is_dir() else path


def load_checkpoint(path: Path) -> Checkpoint:
    path = checkpoint_path(path)
    header, weights = read_archive(path, "checkpoint", FORMAT_VERSION)
    try:
        checkpoint = Checkpoint(**migration.checkpoint_header(header), weights=weights)
        sound = (
            isinstance(checkpoint.problem, str)
            and isinstance(checkpoint.training, dict)
            and isinstance(checkpoint.method, str)
            and isinstance(checkpoint.network, str | None)
            and checkpoint.width in range(1, MAX_WIDTH + 1)
            and checkpoint.depth in range(1, MAX_DEPTH + 1)
            and checkpoint.forced_picks in range(1, MAX_POOL + 1)
            and checkpoint.scorings in range(MAX_POOL + 1)
            and checkpoint.least_rows >= 0
            and math.isfinite(checkpoint.stop_offset)
            and 0 <= checkpoint.stop_rise < math.inf
        )
    except TypeError:
        sound = False
    if not sound:
        raise InputError("the checkpoint is corrupt (its header is not valid)", path)
    if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values()):
        raise InputError("the checkpoint is corrupt (its weights are not finite float32)", path)
    return checkpoint


@cache
def shipped_checkpoint(
    problem: str, method: str, preset: str = "paper", is_steered: bool = False
) -> Checkpoint:
    """Return the weights that ship for a method: those for wide pools or steering, if they suit."""
    path = SHIPPED / f"{problem}-{method}.npz"
    variant = "wide" if preset == "fast" else "steered" if is_steered else None
    if variant and (own := SHIPPED / f"{problem}-{method}-{variant}.npz").is_file():
        path = own
    if not path.is_file():
        rule = "smoothing" if method == "steering" else "greedy-m"
        raise InputError(
            f"no {method} weights ship for the problem {problem!r}; "
            f"train a model and pass it, or use a rule such as {rule}"
        )
    return load_checkpoint(path)
