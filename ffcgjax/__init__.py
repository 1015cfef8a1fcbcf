"""Column generation with learned column selection.

The names in `__all__` are the public interface; every other submodule is private.
"""

import concurrent.futures.thread  # noqa: F401  # JAX needs it, and it fails to load at shutdown
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ffcgjax import envs as envs
    from ffcgjax.api.batching import solve_batch as solve_batch
    from ffcgjax.api.conformance import check_problem as check_problem
    from ffcgjax.api.device_selector import DeviceSelector as DeviceSelector
    from ffcgjax.api.evaluating import evaluate as evaluate
    from ffcgjax.api.selectors import device_selector as device_selector
    from ffcgjax.api.selectors import load as load
    from ffcgjax.api.solving import solve as solve
    from ffcgjax.api.training import train as train
    from ffcgjax.colgen.clock import Seconds as Seconds
    from ffcgjax.colgen.columns import Columns as Columns
    from ffcgjax.colgen.problem import Pricer as Pricer
    from ffcgjax.colgen.problem import PricerSettings as PricerSettings
    from ffcgjax.colgen.problem import Pricing as Pricing
    from ffcgjax.colgen.problem import PricingRequest as PricingRequest
    from ffcgjax.colgen.problem import Problem as Problem
    from ffcgjax.colgen.problem import Rows as Rows
    from ffcgjax.colgen.relaxation import Relaxation as Relaxation
    from ffcgjax.colgen.result import Result as Result
    from ffcgjax.colgen.result import Round as Round
    from ffcgjax.colgen.shortcuts import Shortcuts as Shortcuts
    from ffcgjax.colgen.state import State as State
    from ffcgjax.colgen.status import Status as Status
    from ffcgjax.colgen.steering_state import SteeringState as SteeringState
    from ffcgjax.errors import InputError as InputError
    from ffcgjax.evaluation.rows import EvaluationRow as EvaluationRow
    from ffcgjax.ffcg.network import QNetwork as QNetwork
    from ffcgjax.ffcg.reward import Outcome as Outcome
    from ffcgjax.formats.reading import read as read
    from ffcgjax.integer.budget import Budget as Budget
    from ffcgjax.integer.request import PlanRequest as PlanRequest
    from ffcgjax.learning.selectors.policy import Policy as Policy
    from ffcgjax.plan import Plan as Plan
    from ffcgjax.problems.cutting_stock.cut_list import CutList as CutList
    from ffcgjax.problems.cutting_stock.instance import CuttingStock as CuttingStock
    from ffcgjax.problems.cutting_stock.order import Stock as Stock
    from ffcgjax.problems.vrptw.instance import VehicleRouting as VehicleRouting
    from ffcgjax.steering.policy import SteeringPolicy as SteeringPolicy

__version__ = "0.4.0"

# Names load on first use, so that `ffcgjax --help` waits for no compiler.
_MODULES = {
    "api.batching": ["solve_batch"],
    "api.conformance": ["check_problem"],
    "api.device_selector": ["DeviceSelector"],
    "api.evaluating": ["evaluate"],
    "api.selectors": ["device_selector", "load"],
    "api.solving": ["solve"],
    "api.training": ["train"],
    "colgen.clock": ["Seconds"],
    "colgen.columns": ["Columns"],
    "colgen.problem": ["Pricer", "PricerSettings", "Pricing", "PricingRequest", "Problem", "Rows"],
    "colgen.relaxation": ["Relaxation"],
    "colgen.result": ["Result", "Round"],
    "colgen.shortcuts": ["Shortcuts"],
    "colgen.state": ["State"],
    "colgen.status": ["Status"],
    "colgen.steering_state": ["SteeringState"],
    "errors": ["InputError"],
    "evaluation.rows": ["EvaluationRow"],
    "ffcg.network": ["QNetwork"],
    "ffcg.reward": ["Outcome"],
    "formats.reading": ["read"],
    "integer.budget": ["Budget"],
    "integer.request": ["PlanRequest"],
    "learning.selectors.policy": ["Policy"],
    "plan": ["Plan"],
    "problems.cutting_stock.cut_list": ["CutList"],
    "problems.cutting_stock.instance": ["CuttingStock"],
    "problems.cutting_stock.order": ["Stock"],
    "problems.vrptw.instance": ["VehicleRouting"],
    "steering.policy": ["SteeringPolicy"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted([*_HOMES, "envs"])


def __getattr__(name: str) -> Any:
    if name == "envs":
        return import_module("ffcgjax.envs")
    if name not in _HOMES:
        raise AttributeError(f"module 'ffcgjax' has no attribute {name!r}")
    return getattr(import_module(f"ffcgjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
