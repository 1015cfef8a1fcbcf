"""Deadlines are on the clock of time.perf_counter. Ctrl-C can bring them all forward to now."""

import threading
import time

interrupted = threading.Event()
"""While it is set, every deadline counts as passed. The command sets it at a first Ctrl-C."""


def has_passed(deadline: float) -> bool:
    """Return whether work that must end by this deadline should stop now."""
    return time.perf_counter() >= deadline or interrupted.is_set()
