"""Finishing a plan at once, widest piece first. R is the number of kinds of piece."""

from bisect import bisect_left, bisect_right

import numpy as np

from ffcgjax.problems.cutting_stock.inventory import Inventory, Packing, Pattern

_STOCKS_TRIED = 6  # for each bar, of those that cost least for their length


def first_fit(inventory: Inventory, packing: Packing, left: np.ndarray) -> Packing | None:
    """Return the packing with more bars for the pieces `left`, [R], or None if stocks run out."""
    packing = packing.copy()
    wanted = left.tolist()
    widths = inventory.widths.tolist()
    at_hand = inventory.stock_left(packing).tolist()
    capacities = inventory.capacities.tolist()
    prices = inventory.prices
    most_pieces = inventory.most_pieces

    def filled(rows: list[int], stock: int) -> tuple[float, int, int, Pattern]:
        """Fill one bar. Return its price for each length used, its waste, stock and pattern."""
        room = capacities[stock]
        pieces = most_pieces
        end = len(rows)
        pattern = []
        while pieces and (end := bisect_right(rows, room, hi=end, key=widths.__getitem__)):
            end -= 1
            row = rows[end]
            copies = min(room // widths[row], wanted[row], pieces)
            pattern.append((row, copies))
            room -= copies * widths[row]
            pieces -= copies
        return prices[stock] / (capacities[stock] - room), room, stock, tuple(sorted(pattern))

    for every_row, every_stock in inventory.groups:
        rows = every_row[left[every_row] > 0].tolist()  # the narrowest first
        stocks = every_stock.tolist()
        stocks.sort(key=lambda s: (prices[s] / capacities[s], capacities[s]))
        while rows:
            options = []
            for stock in stocks:
                if at_hand[stock] and capacities[stock] >= widths[rows[-1]]:
                    options.append(filled(rows, stock))
                    if len(options) == _STOCKS_TRIED:
                        break
            if not options:
                return None
            *_, stock, pattern = min(options)
            count = int(min(at_hand[stock], *(wanted[row] // copies for row, copies in pattern)))
            packing[stock, pattern] += count
            at_hand[stock] -= count
            for row, copies in pattern:
                wanted[row] -= count * copies
                if not wanted[row]:
                    del rows[bisect_left(rows, widths[row], key=widths.__getitem__)]
    return packing
