"""Column generation as a JAX environment. Importing this starts JAX.

env, instances = envs.make(problems, pool=10)
state, timestep = jax.vmap(env.reset)(instances)
state, timestep = jax.vmap(env.step)(state, timestep.observation.action_mask)
"""

from ffcgjax.api.environments import Environment, make, make_random
from ffcgjax.colgen.device.auto_reset import AutoReset
from ffcgjax.colgen.device.types import (
    Columns,
    DeviceForm,
    Rows,
    Start,
    State,
    Status,
    StepType,
    TimeStep,
)
from ffcgjax.learning.selectors.observation import Observation

__all__ = [
    "AutoReset",
    "Columns",
    "DeviceForm",
    "Environment",
    "Observation",
    "Rows",
    "Start",
    "State",
    "Status",
    "StepType",
    "TimeStep",
    "make",
    "make_random",
]
