"""A user's Flax module in words, by which a checkpoint recognises it without storing code."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from typing import Any

import flax.linen as nn
import numpy as np


def described(value: Any) -> str:
    """A module's class with its fields, as in `Mine(width=4)`. Checkpoints store this text."""
    if is_dataclass(value) and not isinstance(value, type):  # a module, or its configuration
        unset = ("parent", "name") if isinstance(value, nn.Module) else ()
        names = [item.name for item in fields(value) if item.name not in unset]
        settings = ", ".join(f"{name}={described(getattr(value, name))}" for name in names)
        return f"{type(value).__name__}({settings})"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(described, value))}]"
    if isinstance(value, Mapping):
        items = sorted(f"{described(key)}: {described(own)}" for key, own in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, partial):
        return f"partial{described([value.func, *value.args, value.keywords])}"
    if value is None or isinstance(value, int | float | str | np.generic | np.dtype | Enum):
        return str(value)
    return str(getattr(value, "__name__", type(value).__name__))
