"""No GPU is needed: these ask jaxlib what it would tell its GPU plugin."""

import os

import pytest
from jaxlib.xla_client import generate_pjrt_gpu_plugin_options as plugin_options

from ffcgjax.evaluation import gpu_memory
from ffcgjax.evaluation.entries import Entry
from ffcgjax.evaluation.workers import spread
from tests.support import ROLLS


@pytest.fixture(autouse=True)
def nothing_set(monkeypatch):
    for name in [name for name in os.environ if name.startswith("XLA_") and "CLIENT" in name]:
        monkeypatch.delenv(name)


def memory(options):
    return options.get("preallocate"), options.get("memory_fraction")


def test_each_local_worker_gets_a_share():
    answers = [memory(options) for _, options in spread([plugin_options] * 2, 2, None)]
    assert answers == [(False, 0.25)] * 2 and memory(plugin_options()) == (None, None)


@pytest.mark.parametrize(("workers", "expected"), [(1, (None, None)), (4, (False, 0.15))])
def test_the_parent_holds_back_before_it_loads_a_selector(
    cli, monkeypatch, tmp_path, workers, expected
):
    seen, parse = [], Entry.parse
    monkeypatch.setattr(
        Entry, "parse", lambda *given: (seen.append(plugin_options()), parse(*given))
    )
    cli("evaluate", ROLLS, "--selectors", "unknown", "--workers", workers, "--out", tmp_path)
    assert memory(*seen) == expected and memory(plugin_options()) == (None, None)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("XLA_CLIENT_MEM_FRACTION", "0.4", (False, 0.4)),
        ("XLA_PYTHON_CLIENT_MEM_FRACTION", "0.4", (False, 0.4)),
        ("XLA_PYTHON_CLIENT_PREALLOCATE", "true", (True, 0.25)),
    ],
)
def test_the_users_variables_win(monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    with gpu_memory.shared_with(2):
        assert memory(plugin_options()) == expected
    assert os.environ[name] == value


def test_local_workers_cannot_share_a_tpu(cli, tmp_path):
    status, _, errors = cli("evaluate", ROLLS, "--device", "tpu", "--workers", 2, "--out", tmp_path)
    assert status == 2 and "a TPU serves one process" in errors
