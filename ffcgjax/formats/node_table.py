"""What a routing file holds, in any format, and how the reader's options make it an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ffcgjax.errors import InputError
from ffcgjax.formats.text import Line, quote
from ffcgjax.problems.vrptw.distances import Rounding, euclidean, rounding_named
from ffcgjax.problems.vrptw.instance import (
    NodeError,
    VehicleRouting,
    check_customer_count,
    is_count,
)

MAX_NODES = 100_000  # in a file; the instance takes fewer, but `customers` may pick a prefix


@dataclass(frozen=True, kw_only=True)
class NodeTable:
    """N nodes, the depot first. It has coordinates, a matrix or both."""

    columns: Mapping[str, np.ndarray]  # [N] demands, ready, due and service; [N, 2] coordinates
    lines: Mapping[str, Sequence[Line]]  # [N] the source of each of the first four
    capacity: float
    vehicles: int | None
    rounding: Rounding
    matrix: np.ndarray | None = None  # [N, N]

    def instance(
        self,
        name: str,
        customers: int | None,
        rounding: str | None,
        vehicles: int | Literal["file"] | None,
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
        rule = self.rounding if rounding is None else rounding_named(rounding)
        if self.matrix is None:
            distances = euclidean(columns["coordinates"], rule)
        else:
            distances = rule.apply(self.matrix[kept, kept], self.matrix[kept, kept])
        try:
            return VehicleRouting(
                distances=distances,
                capacity=self.capacity,
                vehicles=self.vehicles if vehicles == "file" else vehicles,
                rounding=rule.name,
                name=name,
                **columns,
            )
        except NodeError as error:
            raise self.lines[error.field][error.node].error(error.cause) from None


def parse_capacity(line: Line, field: str) -> float:
    capacity = line.real(field, "capacity")
    if capacity <= 0:
        raise line.error(f"the capacity must be positive, not {quote(field)}")
    return capacity
