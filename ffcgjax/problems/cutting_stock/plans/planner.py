"""A checked cutting plan. Materials that share no limited stock are planned one by one."""

import math
from collections.abc import Iterator

import numpy as np

from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.inventory import ANY, Bar, Cuts, Inventory, Part
from ffcgjax.problems.cutting_stock.order import Order
from ffcgjax.problems.cutting_stock.plans.check import check
from ffcgjax.problems.cutting_stock.plans.diving import Diver, LpSolution, Node
from ffcgjax.problems.cutting_stock.plans.fewer_patterns import with_fewer_patterns
from ffcgjax.problems.cutting_stock.plans.offcuts import OffcutRule, with_offcuts
from ffcgjax.problems.cutting_stock.plans.output import shortage_message, to_plan
from ffcgjax.problems.cutting_stock.plans.search import bound_by_duals, search
from ffcgjax.problems.cutting_stock.plans.shelf import with_shelf_first

SECONDS = 25.0
"""For the search, without a time limit."""
_TIDYING_SHARE, _OFFCUT_SHARE = 0.06, 0.3
_STEPS_FOR_A_SAW, _STEPS_PER_BAR = 20_000_000, 300  # of regrouping: a cut list, or a benchmark


def cutting_plan(
    inventory: Inventory, order: Order, lp: Relaxation, budget: Budget, is_for_a_saw: bool
) -> Plan:
    budget = budget if budget.left < math.inf else budget.at_most(SECONDS)
    searching = budget.share(1 - (_OFFCUT_SHARE if order.keep_offcuts else _TIDYING_SHARE))
    parts = list(_parts(inventory))
    solutions = _by_part(inventory, parts, lp)
    found, paid, bound, unit = [], 0.0, 0.0, float(inventory.price_unit)
    for done, part in enumerate(parts):

        def report(price: float, least: float, paid: float = paid, bound: float = bound) -> None:
            budget.report((paid + price) * unit, (bound + least) * unit)

        turn = searching.share(min(3 / (len(parts) - done + 2), 1))._replace(report=report)
        diver = _search_part(inventory, part, lp, solutions[done], turn)
        if diver.best is None:
            why = shortage_message(order, part, diver.bound == math.inf)
            raise NoPlanError(why if diver.bound == math.inf else f"{NONE_FOUND}: {why}")
        steps = _STEPS_PER_BAR * min(diver.best.total(), 1_000)
        steps = _STEPS_FOR_A_SAW // len(parts) if is_for_a_saw else steps
        found.append(with_fewer_patterns(part.inventory, diver.best, steps, budget))
        paid, bound = paid + diver.price, bound + diver.bound
    cuts = Cuts()
    for done, (part, own) in enumerate(zip(parts, found, strict=True)):
        if order.keep_offcuts:
            turn = budget.share(0.9 / (len(parts) - done))
            own = with_offcuts(part.inventory, own, _offcut_rule(order, part), turn)
        cuts.update(part.cuts_to_parent(with_shelf_first(part.inventory, own, budget)))
    # The LP's tolerance has a floor, which matters where bars cost next to nothing.
    of_the_lp = (lp.lower_bound - 1e-8 * inventory.demands.sum() * (not inventory.is_plain)) / unit
    least = min(math.ceil(max(bound, of_the_lp)), inventory.price_of(cuts))
    plan = to_plan(order, cuts, least * inventory.price_unit)
    check(order, plan)
    return plan


def _parts(inventory: Inventory) -> Iterator[Part]:
    is_shared = (inventory.serves[inventory.limited] == ANY).any()
    for material in [None] if is_shared else range(len(inventory.groups)):
        demands = inventory.demands * (material is None or inventory.materials == material)
        if demands.any():
            yield inventory.part(demands, inventory.counts)


def _by_part(whole: Inventory, parts: list[Part], lp: Relaxation) -> list[LpSolution]:
    in_use = zip(whole.bars_in(lp.in_use), lp.values.tolist(), strict=True)
    if whole.is_plain and whole.demands.all():
        return [sorted(((value, bar) for bar, value in in_use), reverse=True)]
    owners = {row: number for number, part in enumerate(parts) for row in part.rows}
    solutions: list[LpSolution] = [[] for _ in parts]
    for bar, value in in_use:
        number = next((owners[row] for row, _ in bar[1] if row in owners), None)
        if number is not None and (inner := parts[number].from_parent(bar)):
            solutions[number].append((value, inner))
    return [sorted(solution, reverse=True) for solution in solutions]


def _search_part(
    whole: Inventory, part: Part, lp: Relaxation, solution: LpSolution, budget: Budget
) -> Diver:
    inventory, diver, unit = part.inventory, Diver(part.inventory, budget), float(whole.price_unit)
    profits = np.maximum(lp.duals[part.rows], 0) / unit if len(lp.duals) else None
    root = Node(Cuts(), inventory.demands, solution, 0, profits)
    diver.raise_bound(inventory.material_bound * (1 - 1e-12) / float(inventory.price_unit))
    if whole.is_plain:
        diver.raise_bound(lp.lower_bound)
    elif not diver.is_over:
        bound_by_duals(diver, root)
    paid = sum(value * inventory.prices[stock] for value, (stock, _) in solution)
    diver.target = max(diver.target, diver.rounded_up(min(paid, diver.bound * (1 + 1e-6) - 1)))

    def known() -> Iterator[Bar]:
        return filter(None, map(part.from_parent, whole.bars_in(lp.known)))

    search(diver, root._replace(lp_bound=max(diver.target, diver.rounded_up(paid))), known)
    return diver


def _offcut_rule(order: Order, part: Part) -> OffcutRule:
    assert order.keep_offcuts is not None
    unit, lengths = part.inventory.length_unit, [order.supplies[s].length for s in part.stocks]
    usable = [length - 2 * order.trim for length in lengths]
    fullest = [(length - order.keep_offcuts) // unit for length in usable]
    return OffcutRule([float(length / unit) for length in usable], fullest)
