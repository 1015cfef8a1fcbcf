"""What a dive has left to cut, as a problem whose patterns are capped by its demands."""

from collections.abc import Iterable

import numpy as np

from ffcgjax.colgen.problem import Pricer, PricerSettings
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.problems.cutting_stock.inventory import Bar, Part
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from ffcgjax.problems.cutting_stock.model import CuttingModel


class ResidualOrder(CuttingModel):
    """The LP of a part, in which no pattern has more copies of a piece than are wanted."""

    def __init__(self, part: Part, start: Iterable[Bar]) -> None:
        """The master also starts from the bars of `start`, which are the whole inventory's."""
        self.name = ""
        self.inventory = part.inventory
        self._pricer = InventoryPricer(part.inventory, is_capped=True)
        inherited = dict.fromkeys(filter(None, map(part.from_parent, start)))
        self._inherited = part.inventory.columns_of(list(inherited))

    def shortcuts(self) -> Shortcuts:
        usual = super().shortcuts()
        start = usual.start
        assert start is not None
        caps = self.rows().sides[start.rows]
        np.minimum(start.values, caps, out=start.values)
        if self.inventory.has_several_stocks:  # a capped pattern may fit a cheaper stock
            start = self.inventory.columns_of(self.inventory.bars_in(start))
        usual = usual._replace(start=start.followed_by(self._inherited))
        # An exchange could stand for more copies of a piece than are wanted.
        return usual._replace(cuts=None) if self._pricer.has_caps else usual

    def pricer(self, settings: PricerSettings) -> Pricer:
        is_textbook = self.inventory.is_plain and not self._pricer.has_caps
        return super().pricer(settings) if is_textbook else self._pricer
