"""Small networks that guess final arcs and duals, trained on generated routing instances."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
import optax

from experiments.oracles.arcs import flows_of
from experiments.oracles.guesses import Layers, Neighbours
from ffcgjax.baselines.rules import add_all
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.problems.vrptw.generator import LAYOUTS, WINDOWS, generate
from ffcgjax.problems.vrptw.pricing.network import build_network

_WIDTH, _BATCH, _RATE = 32, 512, 5e-3
_NEARLY_SOLVED = Options(gap=0.005, iteration_limit=120)
_TRAINING_STREAM = 1


class Example(NamedTuple):
    problem: Any
    flows: np.ndarray  # [nodes, nodes]
    duals: np.ndarray  # [customers]


class Networks(NamedTuple):
    arcs: Layers  # to the logit of an arc's flow
    duals: Layers  # to a dual, in units of `Neighbours`


def examples(count: int, fewest: int, most: int) -> Iterator[Example]:
    """Of each family in turn, with so many customers."""
    rng = np.random.default_rng([0, _TRAINING_STREAM])
    for number in range(count):
        family: Any = LAYOUTS[number % 3], WINDOWS[number % 2]
        run = Run(generate(rng, int(rng.integers(fewest, most + 1)), *family), _NEARLY_SOLVED)
        run.finish(add_all)
        yield Example(run.problem, flows_of(run), run.master.duals)


def trained(solved: Iterable[Example], steps: int) -> Networks:
    arcs, duals = [], []
    for problem, flows, final in solved:
        near = Neighbours(problem, build_network(problem.arrays))
        used = np.minimum(flows[near.tails, near.heads], 1).ravel()
        arcs.append((near.arc_features().reshape(len(used), -1), used))
        duals.append((near.customer_features(), final / near.unit))
    return Networks(
        _fitted(arcs, optax.sigmoid_binary_cross_entropy, steps),
        _fitted(duals, optax.huber_loss, steps // 4),
    )


def _fitted(
    pairs: list[tuple[np.ndarray, np.ndarray]], loss: Callable[..., Any], steps: int
) -> Layers:
    features, labels = (
        jax.numpy.asarray(np.concatenate(part), "float32") for part in zip(*pairs, strict=True)
    )
    model = nn.Sequential([nn.Dense(_WIDTH), nn.relu, nn.Dense(_WIDTH), nn.relu, nn.Dense(1)])
    optimiser = optax.adamw(optax.cosine_decay_schedule(_RATE, steps), weight_decay=0.01)

    def step(state: Any, key: jax.Array) -> tuple[Any, None]:
        (weights, moments), batch = state, jax.random.randint(key, (_BATCH,), 0, len(labels))

        def mean_loss(weights: Any) -> Any:
            answers: Any = model.apply(weights, features[batch])
            return loss(answers[:, 0], labels[batch]).mean()

        change, moments = optimiser.update(jax.grad(mean_loss)(weights), moments, weights)
        return (optax.apply_updates(weights, change), moments), None

    keys = jax.random.split(jax.random.key(0), steps + 1)
    weights = model.init(keys[0], features[:1])
    (weights, _), _ = jax.lax.scan(step, (weights, optimiser.init(weights)), keys[1:])
    layers = (layer for _, layer in sorted(weights["params"].items()))
    return [(np.asarray(layer["kernel"]), np.asarray(layer["bias"])) for layer in layers]
