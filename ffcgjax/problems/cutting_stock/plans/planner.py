"""A checked cutting plan. Materials that share no limited stock are planned one by one."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.incumbent import NONE_FOUND, Incumbent, NoPlanError
from ffcgjax.integer.request import PlanRequest
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.inventory import ANY, Bar, Inventory, Packing, Part
from ffcgjax.problems.cutting_stock.order import Order
from ffcgjax.problems.cutting_stock.plans.check import check
from ffcgjax.problems.cutting_stock.plans.diving import CappedDiver, CuttingNode, LpSolution
from ffcgjax.problems.cutting_stock.plans.fewer_patterns import with_fewer_patterns
from ffcgjax.problems.cutting_stock.plans.offcuts import OffcutRule, with_offcuts
from ffcgjax.problems.cutting_stock.plans.output import shortage_message, to_plan
from ffcgjax.problems.cutting_stock.plans.search import bound_by_duals, search
from ffcgjax.problems.cutting_stock.plans.shelf import with_shelf_first

SECONDS = 25.0
"""The most that the search takes without a time limit."""
_TIDYING_SHARE, _OFFCUT_SHARE = 0.06, 0.3  # of the time, kept back from the search
_STEPS_FOR_A_SAW, _STEPS_PER_BAR = 20_000_000, 300  # of regrouping: a cut list, or a benchmark
_TOLERANCE_PER_PIECE = 1e-8  # the floor of the LP's, which matters where bars cost next to nothing


def cutting_plan(
    inventory: Inventory, order: Order, request: PlanRequest, *, is_for_a_saw: bool
) -> Plan:
    """Solve the LP and return a checked plan. A plan for a saw gets more work on few patterns."""
    request.keeps_bound = True  # among millions of bars, the pricing tolerance is a whole bar
    lp = request.solve_lp()
    budget = request.budget().or_else(SECONDS)
    searching = budget.share(1 - (_OFFCUT_SHARE if order.keep_offcuts else _TIDYING_SHARE))
    unit = float(inventory.price_unit)
    parts = list(_parts(inventory))
    solutions = _solutions_by_part(inventory, parts, lp)

    def report(paid: float, proved: float, price: float, bound: float) -> None:
        budget.report((paid + price) * unit, (proved + bound) * unit)

    packings = []
    paid = proved = 0.0  # the price and the bound of the parts that are done
    for done, (part, solution) in enumerate(zip(parts, solutions, strict=True)):
        turn = searching.share(min(3 / (len(parts) - done + 2), 1))
        turn = turn._replace(report=partial(report, paid, proved))
        found = _search_part(inventory, part, lp, solution, turn)
        if found.best is None:
            why = shortage_message(order, part, is_proved=found.is_proved)
            raise NoPlanError(why if found.is_proved else f"{NONE_FOUND}: {why}")
        if is_for_a_saw:
            steps = _STEPS_FOR_A_SAW // len(parts)
        else:
            steps = _STEPS_PER_BAR * min(found.best.total(), 1_000)
        packings.append(with_fewer_patterns(part.inventory, found.best, steps, budget))
        paid += found.cost
        proved += found.bound

    packing = _tidied(order, parts, packings, budget)
    lp_bound = lp.lower_bound
    if not inventory.is_plain:
        lp_bound -= _TOLERANCE_PER_PIECE * inventory.demands.sum()
    bound = min(math.ceil(max(proved, lp_bound / unit)), inventory.price_of(packing))
    plan = to_plan(order, packing, bound * inventory.price_unit)
    check(order, plan)
    return plan


def _parts(inventory: Inventory) -> Iterator[Part]:
    """Yield a part for each material that is wanted, or one for all if they share a stock."""
    if (inventory.serves[inventory.limited] == ANY).any():
        shares = [inventory.demands]
    else:
        materials = range(len(inventory.groups))
        shares = [np.where(inventory.materials == own, inventory.demands, 0) for own in materials]
    for demands in shares:
        if demands.any():
            yield inventory.part(demands, inventory.counts)


def _solutions_by_part(whole: Inventory, parts: list[Part], lp: Relaxation) -> list[LpSolution]:
    """Split the LP's solution among the parts, each in its own rows and stocks."""
    in_use = zip(lp.values.tolist(), whole.bars_in(lp.in_use), strict=True)
    if whole.is_plain and whole.demands.all():
        return [sorted(in_use, reverse=True)]
    owners = {row: number for number, part in enumerate(parts) for row in part.rows}
    solutions: list[LpSolution] = [[] for _ in parts]
    for value, bar in in_use:
        number = next((owners[row] for row, _ in bar[1] if row in owners), None)
        if number is not None and (inner := parts[number].from_parent(bar)):
            solutions[number].append((value, inner))
    return [sorted(solution, reverse=True) for solution in solutions]


def _search_part(
    whole: Inventory, part: Part, lp: Relaxation, solution: LpSolution, budget: Budget
) -> Incumbent[Packing]:
    """Return the cheapest bars found for one part, and the bound on them."""
    inventory = part.inventory
    diver = CappedDiver(inventory, budget)
    incumbent = diver.incumbent
    profits = None
    if len(lp.duals):
        profits = np.maximum(lp.duals[part.rows], 0) / float(whole.price_unit)
    root = CuttingNode(Packing(), inventory.demands, solution, profits=profits)
    incumbent.raise_bound(inventory.material_bound * (1 - 1e-12) / float(inventory.price_unit))
    if whole.is_plain:
        incumbent.raise_bound(lp.lower_bound)
    elif not diver.is_over:
        bound_by_duals(diver, root)
    lp_price = sum(value * inventory.prices[stock] for value, (stock, _) in solution)
    # Among billions of bars, tolerances keep the bound below the LP's price.
    diver.settle_for(incumbent.rounded_up(min(lp_price, incumbent.bound * (1 + 1e-6) - 1)))

    def known() -> Iterator[Bar]:
        return filter(None, map(part.from_parent, whole.bars_in(lp.known)))

    root = root._replace(lp_bound=max(diver.target, incumbent.rounded_up(lp_price)))
    search(diver, root, known)
    return incumbent


def _tidied(order: Order, parts: list[Part], packings: list[Packing], budget: Budget) -> Packing:
    """Return the parts' packings as one, with offcuts gathered and the shelf used first."""
    joined = Packing()
    for done, (part, packing) in enumerate(zip(parts, packings, strict=True)):
        if order.keep_offcuts:
            turn = budget.share(0.9 / (len(parts) - done))
            packing = with_offcuts(part.inventory, packing, OffcutRule.of(order, part), turn)
        joined.update(part.packing_to_parent(with_shelf_first(part.inventory, packing, budget)))
    return joined
