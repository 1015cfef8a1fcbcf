"""The figures that Hu, Wu, Li, Zhao and Li (AAAI 2025) report, for comparison."""

SETS = "test-50", "test-200", "test-750", "test-1000", "vrptw"

# Per selector and set: mean iterations, columns and seconds.
_MEANS: dict[str, list[tuple[float, float, float] | None]] = {
    "greedy-s": [
        *[(53.10, 53.10, 4.19), (147.30, 147.30, 9.47), (222.20, 222.20, 16.96)],
        *[(386.14, 386.14, 67.34), (28.50, 28.50, 2662.07)],
    ],
    "mlcg": [
        *[(43.48, 43.48, 5.10), (145.74, 145.74, 21.78), (232.93, 232.93, 31.93)],
        *[(295.09, 295.09, 70.89), None],
    ],
    "rlcg": [
        *[(43.21, 43.21, 3.76), (152.80, 152.80, 8.77), (237.67, 237.67, 16.10)],
        *[(300.86, 300.86, 46.88), (16.50, 16.50, 1789.98)],
    ],
    "greedy-m": [
        *[(11.80, 117.97, 1.34), (35.15, 351.52, 2.69), (51.13, 511.33, 5.38)],
        *[(66.45, 664.55, 11.51), (4.00, 40.00, 511.97)],
    ],
    "rlmcs": [
        *[(13.87, 69.37, 1.69), (45.67, 228.37, 5.59), (71.33, 356.67, 12.93)],
        *[(86.50, 432.50, 17.80), None],
    ],
    "ffcg": [
        *[(11.81, 77.99, 1.30), (38.57, 250.63, 2.51), (56.27, 377.40, 4.50)],
        *[(78.86, 462.73, 9.65), (4.33, 24.33, 426.99)],
    ],
}

# The 14 of the 25 settings of (α, β) that it tries, with the seconds on its validation set.
SWEEP = {
    **{(100, 0.5): 41.8, (100, 0.9): 44.2, (500, 0.1): 36.4, (500, 0.3): 32.5, (500, 0.9): 45.6},
    **{(1000, 0.3): 38.7, (1000, 0.5): 45.7, (1000, 0.7): 41.8},
    **{(2000, 0.3): 25.4, (2000, 0.5): 27.3, (2000, 0.7): 29.8},
    **{(3000, 0.1): 27.6, (3000, 0.5): 29.1, (3000, 0.7): 36.1},
}


def ratios(selector: str, name: str) -> tuple[float, ...] | None:
    """Iterations, columns and time over Greedy-M's; None where the paper has no figure."""
    place = SETS.index(name)
    own, base = _MEANS[selector][place] if selector in _MEANS else None, _MEANS["greedy-m"][place]
    if own is None or base is None:
        return None
    return tuple(mine / theirs for mine, theirs in zip(own, base, strict=True))
