"""What a routing file holds, in any format, and how the reader's options make it an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ffcgjax.errors import InputError
from ffcgjax.formats.text import Line, quote
from ffcgjax.problems.vrptw.distances import (
    ROUNDINGS,
    Rounding,
    euclidean,
    rounding_named,
    spanning_arcs,
)
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.model import NodeError, check_customer_count, is_count

MAX_NODES = 100_000  # in a file; the instance takes fewer, but `customers` may pick a prefix
DEFAULT_ROUNDING = ROUNDINGS["truncate"]
_NOTABLE_CHANGE = 0.05


@dataclass(frozen=True, kw_only=True)
class NodeTable:
    """N nodes, the depot first. It has coordinates, a matrix or both."""

    columns: Mapping[str, np.ndarray]  # [N] demands, ready, due and service; [N, 2] coordinates
    lines: Mapping[str, Sequence[Line]]  # [N] the source of each of the first four
    capacity: float
    vehicles: int | None
    rounding: Rounding | None  # if the file states one
    matrix: np.ndarray | None = None  # [N, N]

    def instance(
        self,
        name: str,
        customers: int | None,
        rounding: str | None,
        vehicles: int | Literal["file"] | None,
        vehicle_cost: float | None,
    ) -> VehicleRouting:
        available = len(self.columns["demands"]) - 1
        if customers is None:
            customers = available
        elif not is_count(customers) or customers > available:
            raise InputError(f"customers must be from 1 to the file's {available}, not {customers}")
        check_customer_count(customers)
        if vehicles == "file" and self.vehicles is None:
            raise InputError("the file states no number of vehicles")

        kept = slice(customers + 1)
        columns = {field: values[kept] for field, values in self.columns.items()}
        rule = (self.rounding or DEFAULT_ROUNDING) if rounding is None else rounding_named(rounding)
        notes = []
        if self.matrix is None:
            distances = euclidean(columns["coordinates"], rule)
            if rounding is None and rule.direction != "none":
                notes = self._check_rounding(columns["coordinates"], distances)
        else:
            distances = rule.apply(self.matrix[kept, kept], self.matrix[kept, kept])
        try:
            return VehicleRouting(
                distances=distances,
                capacity=self.capacity,
                vehicles=self.vehicles if vehicles == "file" else vehicles,
                rounding=rule.name,
                name=name,
                vehicle_cost=0.0 if vehicle_cost is None else vehicle_cost,
                stated_vehicles=self.vehicles,
                notes=notes,
                **columns,
            )
        except NodeError as error:
            raise self.lines[error.field][error.node].error(error.cause) from None

    def _check_rounding(self, coordinates: np.ndarray, rounded: np.ndarray) -> list[str]:
        """A note if it matters. The default, which nobody chose, must not wipe out distances."""
        exact = euclidean(coordinates, ROUNDINGS["none"])
        arcs = spanning_arcs(exact)
        short, total = exact[arcs], exact[arcs].sum()
        if self.rounding is None and (
            2 * short[rounded[arcs] == 0].sum() > total
            or 2 * np.count_nonzero(rounded) < np.count_nonzero(exact)
        ):
            raise InputError(
                "truncating to one decimal would turn most distances between neighbours into 0, "
                "as with latitude and longitude: give --rounding none, or --rounding truncate "
                "to truncate even so"
            )
        change = np.abs(rounded[arcs] - short).sum()
        if change <= _NOTABLE_CHANGE * total:
            return []
        cause = "The file's rounding" if self.rounding else "Truncating to one decimal"
        return [
            f"{cause} changes the distances between neighbours by {change / total:.1%}; "
            "--rounding none keeps them exact."
        ]


def parse_capacity(line: Line, field: str) -> float:
    capacity = line.real(field, "capacity")
    if capacity <= 0:
        raise line.error(f"the capacity must be positive, not {quote(field)}")
    return capacity
