"""Trained weights, with all that a selector needs to use them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ffcg_kernels.selection.graph import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.options import MAX_POOL
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import read_archive, write_archive
from ffcgjax.learning.settings import MAX_DEPTH, MAX_WIDTH

FORMAT_VERSION = 3
"""Version 2 lacks `stop_rise`, and 1 also `scorings` and `least_rows`: they meant the defaults."""
SHIPPED = Path(__file__).parents[1] / "models"
NAME_IN_FOLDER = "model.npz"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    problem: str
    method: str
    width: int
    depth: int
    stop_offset: float  # STOP's value; only `ffcg` reads it
    training: dict[str, Any]  # command, settings, budget and validation scores
    weights: Mapping[str, np.ndarray] = field(repr=False)
    forced_picks: int = 1  # before STOP competes
    scorings: int = 0  # these two as in `Policy`
    least_rows: int = 0
    stop_rise: float = 0.0  # what STOP gains with each step

    def save(self, path: Path) -> None:
        names = [item.name for item in fields(self) if item.name != "weights"]
        header = {name: getattr(self, name) for name in names}
        write_archive(path, "checkpoint", FORMAT_VERSION, header, self.weights)


def checkpoint_path(path: Path) -> Path:
    """A folder stands for the checkpoint inside it."""
    return path / NAME_IN_FOLDER if path.is_dir() else path


def load_checkpoint(path: Path) -> Checkpoint:
    path = checkpoint_path(path)
    header, weights = read_archive(path, "checkpoint", FORMAT_VERSION)
    try:
        checkpoint = Checkpoint(**header, weights=weights)
        sound = (
            isinstance(checkpoint.problem, str)
            and isinstance(checkpoint.training, dict)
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
    if {name: array.shape for name, array in weights.items()} != _shapes(checkpoint):
        raise InputError("the checkpoint is corrupt (its weights do not fit its network)", path)
    if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values()):
        raise InputError("the checkpoint is corrupt (its weights are not finite float32)", path)
    return checkpoint


@cache
def shipped_checkpoint(problem: str, method: str, preset: str = "paper") -> Checkpoint:
    is_wide = method == "ffcg" and preset == "fast"
    path = SHIPPED / f"{problem}-{method}{'-wide' * is_wide}.npz"
    if not path.is_file():
        raise InputError(
            f"no {method} weights ship for the problem {problem!r}; "
            "train a model and pass it, or use a rule such as greedy-m"
        )
    return load_checkpoint(path)


def _shapes(checkpoint: Checkpoint) -> dict[str, tuple[int, ...]]:
    """The value network's are spelt out, so that checking them does not start JAX."""
    width = checkpoint.width
    if checkpoint.method == "rlmcs":
        from ffcgjax.learning.network import weight_shapes
        from ffcgjax.learning.subset_network import SubsetNetwork

        return weight_shapes(SubsetNetwork(width, checkpoint.depth))
    inputs = {"row_embedding": ROW_FEATURES, "column_embedding": COLUMN_FEATURES}
    inputs |= {"hidden_0": width, "hidden_1": width}
    shapes: dict[str, tuple[int, ...]] = {"output/kernel": (width, 1), "output/bias": (1,)}
    for name in (f"rounds_{index}" for index in range(checkpoint.depth)):
        shapes[f"{name}/from_column/kernel"] = width, width
        inputs |= {f"{name}/from_row": width, f"{name}/message": width}
        inputs |= {f"{name}/row_update": 2 * width, f"{name}/column_update": 2 * width}
    for name, size in inputs.items():
        shapes |= {f"{name}/kernel": (size, width), f"{name}/bias": (width,)}
    return shapes
