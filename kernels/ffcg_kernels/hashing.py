"""Numbers that look random and depend on an index alone."""

import numpy as np

from ffcg_kernels.compiling import helper


@helper
def splitmix64(index: int) -> np.uint64:
    """Weaker mixes leave small whole-number relations between the values."""
    mixed = np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x2545F4914F6CDD1D)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@helper
def jitter(index: int) -> float:
    """From 1 to 2."""
    return 1 + float(splitmix64(index) >> np.uint64(11)) / 2.0**53
