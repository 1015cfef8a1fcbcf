import contextlib
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcgjax import InputError, atomic
from ffcgjax.learning import checkpoint as checkpoints
from ffcgjax.learning.archive import write_archive
from ffcgjax.learning.checkpoint import SHIPPED, load_checkpoint, shipped_checkpoint
from tests.support import random_rolls

GOOD = (SHIPPED / "csp-ffcg.npz").read_bytes()


def changed(**fields):
    return replace(shipped_checkpoint("csp", "ffcg"), **fields).save


def with_weight(value):
    return changed(weights={**shipped_checkpoint("csp", "ffcg").weights, "output/bias": value})


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_bytes(b""), "not an ffcgjax checkpoint"),
        (lambda path: path.write_bytes(pickle.dumps({})), "not an ffcgjax checkpoint"),
        (lambda path: np.savez(path, weights=np.ones(3)), "not an ffcgjax checkpoint"),
        (lambda path: np.savez(path, header=np.array([{}])), "corrupt"),
        (lambda path: write_archive(path, "training state", 1, {}, {}), "not an ffcgjax checkp"),
        (lambda path: write_archive(path, "checkpoint", 99, {}, {}), "format 99, newer"),
        (lambda path: write_archive(path, "checkpoint", 1, {}, {}), "header is not valid"),
        (lambda path: path.write_bytes(GOOD[: len(GOOD) // 2]), "corrupt"),
        (changed(stop_rise=float("nan")), "header is not valid"),
        (changed(width=16), "do not fit"),
        (with_weight(np.float32([np.nan])), "not finite"),
        (changed(problem="vrptw"), "for vrptw, not for csp"),
    ],
)
def test_a_bad_checkpoint_names_its_file_and_cause(tmp_path, write, cause):
    write(tmp_path / "model.npz")
    with pytest.raises(InputError, match=f"model.npz: .*{cause}"):
        ffcgjax.solve(random_rolls(0), model=tmp_path / "model.npz")


@settings(max_examples=150)
@given(st.integers(0, len(GOOD) - 1), st.integers(1, 255))
def test_a_flipped_byte_is_refused_or_harmless(tmp_path_factory, place, flip):
    path, damaged = tmp_path_factory.getbasetemp() / "flipped.npz", bytearray(GOOD)
    damaged[place] ^= flip
    path.write_bytes(damaged)
    with contextlib.suppress(InputError):
        np.testing.assert_equal(
            vars(load_checkpoint(path)), vars(shipped_checkpoint("csp", "ffcg"))
        )


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.npz")), ids=lambda path: path.name)
def test_shipped_weights_record_how_they_were_made(path):
    checkpoint = checkpoints.load_checkpoint(path)
    assert path.name.startswith(f"{checkpoint.problem}-{checkpoint.method}")
    command = checkpoint.training["command"]
    assert command.startswith(f"ffcgjax train {checkpoint.problem}") and "--seed" in command
    assert "--data" not in command and "--quick" not in command


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(tmp_path / "kept") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]
