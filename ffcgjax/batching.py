"""`solve_batch`: many solves that advance together. Importing this starts JAX."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ffcgjax.batches.device import DeviceBatch
from ffcgjax.batches.host import HostBatch
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.options import DEFAULT_BATCH, DEFAULT_PRESET, MAX_BATCH, Options, check_count
from ffcgjax.colgen.problem import Problem, check_is_problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import Selector
from ffcgjax.problems.cutting_stock.instance import ONLY_PLAIN, is_for_the_host
from ffcgjax.selectors.device import twin_of
from ffcgjax.selectors.registry import ModelPath, Named, make_selector


def solve_batch(
    problems: Iterable[Problem],
    selector: str | Selector = "ffcg",
    preset: str = DEFAULT_PRESET,
    time_limit: float | None = None,
    *,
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

    The time limit and the seconds of a result count that instance's share of the work.

    Args:
        batch: the most instances in progress at once.
        device: `cpu`, `gpu` or `tpu` for all local devices of that platform, or one as in `gpu:1`.
            By default, JAX's own choice.
        master: `jax` runs whole solves on the device, and so does `auto` on an accelerator. Any
            other solves on host threads, and one device call selects for many.

    The other arguments are those of `solve`.
    """
    check_count("the batch", batch, 1, MAX_BATCH)
    options = Options(
        preset, pool, master, pricer, time_limit, iteration_limit, seed, precision, gap
    )
    kinds: dict[str, dict[int, Problem]] = {}
    for index, problem in enumerate(problems):
        check_is_problem(problem)
        kinds.setdefault(problem.kind, {})[index] = problem
    selectors = {kind: make_selector(selector, kind, preset, model, stop_offset) for kind in kinds}
    results = {}
    for kind, members in kinds.items():
        size, indices = min(batch, bucket(len(members), 1, 4)), list(members)
        for place, result in batch_results(
            [*members.values()], selectors[kind], options, size, device
        ):
            results[indices[place]] = result
    return [results[index] for index in range(len(results))]


def batch_results(
    problems: Sequence[Problem], selector: Named, options: Options, size: int, device: str | None
) -> Iterator[tuple[int, Result]]:
    """Positions and results as they end, for problems of one kind, each from its engine."""
    placement, left = Placement.on(device, size), dict(enumerate(problems))
    if apart := [place for place in left if is_for_the_host(left[place])]:
        if "jax" in (options.master, options.pricer):
            warnings.warn(f"{ONLY_PLAIN}; other orders are priced on the host", stacklevel=1)
        on_host = HostBatch(selector, replace(options.on_host, pricer="numba"), size, device)
        for index, result in on_host.results([left.pop(place) for place in apart]):
            yield apart[index], result
    is_offered = (
        options.master == "auto" and placement.platform != "cpu" and options.pricer != "numba"
    )
    if (options.master == "jax" or is_offered) and twin_of(selector.selector) is not None:
        whole = DeviceBatch(selector, options, placement)
        places = [place for place in left if not is_offered or whole.suits(left[place])]
        for index, result in whole.results([left.pop(place) for place in places]):
            yield places[index], result
    elif options.master == "jax":
        cause = f"the selector {selector.name} runs on the host only, and so do its masters"
        warnings.warn(cause, stacklevel=1)
    if left:
        places, together = list(left), HostBatch(selector, options.on_host, size, device)
        for index, result in together.results(list(left.values())):
            yield places[index], result
