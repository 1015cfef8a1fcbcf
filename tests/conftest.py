import csv
import gc
import hashlib
import os
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pytest
from filelock import FileLock
from hypothesis import settings

# The tests compile many programmes and run each only briefly.
XLA_FLAGS = ["--xla_backend_optimization_level=0"]
if metadata.version("jaxlib").startswith("0.10."):  # XLA aborts at a flag that it does not know
    XLA_FLAGS += [
        "--xla_cpu_use_fusion_emitters=false",
        "--xla_llvm_disable_expensive_passes=true",
        "--xla_cpu_parallel_codegen_split_count=1",
    ]
os.environ.setdefault("XLA_FLAGS", " ".join(XLA_FLAGS))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each worker has one core
gc.set_threshold(200_000)  # as the command does, since tracing makes many lasting objects

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# One pass through each layer, without the tests that train or compile whole solves in JAX.
QUICK = (
    "cli/", "colgen/test_loop", "colgen/test_solvers", "colgen/test_fast", "formats/",
    "ffcg/test_rewards", "ffcg/test_selection", "kernels/test_simplex", "learning/test_checkpoints",
    "problems/test_vrptw_instance", "test_conformance", "test_layers", "test_planning",
)  # fmt: skip

# A worker takes the next file when it is free, so the slow ones come first and the workers end
# together. While the first trains, the other worker compiles the kernels, and does so alone.
FIRST = (
    "ffcg/test_own_network", "problems/test_routing_plans", "problems/test_inventories",
    "test_experiments", "test_docs", "test_third_problem", "blocks/test_example",
    "envs/test_cutting", "learning/test_shipped_weights", "ffcg/test_device_training",
    "envs/test_auto_reset", "test_accelerators", "test_device_batches", "test_batching",
    "learning/test_training", "test_releases", "evaluation/test_function", "baselines/",
    "ffcg/", "envs/", "evaluation/", "kernels/test_caching", "problems/", "formats/test_limits",
)  # fmt: skip


def pytest_configure(config):
    """Gives the run a folder that its workers, and the processes that tests start, all share."""
    if not hasattr(config, "workerinput"):
        shared = tempfile.mkdtemp(prefix="ffcgjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(shared, ignore_errors=True))
        os.environ["FFCGJAX_TESTS_SHARED"] = shared
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(shared, "jax"))
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(QUICK):
        item.add_marker("quick")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(FIRST) if name.startswith(start)), len(FIRST))

    items.sort(key=turn)


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which is not part of the project."""
    if not os.environ.get("FFCGJAX_DATA"):
        pytest.skip("FFCGJAX_DATA is not set")
    return Path(os.environ["FFCGJAX_DATA"])


@pytest.fixture(scope="session")
def bpplib_bounds(data):
    with (data / "bpplib/reference.csv").open() as file:
        return {
            data / "bpplib" / line["set"] / line["file"]: float(line["lp_bound"])
            for line in csv.DictReader(file)
        }


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `ffcgjax ...` in this process, and returns its exit status, output and errors."""
    from ffcgjax.cli import command
    from ffcgjax.cli.running import run

    # Whether a call has to compile depends on the tests that ran before it.
    monkeypatch.setattr("ffcg_kernels.caching._say", lambda _: None)

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_:
            run(command, [str(argument) for argument in arguments], "ffcgjax")
        return exit_.value.code, *capsys.readouterr()

    return call


class Trained(NamedTuple):
    model: Path  # with its metrics and learning curve beside it; tests only read these
    printed: str
    progress: str


@pytest.fixture
def quickly_trained(cli):
    """Runs `ffcgjax train ... --quick`, once for all the tests that give the same arguments."""

    def call(*arguments):
        name = hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]
        folder = Path(os.environ["FFCGJAX_TESTS_SHARED"], name)
        folder.mkdir(exist_ok=True)
        model, printed, progress = (folder / name for name in ("model.npz", "out", "errors"))
        with FileLock(folder / "lock"):
            if not progress.exists():
                status, out, errors = cli("train", *arguments, "--quick", "--out", model)
                assert status == 0, errors
                printed.write_text(out, "utf-8")
                progress.write_text(errors, "utf-8")
        return Trained(model, printed.read_text("utf-8"), progress.read_text("utf-8"))

    return call
