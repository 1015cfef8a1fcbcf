"""Train a column selector of your own by REINFORCE: python examples/own_policy.py"""

import jax
import jax.numpy as jnp
import optax

import ffcgjax

env, draw = ffcgjax.envs.make_random(items=15, roll_length=50)
optimiser = optax.adam(0.3)
COLUMN_COST = 0.5  # in rounds


def episode(weights: jax.Array, instance: tuple, key: jax.Array) -> tuple:
    """Its cost, and the gradient of the log-probability of its picks."""

    def play(carry: tuple) -> tuple:
        state, timestep, key, score = carry
        (key, coin), (graph, mask, _) = jax.random.split(key), timestep.observation
        features = jnp.column_stack([graph.candidates, jnp.linspace(1, -1, env.pool)])
        chances = jax.nn.sigmoid(features @ weights)
        picks = jax.random.bernoulli(coin, chances)
        return *env.step(state, picks), key, score + (mask * (picks - chances)) @ features

    start = *env.reset(instance), key, jnp.zeros_like(weights)
    state, *_, score = jax.lax.while_loop(lambda carry: ~carry[1].last(), play, start)
    return state.iterations + COLUMN_COST * state.columns_added, score


@jax.jit
def update(weights: jax.Array, moments: optax.OptState, key: jax.Array) -> tuple:
    keys = jax.random.split(key, (8, 5))  # eight instances, each played four times
    replay = jax.vmap(episode, (None, None, 0))
    costs, scores = jax.vmap(lambda keys: replay(weights, draw(keys[0]), keys[1:]))(keys)
    excess = costs - costs.mean(axis=1, keepdims=True)
    change, moments = optimiser.update((excess[..., None] * scores).mean((0, 1)), moments)
    return optax.apply_updates(weights, change), moments, costs.mean()


weights = jnp.zeros(10)
moments = optimiser.init(weights)
for step in range(21):
    if step % 5 == 0:  # always on the same instances, which training never sees
        print(f"step {step}: cost {update(weights, moments, jax.random.key(1000))[2]:.2f}")
    weights, moments, _ = update(weights, moments, jax.random.key(step))
