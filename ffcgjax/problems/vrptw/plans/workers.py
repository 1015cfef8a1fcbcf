"""Runs jobs here, or in a process of their own while this one does other work.

A thread would not do: each step of the search would wait for the interpreter lock. As a process,
this module reads the instance and then jobs, and answers each; None stops the job in hand.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import IO, Any

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.threads import Threads
from ffcgjax.problems.vrptw.plans.integer_instance import IntegerInstance
from ffcgjax.problems.vrptw.plans.jobs import AnnealingJob, JobResult
from ffcgjax.processes import started

_GRACE = 0.3  # seconds for a stopped job to answer


class LocalWorker:
    """Runs jobs in this process. A job that is begun runs when its end is asked for."""

    def __init__(self, instance: IntegerInstance) -> None:
        self._instance = instance
        self._job: AnnealingJob | None = None

    def begin(self, job: AnnealingJob) -> None:
        """Take the next job."""
        self._job = job

    def end(self, deadline: float) -> JobResult | None:
        """Finish the job that was begun, by the deadline, and return what it found."""
        assert self._job is not None
        return self.run(self._job._replace(repeats=False), deadline)

    def run(self, job: AnnealingJob, deadline: float) -> JobResult:
        """Run a job here and now."""
        return self._annealer(job, lambda: has_passed(deadline))

    def close(self) -> None:
        """Release what the worker holds, which here is nothing."""

    @cached_property
    def _annealer(self) -> Callable[[AnnealingJob, Callable[[], bool]], JobResult]:
        with compiling():
            from ffcgjax.problems.vrptw.plans.annealing import Annealer  # loads PyVRP

        return Annealer(self._instance)


class ProcessWorker(LocalWorker):
    """Runs jobs in a child process, from when they are begun. If that fails, it goes on here."""

    def __init__(self, instance: IntegerInstance) -> None:
        super().__init__(instance)
        self._process = started(__name__, subprocess.PIPE, subprocess.PIPE)
        self._answers: queue.Queue[object] = queue.Queue()
        self._pipes = Threads(1)
        self._owed = 0  # answers; only the last job's counts
        self._reader = threading.Thread(
            target=_forward, args=(self._process.stdout, self._answers), daemon=True
        )
        try:
            self._reader.start()
        except RuntimeError as error:  # some Pythons start none while they shut down
            with self._process:
                self._process.kill()
            raise OSError(error) from None
        self._has_failed = False
        self._send(instance)

    def begin(self, job: AnnealingJob) -> None:
        super().begin(job)
        self._owed += 1
        self._send(job)

    def end(self, deadline: float) -> JobResult | None:
        """Wait for the job until the deadline, and then stop it. Return None without an answer."""
        assert self._job is not None
        last_call = math.inf
        while not self._has_failed and time.perf_counter() < last_call:
            if last_call == math.inf and (self._job.repeats or has_passed(deadline)):
                self._send(None)
                last_call = time.perf_counter() + _GRACE
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=0.02)
                self._owed -= 1
                if not isinstance(answer, JobResult):
                    warnings.warn("PyVRP's process has ended; one core goes on", stacklevel=1)
                    self._has_failed = True
                elif not self._owed:
                    return answer
        return super().end(deadline) if self._has_failed and not has_passed(deadline) else None

    def close(self) -> None:
        """End the child process."""
        self._process.kill()
        self._pipes.__exit__()
        self._reader.join()
        with suppress(OSError), self._process:
            pass

    def _send(self, message: object) -> None:
        self._pipes.submit(_write, self._process.stdin, message)  # a full pipe would block


def _write(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _forward(stream: IO[bytes], messages: "queue.Queue[Any]") -> None:
    """Put each pickled message of a stream into the queue, and at its end `EOFError`."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(EOFError)


def _serve() -> None:
    """Answer jobs, as the child process."""
    from ffcgjax.problems.vrptw.plans.annealing import Annealer

    messages: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_forward, args=(sys.stdin.buffer, messages), daemon=True).start()
    if (instance := messages.get()) is not EOFError:
        annealer = Annealer(instance)
        while (job := messages.get()) is not EOFError:
            if job is not None:
                with suppress(BrokenPipeError):
                    _write(sys.stdout.buffer, annealer(job, lambda: not messages.empty()))
    os._exit(0)  # the parent is gone, and so is whoever would read a flush


if __name__ == "__main__":
    _serve()
