"""A `while_loop` for brief steps. Importing this starts JAX."""

from collections.abc import Callable
from typing import Any

from jax import lax

STEPS_PER_TEST = 8


def while_in_blocks(
    goes_on: Callable[[Any], Any],
    step: Callable[[Any], Any],
    start: Any,
    block: int = STEPS_PER_TEST,
) -> Any:
    """Off a CPU it tests once for each `block` of steps, so a step past the end must do no harm.

    A GPU copies a loop's predicate to the host at every test, unless the loop has a fixed length.
    """

    def steps(carry: Any) -> Any:
        return lax.scan(lambda carry, _: (step(carry), None), carry, length=block)[0]

    return lax.platform_dependent(
        start,
        cpu=lambda start: lax.while_loop(goes_on, step, start),
        default=lambda start: lax.while_loop(goes_on, steps, start),
    )
