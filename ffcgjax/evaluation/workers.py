"""Runs calls in other processes: local ones, or the workers of a Dask scheduler."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle
from tqdm import tqdm

from ffcgjax.errors import InputError, RunError
from ffcgjax.evaluation import gpu_memory

Call = TypeVar("Call", bound=Callable[[], Any])
CONNECT_SECONDS = 10
_NO_WORKERS = "warning: the Dask scheduler at {} has no workers; waiting for one (Ctrl-C stops)"


class _Pool(NamedTuple):
    executor: Executor
    capacity: Callable[[], int]  # calls that can run at once
    losses: tuple[type[BaseException], ...]


def spread(
    calls: Iterable[Call], workers: int, scheduler: str | None, modules: Iterable[Any] = ()
) -> Iterator[tuple[Call, Any]]:
    """Each call once, with its result, as they end. `modules` travel with the calls to Dask.

    Only a few calls are drawn ahead, so memory does not follow their number.
    """
    if scheduler is None and workers == 1:
        yield from ((call, call()) for call in calls)
        return
    with _dask(scheduler) if scheduler else _local(workers) as pool:
        running: dict[Future[Any], Call] = {}
        source, had_workers = iter(calls), True
        try:
            while True:
                capacity = pool.capacity()
                room = 2 * max(capacity, 1) - len(running)
                for _, call in zip(range(room), source, strict=False):
                    running[_submitted(pool, call, modules if scheduler else ())] = call
                if not running:
                    return
                if had_workers and not capacity:  # no error: they may stand in a cluster's queue
                    tqdm.write(_NO_WORKERS.format(scheduler), sys.stderr)
                had_workers = capacity > 0
                for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except pool.losses as error:
            cause = f"lost the workers ({type(error).__name__}); run again to resume"
            raise RunError(cause) from error


def _submitted(pool: _Pool, call: Any, modules: Iterable[Any]) -> Future[Any]:
    """The code of a script, a notebook and the `modules` travels by value."""
    with ExitStack() as restore:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                restore.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            packed = cloudpickle.dumps(call)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(
                f"a selector, steering or problem for workers must be picklable: {error}"
            ) from None
        # A process that starts now would otherwise run the user's whole script again.
        restore.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        return pool.executor.submit(_unpack_and_call, packed)


def _unpack_and_call(packed: bytes) -> Any:
    return pickle.loads(packed)()


def _follow_parent(stop: Any) -> None:
    """End this worker when the parent closes the pipe or dies, even in mid-solve."""

    def watch() -> None:
        stop.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local(workers: int) -> Iterator[_Pool]:
    context = multiprocessing.get_context("spawn")  # forking would copy JAX's threads
    stop, keep_going = context.Pipe(duplex=False)
    with (
        gpu_memory.shared_with(workers),
        ProcessPoolExecutor(workers, context, _follow_parent, (stop,)) as executor,
        keep_going,
    ):
        yield _Pool(executor, lambda: workers, (BrokenProcessPool,))


@contextmanager
def _dask(address: str) -> Iterator[_Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install the `distributed` extra") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # The scheduler gives a dead worker's calls to another, and each future ends once.
    with client:
        yield _Pool(
            client.get_executor(pure=False),
            lambda: sum(client.nthreads().values()),
            (distributed.KilledWorker, OSError, CancelledError),
        )
