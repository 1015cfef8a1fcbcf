"""The selectors that the paper lacks: curves, ablations, other seeds and untrained networks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcg_kernels.selection.host import NEVER
from ffcgjax.colgen.options import Options
from ffcgjax.evaluation.contestants import Contestant
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from ffcgjax.learning.network import ValueNetwork, initial_weights
from ffcgjax.learning.picks import Picks
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.subset_network import SubsetNetwork
from ffcgjax.learning.validation import Validation, stop_for_share
from ffcgjax.training import curriculum_for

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

    def pick(self, graph: Graph, deadline: float = np.inf) -> Picks:
        values = self._engine(graph, self.stop, len(graph.candidates), 1, 0.0).value
        ranks = (-values).argsort(kind="stable").argsort()
        return Picks(np.where((ranks < self.forced) | (values > self.stop), ranks, NEVER), values)


def ffcg_controls(kind: str, quick: bool) -> list[Contestant]:
    """Every STOP here is set on generated validation instances, never on the test sets."""
    checkpoint = load_checkpoint(AS_PUBLISHED[kind])
    width, depth, published = checkpoint.width, checkpoint.depth, Policy.of(checkpoint)
    validation = Validation(
        curriculum_for(kind, None, 0, quick).validation, Options("paper"), depth
    )
    thresholds = validation.thresholds(published)
    policies = {
        label: replace(published, stop=stop_for_share(thresholds, share))
        for label, share in SHARES.items()
    }

    def calibrated(policy: Policy, reward: str | None = None) -> Policy:
        budget = Settings.of(problem=kind, reward=reward).column_budget
        return replace(policy, stop=validation.calibrate(policy, budget, trials=2)[0])

    ablations = (
        replace(published, stop=0.0, forced=1),
        calibrated(ScoreOnce.of(checkpoint)),
        calibrated(replace(published, weights=initial_weights(ValueNetwork(width, depth), 0))),
    )
    policies |= dict(zip(ABLATIONS, ablations, strict=True))
    level = replace(Policy.of(shipped_checkpoint(kind, "ffcg")), rise=0.0)
    policies[f"{SHIPPED}, STOP not rising"] = calibrated(level, "hindsight")
    controls = [Contestant(label, policy) for label, policy in policies.items()]
    if kind == "csp":
        controls += [Contestant(label, "ffcg", MODELS / name) for label, name in RETRAINED.items()]
    return [*controls, Contestant(SHIPPED, "ffcg")]


def untrained(methods: tuple[str, ...], seeds: int) -> list[Contestant]:
    """One set of random weights is a coin toss between good and bad tastes, hence the seeds."""
    contestants = []
    for method in methods:
        network = SubsetNetwork() if method == "rlmcs" else ValueNetwork()
        for seed in range(seeds):
            policy = Policy(method, initial_weights(network, seed), network.width, network.depth)
            contestants.append(Contestant(f"{method}, untrained {seed}", policy))
    return contestants
