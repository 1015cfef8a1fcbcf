"""Pattern enumeration, and the MIP over given bars. Axes: R kinds of piece, S stocks, K bars."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from ffcg_kernels.knapsack.enumeration import all_patterns
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip, MipSolution
from ffcgjax.problems.cutting_stock.inventory import Bar, Inventory, Packing

_STEPS_PER_PATTERN = 5_000


def enumerate_patterns(
    inventory: Inventory,
    budget: Budget,
    *,
    profits: np.ndarray,
    least_values: np.ndarray,
    most: int,
    only_full: bool,
) -> list[Bar] | None:
    """Return all bars within the demands that are worth enough, or None if there are over `most`.

    Args:
        profits: [R] the value of each piece.
        least_values: [S] what a bar of each stock must be worth.
        only_full: leave out the bars that another wanted piece could join.
    """
    bars: list[Bar] = []
    for rows, stocks in inventory.groups:
        order = (-profits[rows] / inventory.widths[rows]).argsort(kind="stable")
        narrowest = order.argsort() if only_full else order[:0]
        rows = rows[order]
        items = inventory.widths[rows], profits[rows], inventory.demands[rows]
        for stock in stocks.tolist():
            found = all_patterns(
                inventory.capacities[stock],
                *items,
                inventory.most_pieces,
                least_values[stock],
                narrowest,
                most - len(bars),
                most * _STEPS_PER_PATTERN,
                budget.deadline,
            )
            if found is None or not budget.left:
                return None
            starts, places, copies = found
            entries = list(zip(rows[places].tolist(), copies.tolist(), strict=True))
            for start, end in pairwise(starts.tolist()):
                bars.append((stock, tuple(sorted(entries[start:end]))))
    return bars


def cheapest(
    inventory: Inventory, bars: Sequence[Bar], start: Packing | None, target: float, budget: Budget
) -> MipSolution:
    """Return [K] counts of the bars that cover the demands, and a bound on their price."""
    costs = np.append(np.zeros(len(bars)), np.array(inventory.prices, np.float64))
    rows = _rows(inventory, most_pieces=np.full(len(inventory.widths), np.inf), most_price=np.inf)
    mip = Mip(rows, _columns(inventory, bars, costs), _values(inventory, bars, start), target)
    values, bound = solve_mip(mip, budget)
    return MipSolution(None if values is None else values[: len(bars)], bound)


def best_at_the_price(
    inventory: Inventory, bars: Sequence[Bar], start: Packing, costs: np.ndarray, budget: Budget
) -> Packing:
    """Cut exactly the demands at the least of other `costs`, [K], within the start's price."""
    price = inventory.price_of(start)
    rows = _rows(inventory, most_pieces=inventory.demands, most_price=price)
    columns = _columns(inventory, bars, np.append(costs, np.zeros(len(inventory.prices))))
    values = solve_mip(Mip(rows, columns, _values(inventory, bars, start)), budget).values
    if values is None:
        return start
    packing = +Packing(dict(zip(bars, values[: len(bars)].tolist(), strict=True)))
    pieces = np.zeros(len(inventory.demands), np.int64)
    for (_, pattern), count in packing.items():
        for row, copies in pattern:
            pieces[row] += count * copies
    is_sound = (  # HiGHS has tolerances
        (pieces == inventory.demands).all()
        and (inventory.stock_left(packing) >= 0).all()
        and inventory.price_of(packing) <= price
    )
    return packing if is_sound else start


def lowered(bound: float) -> float:
    """Return a bound from HiGHS less its rounding errors, which makes it safe to round up."""
    return bound - 1e-9 * abs(bound) if math.isfinite(bound) else bound


def _rows(inventory: Inventory, *, most_pieces: np.ndarray, most_price: float) -> Rows:
    """Return R rows of demand, S that buy the bars cut, S of the stock at hand, and the price's."""
    stocks = len(inventory.prices)
    lower = np.concatenate((inventory.demands, np.full(2 * stocks + 1, -np.inf)))
    upper = np.concatenate((most_pieces, np.zeros(stocks), inventory.counts, [most_price]))
    return Rows(lower, upper)


def _columns(inventory: Inventory, bars: Sequence[Bar], costs: np.ndarray) -> Columns:
    """Return K columns of bars cut, and S of bars bought, since branching on those proves most."""
    buying_rows = len(inventory.widths)
    stock_rows = buying_rows + len(inventory.prices)
    price_row = stock_rows + len(inventory.prices)
    columns = [(*pattern, (buying_rows + stock, 1)) for stock, pattern in bars]
    for stock, price in enumerate(inventory.prices):
        columns.append(((buying_rows + stock, -1), (stock_rows + stock, 1), (price_row, price)))
    rows, values = np.array(list(chain.from_iterable(columns)), np.float64).T
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return Columns(starts, rows.astype(np.int32), values.copy(), costs, features=costs)


def _values(
    inventory: Inventory, bars: Sequence[Bar], packing: Packing | None
) -> np.ndarray | None:
    """Return [K + S] the values that a packing gives those columns."""
    if packing is None:
        return None
    stocks = [stock for stock, _ in packing]
    bought = np.bincount(stocks, list(packing.values()), len(inventory.prices))
    return np.append([packing[bar] for bar in bars], bought)
