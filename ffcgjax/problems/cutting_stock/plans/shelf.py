"""Counted stock first: pieces move from bought bars to those on the shelf, at no higher price.

S is the number of stocks.
"""

import numpy as np

from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import ANY, Bar, Inventory, Packing


def with_shelf_first(inventory: Inventory, packing: Packing, budget: Budget) -> Packing:
    """Move pieces to the shelf. Free bars take what fits, and priced ones a whole bar's pieces."""
    packing = packing.copy()
    left = inventory.stock_left(packing)
    bought = [bar for bar in packing if left[bar[0]] == np.inf or inventory.prices[bar[0]]]
    waiting = sorted(bought, key=inventory.length_of, reverse=True)
    while waiting and left[inventory.limited].any() and budget.left:
        bar = waiting.pop()
        stand_ins = _stand_ins(inventory, bar, left) if packing[bar] else []
        if not stand_ins:
            continue
        taken = np.bincount([stock for stock, _ in stand_ins], minlength=len(left))
        taken[bar[0]] -= 1
        times = int(min(packing[bar], (left[taken > 0] // taken[taken > 0]).min()))
        left -= times * taken
        packing[bar] -= times
        for other in stand_ins:
            packing[other] += times
        waiting.append(bar)
    return +packing


def _stand_ins(inventory: Inventory, bar: Bar, left: np.ndarray) -> list[Bar]:
    """Return bars with this one's pieces, or none if nothing `left`, [S], would be used."""
    own, pattern = bar
    prices = inventory.prices
    serves = np.isin(inventory.serves, (inventory.material_of(bar), ANY))
    on_shelf = np.flatnonzero(serves & (left > 0) & (left < np.inf)).tolist()
    on_shelf.sort(key=lambda stock: inventory.capacities[stock])
    pieces = dict(sorted(pattern, key=lambda entry: -inventory.widths[entry[0]]))
    free_stocks = [stock for stock in on_shelf if not prices[stock]]
    free_bars, rest = _first_fit_decreasing(inventory, pieces, free_stocks, left)
    if left[own] == np.inf:
        priced_stocks = [stock for stock in on_shelf if 0 < prices[stock] <= prices[own]]
        priced_bars, unplaced = _first_fit_decreasing(inventory, rest, priced_stocks, left)
        if not unplaced and sum(prices[stock] for stock, _ in priced_bars) <= prices[own]:
            return free_bars + priced_bars
    if free_bars and rest:
        return [*free_bars, (own, tuple(sorted(rest.items())))]
    return free_bars


def _first_fit_decreasing(
    inventory: Inventory, pieces: dict[int, int], stocks: list[int], left: np.ndarray
) -> tuple[list[Bar], dict[int, int]]:
    """Return bars of these stocks for the `pieces`, copies by row, and the pieces left over."""
    pieces = pieces.copy()
    bars: list[Bar] = []
    for stock in stocks:
        for _ in range(int(left[stock])):
            room = int(inventory.capacities[stock])
            places = inventory.most_pieces
            pattern = []
            for row, wanted in list(pieces.items()):
                width = inventory.widths.item(row)
                if copies := min(wanted, room // width, places):
                    pattern.append((row, copies))
                    room -= copies * width
                    places -= copies
                    pieces[row] -= copies
                    if not pieces[row]:
                        del pieces[row]
            if not pattern:
                break
            bars.append((stock, tuple(sorted(pattern))))
    return bars, pieces
