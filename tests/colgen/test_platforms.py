"""A JAX pricer outside a batch, on a CPU that calls itself by another platform's name."""

import numpy as np
import pytest

import ffcgjax
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.options import Options
from ffcgjax.evaluation.store import read_results
from ffcgjax.problems.cutting_stock.device_pricing import DevicePatternPricer
from tests.support import ROLLS


@pytest.mark.parametrize("platform", ["cpu", "gpu", "tpu"])
def test_the_precision_follows_the_device_that_prices(monkeypatch, platform):
    monkeypatch.setattr(Placement, "platform", platform)
    alone = Options(pricer="jax").pricer_settings
    assert alone.precision == ("float32" if platform == "tpu" else "float64")
    assert Options(pricer="jax", platform="cpu").pricer_settings.precision == "float64"
    assert not Options().pricer_settings.accelerated


@pytest.mark.filterwarnings("ignore:a batch failed")
def test_on_a_tpu_the_host_has_the_last_word(cli, monkeypatch, tmp_path):
    def blind(pricers, requests, placement):
        return lambda: [(np.zeros((10, 64), int), np.full(10, -np.inf))]

    problem = ffcgjax.read(ROLLS)
    optimum = pytest.approx(ffcgjax.solve(problem, "greedy-m", "paper").objective)
    monkeypatch.setattr(DevicePatternPricer, "propose", staticmethod(blind))
    monkeypatch.setattr(Placement, "platform", "cpu")
    assert ffcgjax.solve(problem, "greedy-m", "paper", pricer="jax").objective != optimum
    monkeypatch.setattr(Placement, "platform", "tpu")
    assert ffcgjax.solve(problem, "greedy-m", "paper", pricer="jax").objective == optimum
    monkeypatch.setattr(
        "ffcgjax.batches.host.HostBatch.results", None
    )  # so a batch goes on one by one
    flags = "--selectors", "greedy-m", "--preset", "paper", "--pricer", "jax"
    for name, more in ("alone", ()), ("fallback", ("--batch", 2)):
        cli("evaluate", ROLLS, *flags, *more, "--out", tmp_path / name)
        assert read_results(tmp_path / name / "results.csv")[0]["objective"] == optimum
