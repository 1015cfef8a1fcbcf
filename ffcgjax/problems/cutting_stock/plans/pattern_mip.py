"""Pattern enumeration, and the integer master over given patterns. R is the kinds of piece."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from ffcg_kernels.knapsack.enumeration import all_patterns
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import IntegerSolution, solve_integer_master
from ffcgjax.problems.cutting_stock.inventory import Bar, Cuts, Inventory

_STEPS_PER_PATTERN = 5_000


def enumerate_patterns(
    inventory: Inventory, profits: np.ndarray, least: np.ndarray, most: int, budget: Budget,
    *, is_full: bool,
) -> list[Bar] | None:  # fmt: skip
    """All bars within the demands whose value at `profits`, [R], reaches their stock's `least`.

    If a bar `is_full`, no wanted piece could join it. None if there are more than `most`.
    """
    bars, widths, capacities = list[Bar](), inventory.widths, inventory.capacities
    for rows, stocks in inventory.groups:
        order = (-profits[rows] / widths[rows]).argsort(kind="stable")
        narrowest, rows = order.argsort()[: len(rows) * is_full], rows[order]
        items = widths[rows], profits[rows], inventory.demands[rows], inventory.most_pieces
        for stock in stocks.tolist():
            limits = most - len(bars), most * _STEPS_PER_PATTERN, budget.deadline
            found = all_patterns(capacities[stock], *items, least[stock], narrowest, *limits)
            if found is None or not budget.left:
                return None
            entries = list(zip(rows[found[1]].tolist(), found[2].tolist(), strict=True))
            bars += [(stock, tuple(sorted(entries[a:b]))) for a, b in pairwise(found[0].tolist())]
    return bars


def cheapest(
    inventory: Inventory, bars: Sequence[Bar], start: Cuts | None, enough: float, budget: Budget
) -> IntegerSolution:
    """How many of each bar cover the demands, and a bound on their price."""
    return _solve_mip(inventory, bars, start, np.zeros(len(bars)), None, enough, budget)


def best_at_the_price(
    inventory: Inventory, bars: Sequence[Bar], start: Cuts, costs: np.ndarray, budget: Budget
) -> Cuts:
    """Exactly the demands at the least of these other `costs`, for no more than `start`'s price."""
    price = inventory.price_of(start)
    values, _ = _solve_mip(inventory, bars, start, costs, price, -math.inf, budget)
    if values is None:
        return start
    cuts = +Cuts(dict(zip(bars, values.tolist(), strict=True)))
    cut = np.zeros(len(inventory.demands), np.int64)
    for (_, pattern), count in cuts.items():
        for row, copies in pattern:
            cut[row] += count * copies
    is_sound = (cut == inventory.demands).all() and (inventory.stock_left(cuts) >= 0).all()
    return cuts if is_sound and inventory.price_of(cuts) <= price else start  # HiGHS has tolerances


def _solve_mip(
    inventory: Inventory, bars: Sequence[Bar], start: Cuts | None, costs: np.ndarray,
    price: int | None, enough: float, budget: Budget,
) -> IntegerSolution:  # fmt: skip
    """The bars bought of each stock are variables too, since branching on them proves the most."""
    prices = np.array(inventory.prices, np.float64)
    kinds, stocks = len(inventory.widths), len(prices)
    lines = [(*pattern, (kinds + stock, 1)) for stock, pattern in bars]
    lines += [
        ((kinds + s, -1), (kinds + stocks + s, 1), (kinds + 2 * stocks, prices[s]))
        for s in range(stocks)
    ]
    entries = np.array(list(chain.from_iterable(lines)), np.float64)
    starts = np.cumsum([0, *map(len, lines)], dtype=np.int32)
    costs = np.append(costs, prices * (price is None))
    columns = Columns(starts, entries[:, 0].astype(np.int32), entries[:, 1].copy(), costs, costs)
    lower = np.concatenate((inventory.demands, np.full(2 * stocks + 1, -np.inf)))
    most = np.full(kinds, np.inf) if price is None else inventory.demands
    dearest = np.inf if price is None else price
    upper = np.concatenate((most, np.zeros(stocks), inventory.counts, [dearest]))
    first = None
    if start is not None:
        bought = np.bincount([stock for stock, _ in start], list(start.values()), stocks)
        first = np.append([start[bar] for bar in bars], bought)
    rows = Rows(lower, upper)
    found = solve_integer_master(rows, columns, budget.left, enough, first)
    return found if found.values is None else found._replace(values=found.values[: len(bars)])
