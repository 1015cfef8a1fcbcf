"""`solve_batch`: many solves that advance together. Importing this starts JAX."""

from collections.abc import Iterable

from ffcgjax.batches.dispatch import batch_results
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.options import DEFAULT_BATCH, DEFAULT_PRESET, MAX_BATCH, Options, check_count
from ffcgjax.colgen.problem import Problem, check_is_problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import Selector
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import ctrl_c_unwrapped
from ffcgjax.registry import ModelPath, make_selector, make_steering


@ctrl_c_unwrapped()
def solve_batch(
    problems: Iterable[Problem],
    selector: str | Selector = "auto",
    preset: str = DEFAULT_PRESET,
    time_limit: float | None = None,
    *,
    steering: str | ModelPath | Steering | None = None,
    batch: int = DEFAULT_BATCH,
    device: str | None = None,
    gap: float | None = None,
    iteration_limit: int | None = None,
    pool: int | None = None,
    master: str = "auto",
    pricer: str = "auto",
    precision: str = "auto",
    model: ModelPath | None = None,
    stop_offset: float | None = None,
    seed: int = 0,
) -> list[Result]:
    """Solve many problems together, and return the results in their order.

    The time limit and the seconds of a result count that instance's share of the work. Arguments
    that are not listed here are those of `solve`.

    Args:
        problems: of one kind or several.
        steering: as in `solve`. A function runs on the host only, and so do its masters.
        batch: the most instances in progress at once.
        device: `cpu`, `gpu` or `tpu` for all local devices of that platform, or one as in `gpu:1`.
            By default, JAX's own choice.
        master: `jax` runs whole solves on the device, and so does `auto` on an accelerator, for
            32 instances or more under `paper`. Any other solves on host threads, and one device
            call selects for many.

    Returns:
        One result for each problem.

    Raises:
        InputError: for an argument that cannot be used, or a device that is absent.
    """
    check_count("the batch", batch, 1, MAX_BATCH)
    options = Options(
        preset, pool, master, pricer, time_limit, iteration_limit, seed, precision, gap
    )
    kinds: dict[str, dict[int, Problem]] = {}
    for index, problem in enumerate(problems):
        check_is_problem(problem)
        kinds.setdefault(problem.kind, {})[index] = problem
    steerings = {kind: make_steering(steering, kind) for kind in kinds}
    is_steered = steering is not None
    selectors = {
        kind: make_selector(selector, kind, preset, model, stop_offset, is_steered=is_steered)
        for kind in kinds
    }
    results = {}
    for kind, members in kinds.items():
        size, indices = min(batch, bucket(len(members), 1, 4)), list(members)
        for place, result in batch_results(
            [*members.values()], selectors[kind], options, size, device, steerings[kind]
        ):
            results[indices[place]] = result
    return [results[index] for index in range(len(results))]
