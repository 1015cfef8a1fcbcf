"""Counted stock first: pieces move from bought bars to those on the shelf, at no higher price."""

import numpy as np

from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import ANY, Bar, Cuts, Inventory


def with_shelf_first(inventory: Inventory, cuts: Cuts, budget: Budget) -> Cuts:
    """Free offcuts take what fits. Priced ones take a whole bar's pieces, or none."""
    left, cuts = inventory.stock_left(cuts), cuts.copy()
    bought = [bar for bar in cuts if left[bar[0]] == np.inf or inventory.prices[bar[0]]]
    waiting = sorted(bought, key=inventory.length_of, reverse=True)
    while waiting and left[inventory.limited].any() and budget.left:
        if not cuts[bar := waiting.pop()] or not (moved := _moved(inventory, bar, left)):
            continue
        taken = np.bincount([stock for stock, _ in moved], minlength=len(left))
        taken[bar[0]] -= 1
        times = int(min(cuts[bar], (left[taken > 0] // taken[taken > 0]).min()))
        left -= times * taken
        cuts[bar] -= times
        for other in moved:
            cuts[other] += times
        waiting.append(bar)
    return +cuts


def _moved(inventory: Inventory, bar: Bar, left: np.ndarray) -> list[Bar]:
    """The bars that would stand for this one; none if nothing on the shelf would be used."""
    own, material = bar[0], inventory.materials[bar[1][0][0]]
    serves = np.isin(inventory.serves, (material, ANY)) & (left > 0) & (left < np.inf)
    shelf = sorted(np.flatnonzero(serves).tolist(), key=lambda s: inventory.capacities[s])
    pieces, bars = dict(sorted(bar[1], key=lambda entry: -inventory.widths[entry[0]])), list[Bar]()
    _fill(inventory, pieces, [s for s in shelf if not inventory.prices[s]], left, bars)
    if left[own] == np.inf:
        rest, more = pieces.copy(), bars.copy()
        priced = [s for s in shelf if 0 < inventory.prices[s] <= inventory.prices[own]]
        _fill(inventory, rest, priced, left, more)
        if not rest and sum(inventory.prices[stock] for stock, _ in more) <= inventory.prices[own]:
            return more
    return [*bars, (own, tuple(sorted(pieces.items())))] if bars and pieces else bars


def _fill(
    inventory: Inventory, pieces: dict[int, int], stocks: list[int], left: np.ndarray,
    bars: list[Bar],
) -> None:  # fmt: skip
    """First fit decreasing: takes from the copies of `pieces`, and adds to `bars`."""
    for stock in stocks:
        for _ in range(int(left[stock])):
            room, places, pattern = int(inventory.capacities[stock]), inventory.most_pieces, []
            for row, wanted in list(pieces.items()):
                if copies := min(wanted, room // inventory.widths.item(row), places):
                    room, places = room - copies * inventory.widths.item(row), places - copies
                    pattern.append((row, copies))
                    pieces[row] -= copies
                    if not pieces[row]:
                        del pieces[row]
            if not pattern:
                break
            bars.append((stock, tuple(sorted(pattern))))
