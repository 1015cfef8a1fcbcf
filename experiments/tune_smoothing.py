"""Tune the five shares of the `smoothing` rule, by the evolution strategy that trains a steering.

It prints the shares, and their ratios to no steering on the validation instances.
"""

from collections.abc import Mapping
from dataclasses import replace

import click
import numpy as np
from tqdm import trange

from ffcgjax.api.training import curriculum_for
from ffcgjax.cli.running import run
from ffcgjax.learning.validation import Validation
from ffcgjax.problems import FOLDERS
from ffcgjax.steering.method import METHOD
from ffcgjax.steering.policy import SMOOTHING, START_SHARES, SteeringPolicy
from ffcgjax.steering.training import EvolutionLearner


class Shares(SteeringPolicy):
    """Smoothing alone, whose only weights are its shares."""

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        return {"shares": np.array(START_SHARES, np.float32)}

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> SteeringPolicy:
        return replace(SMOOTHING, shares=tuple(weights["shares"].tolist()))


@click.command(help=__doc__)
@click.argument("problem", type=click.Choice(FOLDERS))
@click.option("--updates", type=click.IntRange(1), default=200, help="Of 16 instances each.")
@click.option("--quick", is_flag=True, help="On a few small instances.")
def main(problem: str, updates: int, quick: bool) -> None:
    curriculum = curriculum_for(problem, None, 0, quick, "steering")
    settings = METHOD.settings()
    learner = EvolutionLearner(settings, Shares({}))
    rng = np.random.default_rng(0)
    for update in trange(updates, disable=None):
        places = rng.integers(len(curriculum.training), size=learner.slots)
        rate = 0.03 * (1 - update / updates)
        learner.play([curriculum.training[place] for place in places], [rate])

    validation = Validation(curriculum.validation, "paper")
    tuned = learner.policy.with_weights(learner.host_weights())
    for name, rule in ("tuned", tuned), ("shipped", SMOOTHING):
        ratios = validation.steered_ratios(rule)
        click.echo(
            f"{name}: shares {np.round(rule.shares, 2).tolist()}, "
            f"iterations {ratios.iterations:.3f}, pricing calls {ratios.pricing_calls:.3f}"
        )


if __name__ == "__main__":
    run(main)
