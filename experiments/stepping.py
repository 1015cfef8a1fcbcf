"""How many steps the environment takes in a second, on random cutting stock instances."""

import time

import jax

from experiments.common import Line
from experiments.inference import median_seconds
from ffcgjax import envs


def stepping(batch: int, budget: float, items: int = 50, roll_length: int = 100) -> Line:
    """Whole episodes with every candidate picked. An instance that has ended counts no steps."""
    env, draw = envs.make_random(items, roll_length)
    keys = jax.random.split(jax.random.key(0), batch)
    start, first = jax.block_until_ready(jax.jit(jax.vmap(lambda key: env.reset(draw(key))))(keys))
    began = time.perf_counter()
    step = jax.jit(jax.vmap(env.step)).lower(start, first.observation.action_mask).compile()
    compile_seconds = time.perf_counter() - began

    def episodes() -> tuple[int, int, int]:
        state, timestep, steps, calls = start, first, 0, 0
        while running := int((jax.device_get(state.status) == envs.Status.RUNNING).sum()):
            state, timestep = step(state, timestep.observation.action_mask)
            steps, calls = steps + running, calls + 1
        return steps, calls, int((jax.device_get(state.status) == envs.Status.OPTIMAL).sum())

    steps, calls, optimal = episodes()
    seconds = median_seconds(episodes, budget)
    return {
        "batch": batch,
        "steps": steps,
        "steps_per_second": steps / seconds,
        "running_share": steps / max(calls * batch, 1),
        "optimal": optimal,
        "compile_seconds": compile_seconds,
    }
