"""A real scheduler and real workers, all on 127.0.0.1."""

import json
import subprocess
import sys
import threading
import time

import pytest

from ffcgjax.evaluation.store import read_results

pytest.importorskip("distributed")

# The first worker to reach the third instance is killed in the middle of it.
SELECTOR = """
import os, signal

def select(state):
    if state.problem.name.endswith("_2") and state.iteration == 1:
        try:
            os.mkdir({marker!r})
        except FileExistsError:
            pass
        else:
            os.kill(os.getpid(), signal.SIGKILL)
    return range(len(state.candidates))
"""


@pytest.fixture
def cluster(tmp_path):
    """An address, and a way to start a worker, which cannot import the selector's module."""
    (home := tmp_path / "remote").mkdir()
    processes = []

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(1200):
            if (file := home / "scheduler.json").exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        yield address, lambda: start("worker", address, "--nthreads", "1", "--no-nanny")
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_lack_of_workers_is_reported_and_no_row_is_lost_or_doubled(cli, cluster, tmp_path):
    address, start_worker = cluster
    cli("generate", "csp", "--items", 30, "--count", 6, "--out", tmp_path / "in")
    (tmp_path / "fatal.py").write_text(SELECTOR.format(marker=str(tmp_path / "killed")))
    selectors = f"{tmp_path}/fatal.py:select,ffcg+{tmp_path}/shrinking.py:steer"
    flags = tmp_path / "in", "--selectors", selectors, "--engine", "numba"
    (tmp_path / "shrinking.py").write_text("def steer(state):\n    return 0.9 * state.duals\n")
    flags += "--preset", "paper"
    command = sys.executable, "-m", "ffcgjax", "evaluate", *flags, "--scheduler", address
    with subprocess.Popen(
        [*command, "--out", tmp_path / "dask"], stderr=subprocess.PIPE, text=True
    ) as client:
        (watchdog := threading.Timer(300, client.kill)).start()
        # A worker comes only once the client says that it has none: at first, and after the kill.
        workers = [start_worker() for line in client.stderr if "has no workers" in line]
        watchdog.cancel()
    assert client.returncode == 0 and [worker.poll() for worker in workers] == [-9, None]
    assert cli("evaluate", *flags, "--out", tmp_path / "local")[0] == 0
    remote, local = (
        sorted(
            (r["fingerprint"], r["status"], r["objective"])
            for r in read_results(folder / "results.csv")
        )
        for folder in (tmp_path / "dask", tmp_path / "local")
    )
    assert remote == local and [status for _, status, _ in remote] == ["optimal"] * 12
