"""Train a graph attention network as FFCG's selector, and compare it with ours and with greedy-m.

python examples/own_network.py
"""

from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np

import ffcgjax


class Attention(nn.Module):
    """Two layers. In each, the rows attend to their columns, and then the columns to their rows."""

    width: int = 32
    heads: int = 4

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> jax.Array:
        nodes, edges, count = graph.nodes, graph.edges, len(graph.nodes["mask"])
        inputs = jnp.column_stack([nodes["features"], nodes["is_row"], nodes["is_picked"]])
        hidden = nn.relu(nn.Dense(self.width)(inputs))
        copies = jnp.log1p(abs(edges["coefficient"]))[:, None]  # a feature that ours lacks
        there, back = (graph.senders, graph.receivers), (graph.receivers, graph.senders)
        for senders, receivers in there, back, there, back:
            # Padding edges join a spare node, so messages need no mask.
            own, other = jnp.split(nn.Dense(2 * self.width)(hidden), 2, axis=1)
            pairs = nn.relu(own[receivers] + other[senders] + nn.Dense(self.width)(copies))
            shares = jraph.segment_softmax(nn.Dense(self.heads)(pairs), receivers, count)
            messages = pairs * shares.repeat(self.width // self.heads, axis=1)
            inflow = jraph.segment_sum(messages, receivers, count)
            hidden += nn.relu(nn.Dense(self.width)(jnp.hstack([hidden, inflow])))
        return nn.Dense(1, kernel_init=nn.initializers.normal(0.01))(hidden)[:, 0]


def useful(outcome: ffcgjax.Outcome) -> jax.Array:
    """A reward: 0.3 for a column that enters the basis or is still missed, and else -0.3."""
    return 0.6 * (outcome.entered | outcome.prices_in) - 0.3


def instances(count: int, seed: int) -> list[ffcgjax.CuttingStock]:
    """Of 50 items, on rolls of 50 to 150."""
    rng, made = np.random.default_rng(seed), []
    for number in range(count):
        roll = int(rng.choice([50, 75, 100, 120, 150]))
        widths = rng.integers(roll // 10, 7 * roll // 10 + 1, 50)
        made.append(ffcgjax.CuttingStock(roll, widths, np.ones(50, int), f"{seed}-{number}"))
    return made


def main(out: Path = Path("runs/own-network")) -> list[dict]:
    training, validation, test = instances(48, seed=0), instances(16, 1), instances(100, 2)
    options = {"validation": validation, "quick": True, "reward": useful}
    model = ffcgjax.train(training, out / "attention.npz", network=Attention(), **options)
    selectors = {
        "greedy-m": "greedy-m",
        "ffcg": "ffcg",  # the shipped weights
        "ffcg, trained alike": ffcgjax.load(ffcgjax.train(training, out / "ours.npz", **options)),
        "attention": ffcgjax.load(model, network=Attention()),
    }
    rows = ffcgjax.evaluate(test, selectors, out, preset="paper")
    print((out / "summary.md").read_text("utf-8"))
    return rows


if __name__ == "__main__":
    main()
