"""A selector of your own: ffcgjax evaluate FILES --selectors examples/my_selector.py:new_rows"""

import ffcgjax


def new_rows(state: ffcgjax.State) -> list[int]:
    """Go down the pool, and take each candidate that brings a row which none before it had."""
    chosen, covered = [], set()
    for position in range(len(state.candidates)):
        rows, _ = state.candidates.entries(position)
        if not chosen or not covered.issuperset(rows):
            chosen.append(position)
            covered.update(rows)
    return chosen
