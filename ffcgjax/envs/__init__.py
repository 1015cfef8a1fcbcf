"""Column generation as a JAX environment. Importing this starts JAX.

    env, instances = envs.make(problems, pool=10)
    state, timestep = jax.vmap(env.reset)(instances)
    state, timestep = jax.vmap(env.step)(state, timestep.observation.action_mask)

The names in `__all__` are public, and every submodule is private.
"""

from ffcgjax.envs.environment import Environment
from ffcgjax.envs.making import make, make_random
from ffcgjax.envs.types import Observation, State, Status, StepType, TimeStep

__all__ = [
    "Environment",
    "Observation",
    "State",
    "Status",
    "StepType",
    "TimeStep",
    "make",
    "make_random",
]
