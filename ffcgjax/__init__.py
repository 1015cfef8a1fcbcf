"""Column generation with learned column selection.

The names in `__all__` are the public interface; every other submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ffcgjax import envs
    from ffcgjax.batching import solve_batch
    from ffcgjax.colgen.columns import Columns
    from ffcgjax.colgen.plan import Plan
    from ffcgjax.colgen.problem import (
        Pricer,
        PricerSettings,
        Pricing,
        PricingRequest,
        Problem,
        Rows,
    )
    from ffcgjax.colgen.result import Result
    from ffcgjax.colgen.state import State
    from ffcgjax.colgen.status import Status
    from ffcgjax.conformance import check_problem
    from ffcgjax.errors import InputError
    from ffcgjax.formats.reading import read
    from ffcgjax.problems.cutting_stock.cut_list import CutList
    from ffcgjax.problems.cutting_stock.instance import CuttingStock
    from ffcgjax.problems.cutting_stock.order import Stock
    from ffcgjax.problems.vrptw.instance import VehicleRouting
    from ffcgjax.selectors.device import device_selector
    from ffcgjax.solving import solve
    from ffcgjax.training import train

__version__ = "0.3.0"
__all__ = [
    "Columns",
    "CutList",
    "CuttingStock",
    "InputError",
    "Plan",
    "Pricer",
    "PricerSettings",
    "Pricing",
    "PricingRequest",
    "Problem",
    "Result",
    "Rows",
    "State",
    "Status",
    "Stock",
    "VehicleRouting",
    "check_problem",
    "device_selector",
    "envs",
    "read",
    "solve",
    "solve_batch",
    "train",
]

# Names load on first use, so that `ffcgjax --help` waits for no compiler.
_HOMES = {
    "CutList": "problems.cutting_stock.cut_list",
    "CuttingStock": "problems.cutting_stock.instance",
    "Stock": "problems.cutting_stock.order",
    "VehicleRouting": "problems.vrptw.instance",
    "read": "formats.reading",
    "solve": "solving",
    "solve_batch": "batching",
    "train": "training",
    "Result": "colgen.result",
    "Plan": "colgen.plan",
    "Status": "colgen.status",
    "State": "colgen.state",
    "InputError": "errors",
    "Problem": "colgen.problem",
    "Rows": "colgen.problem",
    "Columns": "colgen.columns",
    "Pricer": "colgen.problem",
    "PricerSettings": "colgen.problem",
    "PricingRequest": "colgen.problem",
    "Pricing": "colgen.problem",
    "check_problem": "conformance",
    "device_selector": "selectors.device",
}


def __getattr__(name: str) -> Any:
    if name == "envs":
        return import_module("ffcgjax.envs")
    if name not in _HOMES:
        raise AttributeError(f"module 'ffcgjax' has no attribute {name!r}")
    return getattr(import_module(f"ffcgjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
