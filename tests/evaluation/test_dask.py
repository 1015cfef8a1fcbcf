"""A real scheduler and real workers, all on 127.0.0.1."""

import json
import subprocess
import sys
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
    """The workers start in an empty folder, and cannot import the selector's module."""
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

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(1200):
            if (file := home / "scheduler.json").exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_no_row_is_lost_or_doubled_when_a_worker_dies(cli, cluster, tmp_path):
    address, workers = cluster
    cli("generate", "csp", "--items", 30, "--count", 6, "--out", tmp_path / "in")
    (tmp_path / "fatal.py").write_text(SELECTOR.format(marker=str(tmp_path / "killed")))
    flags = tmp_path / "in", "--selectors", f"{tmp_path}/fatal.py:select,ffcg", "--engine", "numba"
    flags += "--preset", "paper"
    assert cli("evaluate", *flags, "--scheduler", address, "--out", tmp_path / "dask")[0] == 0
    assert [worker.poll() for worker in workers].count(-9) == 1
    assert cli("evaluate", *flags, "--out", tmp_path / "local")[0] == 0
    remote, local = (
        sorted(
            (r["fingerprint"], r["status"], r["objective"])
            for r in read_results(folder / "results.csv")
        )
        for folder in (tmp_path / "dask", tmp_path / "local")
    )
    assert remote == local and [status for _, status, _ in remote] == ["optimal"] * 12
