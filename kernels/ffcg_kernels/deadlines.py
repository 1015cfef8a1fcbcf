"""Deadlines are on the clock of time.perf_counter. Ctrl-C can bring them all forward to now."""

import threading
import time

interrupted = threading.Event()


def has_passed(deadline: float) -> bool:
    return time.perf_counter() >= deadline or interrupted.is_set()
