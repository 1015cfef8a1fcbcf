"""Finishing a plan at once, widest piece first. R is the number of kinds of piece."""

from bisect import bisect_left, bisect_right

import numpy as np

from ffcgjax.problems.cutting_stock.inventory import Cuts, Inventory, Pattern

_STOCKS_TRIED = 6  # for each bar, of those that cost least for their length


def first_fit(inventory: Inventory, cuts: Cuts, left: np.ndarray) -> Cuts | None:
    """The cuts, and then bars for the pieces `left`, [R]. None if the stocks run out."""
    cuts, wanted, widths = cuts.copy(), left.tolist(), inventory.widths.tolist()
    at_hand, capacities = inventory.stock_left(cuts).tolist(), inventory.capacities.tolist()
    prices, most_pieces = inventory.prices, inventory.most_pieces

    def filled(rows: list[int], stock: int) -> tuple[float, int, int, Pattern]:
        """First the price for each length that it cuts, then the waste."""
        room, place, pieces, pattern = capacities[stock], len(rows), most_pieces, []
        while pieces and (place := bisect_right(rows, room, hi=place, key=widths.__getitem__)):
            row, place = rows[place - 1], place - 1
            pattern.append((row, copies := min(room // widths[row], wanted[row], pieces)))
            room, pieces = room - copies * widths[row], pieces - copies
        return prices[stock] / (capacities[stock] - room), room, stock, tuple(sorted(pattern))

    for every_row, every_stock in inventory.groups:
        rows = every_row[left[every_row] > 0].tolist()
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
            bars = int(min([at_hand[stock]] + [wanted[row] // copies for row, copies in pattern]))
            cuts[stock, pattern] += bars
            at_hand[stock] -= bars
            for row, copies in pattern:
                wanted[row] -= bars * copies
                if not wanted[row]:
                    del rows[bisect_left(rows, widths[row], key=widths.__getitem__)]
    return cuts
