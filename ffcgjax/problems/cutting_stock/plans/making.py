"""A checked cutting plan. Materials that share no limited stock are planned one by one."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ffcgjax.colgen.plan import NONE_FOUND, Budget, NoPlanError, Plan, Relaxation
from ffcgjax.problems.cutting_stock.cut_list import CutList
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.order import Order
from ffcgjax.problems.cutting_stock.plans.check import check
from ffcgjax.problems.cutting_stock.plans.diving import Diver, Mixture, Node
from ffcgjax.problems.cutting_stock.plans.fewer_patterns import with_fewer_patterns
from ffcgjax.problems.cutting_stock.plans.offcuts import Keeping, with_offcuts
from ffcgjax.problems.cutting_stock.plans.search import prove_by_duals, search
from ffcgjax.problems.cutting_stock.plans.spelling import shortage, spelt
from ffcgjax.problems.cutting_stock.yard import ANY, Bar, Cuts, Part, Yard

SECONDS = 25.0
"""For the search, without a time limit."""
_TIDYING_SHARE, _OFFCUT_SHARE = 0.06, 0.3
_STEPS_FOR_A_SAW, _STEPS_PER_BAR = 20_000_000, 300  # of regrouping: a cut list, or a benchmark


def cutting_plan(instance: CuttingStock, lp: Relaxation, budget: Budget) -> Plan:
    yard, order = instance.yard, instance.order
    budget = budget if budget.left < math.inf else budget.at_most(SECONDS)
    searching = budget.share(1 - (_OFFCUT_SHARE if order.keep_offcuts else _TIDYING_SHARE))
    parts = list(_parts(yard))
    mixtures = _by_part(yard, parts, zip(yard.bars_in(lp.in_use), lp.values.tolist(), strict=True))
    found, paid, bound, unit = [], 0.0, 0.0, float(yard.price_unit)
    for done, part in enumerate(parts):

        def report(price: float, least: float, paid: float = paid, bound: float = bound) -> None:
            budget.report((paid + price) * unit, (bound + least) * unit)

        share = min(3 / (len(parts) - done + 2), 1)
        diver = _searched(
            yard, part, lp, mixtures[done], searching.share(share)._replace(report=report)
        )
        if diver.best is None:
            why = shortage(order, part, diver.bound == math.inf)
            raise NoPlanError(why if diver.bound == math.inf else f"{NONE_FOUND}: {why}")
        steps = _STEPS_PER_BAR * min(diver.best.total(), 1_000)
        steps = _STEPS_FOR_A_SAW // len(parts) if isinstance(instance, CutList) else steps
        found.append(with_fewer_patterns(part.yard, diver.best, steps, budget))
        paid, bound = paid + diver.price, bound + diver.bound
    cuts = Cuts()
    for done, (part, own) in enumerate(zip(parts, found, strict=True)):
        if order.keep_offcuts:
            turn = budget.share(0.9 / (len(parts) - done))
            own = with_offcuts(part.yard, own, _keeping(order, part), turn)
        cuts.update(part.cuts_in_whole(own))
    # The LP's tolerance has a floor, which matters where bars cost next to nothing.
    of_the_lp = (lp.lower_bound - 1e-8 * yard.demands.sum() * (not yard.is_plain)) / unit
    least = min(math.ceil(max(bound, of_the_lp)), yard.price_of(cuts))
    plan = spelt(order, cuts, least * yard.price_unit)
    check(order, plan)
    return plan


def _parts(yard: Yard) -> Iterator[Part]:
    is_shared = (yard.serves[yard.limited] == ANY).any()
    for material in [None] if is_shared else range(len(yard.groups)):
        demands = yard.demands * (material is None or yard.materials == material)
        if demands.any():
            yield yard.part(demands, yard.counts)


def _by_part(whole: Yard, parts: list[Part], in_use: Iterable[tuple[Bar, float]]) -> list[Mixture]:
    if whole.is_plain and whole.demands.all():
        return [sorted(((value, bar) for bar, value in in_use), reverse=True)]
    owners = {row: number for number, part in enumerate(parts) for row in part.rows}
    mixtures: list[Mixture] = [[] for _ in parts]
    for bar, value in in_use:
        number = next((owners[row] for row, _ in bar[1] if row in owners), None)
        if number is not None and (inner := parts[number].within(bar)):
            mixtures[number].append((value, inner))
    return [sorted(mixture, reverse=True) for mixture in mixtures]


def _searched(whole: Yard, part: Part, lp: Relaxation, mixture: Mixture, budget: Budget) -> Diver:
    yard, diver, unit = part.yard, Diver(part.yard, budget), float(whole.price_unit)
    profits = np.maximum(lp.duals[part.rows], 0) / unit if len(lp.duals) else None
    root = Node(Cuts(), yard.demands, mixture, 0, profits)
    diver.prove(yard.material_bound * (1 - 1e-12) / float(yard.price_unit))
    if whole.is_plain:
        diver.prove(lp.lower_bound)
    elif not diver.is_over:
        prove_by_duals(diver, root)
    paid = sum(value * yard.prices[stock] for value, (stock, _) in mixture)
    diver.target = max(diver.target, diver.rounded_up(min(paid, diver.bound * (1 + 1e-6) - 1)))

    def known() -> Iterator[Bar]:
        return filter(None, map(part.within, whole.bars_in(lp.known)))

    search(diver, root._replace(least=max(diver.target, diver.rounded_up(paid))), known)
    return diver


def _keeping(order: Order, part: Part) -> Keeping:
    assert order.keep_offcuts is not None
    unit, lengths = part.yard.length_unit, [order.supplies[s].length for s in part.stocks]
    usable = [length - 2 * order.trim for length in lengths]
    fullest = [(length - order.keep_offcuts) // unit for length in usable]
    return Keeping([float(length / unit) for length in usable], fullest)
