"""What release 0.1.0 stored. The files in `stored` are its own output: never make them anew."""

import shutil
from pathlib import Path

import pytest

import ffcgjax
from ffcgjax.learning.checkpoint import load_checkpoint
from tests.support import ROLLS

STORED = Path(__file__).parent / "stored/0.1.0"


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_an_evaluation_resumes_with_every_row_kept(cli, tmp_path, preset):
    out = shutil.copytree(STORED / preset, tmp_path / "out")
    selectors = "ffcg,greedy-m,rlcg"
    arguments = "evaluate", STORED / "instances", "--preset", preset, "--engine", "numba"
    status, _, errors = cli(*arguments, "--selectors", selectors, "--out", out)
    before = (STORED / preset / "results.csv").read_text()
    assert status == 0 and "rows of release 0.1.0 are kept" in errors
    assert (out / "results.csv").read_text() == before
    assert cli(*arguments, "--selectors", "top-2", "--out", out)[0] == 0
    assert (out / "results.csv").read_text().removeprefix(before).count(",optimal,") == 2


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_a_checkpoint_selects(preset):
    model, problem = STORED / "model.npz", ffcgjax.read(ROLLS)
    result = ffcgjax.solve(problem, "ffcg", preset, model=model, engine="numba")
    assert load_checkpoint(model).width == 4 and result.unscored_rounds == 0
    assert result.objective == pytest.approx(ffcgjax.solve(problem, "greedy-m").objective)


def test_an_interrupted_training_run_resumes(cli, tmp_path):
    shutil.copy(STORED / "model.state.npz", tmp_path)
    status, out, _ = cli("train", "csp", "--quick", "--width", 4, "--out", tmp_path, "--resume")
    assert status == 0 and out.startswith("48 instances")
