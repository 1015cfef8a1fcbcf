"""MLCG (Morabit, Desaulniers and Lodi, 2021): a classifier that imitates a MILP expert."""

from typing import Any, ClassVar

import highspy
import numpy as np

from ffcgjax.baselines.q_method import QMethod
from ffcgjax.colgen.highs import model_with, run_until
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.reward import relative_decrease
from ffcgjax.learning.selectors.actor import Actor, Played
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import Transition
from ffcgjax.learning.settings import Settings

POSITIVE_WEIGHT = 10.0
PENALTY = 1e-2
"""For each column that the expert takes, as a share of a candidate's mean cost."""

# Ten binaries need a few branches; presolve and heuristics would take most of the time.
_CUT_SHORT = highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt
_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_detect_symmetry": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def expert_subset(state: State, penalty: float) -> np.ndarray:
    """The candidates that minimise the next objective plus `penalty` for each one taken.

    min cost · x + penalty · Σ y over the master's rows, with x_p ≤ U_p y_p and y binary.
    """
    candidates, rows = state.candidates, state.rows
    columns, pool = state.columns.followed_by(candidates), len(candidates)
    count, nothing = len(columns), np.zeros(0, np.int32)
    # A covering column is never needed beyond the level at which it alone meets all its rows.
    needs = np.where(candidates.values > 0, rows.lower[candidates.rows], 0) / candidates.values
    caps = np.ones(pool)
    np.maximum.at(caps, candidates.owners, needs)

    milp = model_with(rows, columns)
    for name, value in _OPTIONS.items():
        milp.setOptionValue(name, value)
    for candidate in range(pool):
        milp.addCol(penalty, 0, 1, 0, nothing, np.zeros(0))
        milp.changeColIntegrality(count + candidate, highspy.HighsVarType.kInteger)
        pair = np.array([count - pool + candidate, count + candidate], np.int32)
        milp.addRow(-np.inf, 0, 2, pair, np.array([1, -caps[candidate]]))
    if run_until(milp, state.deadline, is_mip=True) in _CUT_SHORT:
        return np.arange(pool)
    if milp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError(f"the expert's MILP ended as {milp.getModelStatus().name}")
    return np.flatnonzero(np.array(milp.getSolution().col_value[count:]) > 0.5)


def play(run: Run, policy: Policy, settings: Settings, rng: np.random.Generator) -> Played:
    """Let the expert solve one instance, and label the candidates that it takes with 1."""
    transitions = []
    total_reward = 0.0
    state = run.next_state()
    while state is not None:
        graph = policy.observe(state)
        subset = expert_subset(state, PENALTY * float(np.abs(state.candidates.costs).mean()))
        labels = np.zeros(len(state.candidates), np.float32)
        labels[subset] = 1
        # When no subset repays its penalty the run must still move on.
        order = subset if len(subset) else np.arange(len(labels))
        transitions.append(Transition(graph, order, labels, shares=np.zeros_like(labels)))
        run.add(order)
        following = run.next_state()
        total_reward += relative_decrease(state, run.master.solution.objective)
        state = following
    return transitions, total_reward


def weighted_cross_entropy(values: Any, targets: Any) -> Any:
    """The loss of each candidate. Those that the expert takes are few, and weigh more."""
    import optax  # selecting need not start JAX

    weights = 1 + (POSITIVE_WEIGHT - 1) * targets
    return weights * optax.sigmoid_binary_cross_entropy(values, targets)


class Mlcg(QMethod):
    name = "mlcg"
    actor = Actor(play, loss=weighted_cross_entropy)
    defaults: ClassVar[dict[str, Any]] = {"discount": 0.0, "learning_rate": 1e-3, "validations": 5}


METHOD = Mlcg()
