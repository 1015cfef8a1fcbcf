"""Random instances as the text of their files."""

from typing import Any

import numpy as np

from ffcgjax.formats import bpplib, solomon
from ffcgjax.problems.cutting_stock import generator as cutting
from ffcgjax.problems.vrptw import generator as routing

LAYOUTS, WINDOWS = routing.LAYOUTS, routing.WINDOWS


def bpplib_text(recipe: tuple[int, int, float, float], rng: np.random.Generator, name: str) -> str:
    return bpplib.to_text(cutting.generate(rng, *recipe, name))


def solomon_text(recipe: tuple[int, Any, Any], rng: np.random.Generator, name: str) -> str:
    return solomon.to_text(routing.generate(rng, *recipe, name))
