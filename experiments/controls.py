"""The selectors that the paper lacks: curves, ablations, other seeds and untrained networks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ffcg_kernels.selection.layout import NEVER
from ffcgjax.api.training import curriculum_for
from ffcgjax.evaluation.entries import Entry
from ffcgjax.ffcg.calibration import calibrate, stop_for_share, thresholds
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.validation import Validation
from ffcgjax.registry import make_selector, method_named

MODELS = Path(__file__).parent / "models"
AS_PUBLISHED = {kind: MODELS / f"{kind}-ffcg-paper.npz" for kind in ("csp", "vrptw")}
"""By `train` with no flags, which follows the paper. The shipped weights go beyond that."""
SHIPPED = "ffcg, shipped"
TOP = [f"top-{count}" for count in (3, 5, 6, 8)]
SHARES = {f"ffcg keeping {share}": share for share in (0.48, 0.72, 0.85)}
RETRAINED = {
    "ffcg, seed 1": "csp-ffcg-seed1.npz",
    "ffcg, seed 2": "csp-ffcg-seed2.npz",
    "ffcg, total reward": "csp-ffcg-total.npz",
}
ABLATIONS = "ffcg, STOP at 0", "ffcg, no update", "ffcg, untrained"


class ScoreOnce(Policy):
    """Algorithm 1 without its updates: every pick goes by the first scores."""

    def __call__(self, state: Any) -> np.ndarray:
        """A policy's own call goes straight to the kernel, which updates."""
        return self.pick(self.architecture.observe(state)).order

    def pick(self, graph: Graph, deadline: float = np.inf) -> Picks:
        values = self._numba_kernel(graph, Stop(self.stop.value), 1, deadline).value
        ranks = (-values).argsort(kind="stable").argsort()
        is_picked = (ranks < self.stop.forced) | (values > self.stop.value)
        return Picks(np.where(is_picked, ranks, NEVER), values)


def policy_of(method: str, kind: str, model: Path | None = None) -> Any:
    """For any kind of problem, as the untrained controls need."""
    policy: Any = make_selector(method, kind, "paper", model, engine="numba").selector
    return replace(policy, kind=None)


def with_random_weights(policy: Policy, seed: int) -> Policy:
    return replace(policy, weights=policy.architecture.initial_weights(seed))


def ffcg_controls(kind: str, quick: bool) -> list[Entry]:
    """Every STOP here is set on generated validation instances, never on the test sets."""
    published, shipped = policy_of("ffcg", kind, AS_PUBLISHED[kind]), policy_of("ffcg", kind)
    problems = curriculum_for(kind, None, 0, quick).validation
    validation = Validation(problems, "paper", published.architecture.observe)
    limits = thresholds(published, validation)
    policies = {
        label: published.stopping_at(stop_for_share(limits, share))
        for label, share in SHARES.items()
    }

    def calibrated(policy: Policy, reward: str | None = None) -> Policy:
        budget = method_named("ffcg").settings(problems[0], reward=reward).column_budget
        return calibrate(policy, validation, budget, trials=2)[0]

    ablations = (
        replace(published, stop=Stop(0.0)),
        calibrated(ScoreOnce(published.architecture, published.weights, published.stop)),
        calibrated(with_random_weights(published, 0)),
    )
    policies |= dict(zip(ABLATIONS, ablations, strict=True))
    level = replace(shipped, stop=shipped.stop._replace(rise=0.0))
    policies[f"{SHIPPED}, STOP not rising"] = calibrated(level, "hindsight")
    controls = [Entry(label, policy) for label, policy in policies.items()]
    if kind == "csp":
        controls += [Entry(label, "ffcg", MODELS / name) for label, name in RETRAINED.items()]
    return [*controls, Entry(SHIPPED, "ffcg")]


def untrained(methods: tuple[str, ...], seeds: int) -> list[Entry]:
    """One set of random weights is a coin toss between good and bad tastes, hence the seeds."""
    return [
        Entry(f"{method}, untrained {seed}", with_random_weights(policy_of(method, "csp"), seed))
        for method in methods
        for seed in range(seeds)
    ]
