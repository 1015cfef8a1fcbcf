"""A user's selector, with its weights in a side file."""

from pathlib import Path

count = int(Path("weights.txt").read_text())


def pick(state):
    return list(range(min(count, len(state.candidates))))
