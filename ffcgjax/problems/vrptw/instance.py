"""Vehicle routing with time windows, as a problem for the loop."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer, PricerSettings
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.dual_guess import guess_duals
from ffcgjax.problems.vrptw.model import RoutingModel

if TYPE_CHECKING:
    from ffcgjax.colgen.device.types import DeviceForm
    from ffcgjax.integer.request import PlanRequest

BOX_STEP_CUSTOMERS = 200  # below this, a guess at the duals gains no more than noise
FIRST_ORDER_CUSTOMERS = 20
# Covering masters are so degenerate that many rounds lower nothing; their graphs are denser too.
_TRAINING_DEFAULTS: dict[tuple[str, str], dict[str, Any]] = {
    ("ffcg", "paper"): {
        "reward": "basis",
        "discount": 0.0,
        "alpha": 300.0,
        "epsilon": 0.4,
        "forced_picks": 4,
        "column_budget": 0.68,
        "updates_per_step": 0.7,
        "validations": 2,
    },
    ("ffcg", "hindsight"): {
        "stop_rise": 0.04,
        "column_budget": 0.675,
        "batch_size": 16,  # 32 of these graphs need buffers that are mapped anew for each update
        "updates_per_step": 0.6,
    },
    ("steering", "paper"): {"passes": 1, "learning_rate": 0.035, "validations": 3},
    ("rlcg", "paper"): {"updates_per_step": 0.35, "validations": 2},
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class VehicleRouting(RoutingModel):
    """Cover every customer by elementary routes of the least total distance and vehicle cost.

    There are N nodes, and node 0 is the depot. Row i − 1 covers customer i, and a fleet limit adds
    a last row. A vehicle leaves at `ready[0]`, waits where it is early, and is back by `due[0]`.
    All arguments go by keyword, and stay as attributes.

    Attributes:
        distances: `[N, N]`, from row to column. They may be asymmetric, and may break the triangle
            inequality. An inf forbids an arc.
        demands: `[N]`, with 0 at the depot.
        ready: `[N]`, the earliest start of service.
        due: `[N]`, the latest start of service; inf for none.
        capacity: of a vehicle.
        service: `[N]`; 0 by default, and at the depot.
        travel_times: `[N, N]` without service; the distances by default.
        vehicles: the fleet limit; None by default.
        vehicle_cost: added to the cost of each route.
        coordinates: `[N, 2]`, only for pictures and files.
        name: for results and tables.

    Raises:
        InputError: for a wrong shape, or a customer whom no vehicle can serve.
    """

    kind: ClassVar[str] = "vrptw"

    def __repr__(self) -> str:
        return f"VehicleRouting(name={self.name!r}, customers={self.customers})"

    def initial_columns(self) -> Columns:
        """One round trip per customer, less those in time only by way of other customers."""
        return self.arrays.round_trips()

    def pricer(self, settings: PricerSettings) -> Pricer:
        from ffcgjax.problems.vrptw.pricing.factory import pricer_for  # loads Numba

        return pricer_for(self.arrays, settings, self._good_routes)

    def _good_routes(self, deadline: float) -> np.ndarray:
        from ffcgjax.problems.vrptw.plans.search import brief_search

        arrays, routes = self.arrays, brief_search(self, deadline)
        return arrays.padded_routes(arrays.columns_of(routes))

    def dual_guess(self) -> np.ndarray | None:
        """Return [R] roughly what each customer adds to the cost, and 0 for the fleet."""
        arrays = self.arrays
        if not arrays.has_round_trip().all() or self.customers < 2:
            return None
        guess = guess_duals(arrays)
        return guess if self.vehicles is None else np.append(guess, 0.0)

    def shortcuts(self) -> Shortcuts:
        # A guess knows nothing of what a vehicle is worth, nor of what phase one finds.
        is_plain = self.vehicles is None and not self.vehicle_cost
        is_guessed = (
            is_plain and self.customers >= BOX_STEP_CUSTOMERS and self.arrays.has_round_trip().all()
        )
        return Shortcuts(
            guess_duals=partial(guess_duals, self.arrays) if is_guessed else None,
            suits_first_order=self.customers >= FIRST_ORDER_CUSTOMERS,
        )

    def describe(self, rows: np.ndarray, values: np.ndarray) -> dict[str, Any]:
        route = (rows[rows < self.customers] + 1).tolist()
        stops = [self.stops.numbers[node] for node in route]
        return {"route": route} | ({} if stops == route else {"stops": stops})

    def details(self) -> dict[str, Any]:
        return (
            {
                "customers": self.customers,
                "capacity": self.capacity,
                "vehicles": self.vehicles,
                "rounding": self.rounding,
            }
            | ({"times": "minutes"} if self.stops.has_clock else {})
            | ({"vehicle_cost": self.vehicle_cost} if self.vehicle_cost else {})
        )

    @property
    def common_column_cost(self) -> float:
        return self.vehicle_cost

    def integer_plan(self, request: "PlanRequest") -> Plan:
        from ffcgjax.problems.vrptw.plans.planner import routing_plan

        return routing_plan(self, request)

    @staticmethod
    def device_form(problems: Sequence["VehicleRouting"]) -> "DeviceForm":
        from ffcgjax.problems.vrptw.device_form import RoutingForm  # starts JAX

        return RoutingForm.holding(problems)

    @staticmethod
    def training_defaults(method: str, recipe: str) -> dict[str, Any]:
        return _TRAINING_DEFAULTS.get((method, recipe), {})

    def content_digest(self) -> str:
        matrices = self.distances, self.travel_times
        nodes = self.demands, self.ready, self.due, self.service
        fleet = np.array([self.capacity, self.vehicles or 0, self.vehicle_cost])
        parts = (part.astype("<f8").tobytes() for part in (*matrices, *nodes, fleet))
        return hashlib.sha256(b"".join(parts)).hexdigest()
