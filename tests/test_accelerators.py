"""What can be checked without an accelerator."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels import looping
from ffcg_kernels.knapsack.device import best_patterns
from ffcgjax import InputError, envs
from ffcgjax.colgen.devices import Placement, find_devices
from tests.support import ROLLS, ROOT, random_rolls


def test_steps_in_blocks_give_what_single_steps_give(monkeypatch):
    def play():
        env, instances = envs.make([random_rolls(0, 16, 60)])
        select = ffcgjax.device_selector("ffcg")

        def rounds(instance):
            def step(pair, _):
                return env.step(pair[0], select(pair[1].observation)), None

            return jax.lax.scan(step, env.reset(instance), length=3)[0][0]

        state = jax.jit(rounds)(jax.tree.map(lambda part: part[0], instances))
        return state.columns_added, state.master.pivots, state.objective, state.candidates.values

    on_a_cpu, asked = play(), []

    def elsewhere(*start, cpu, default):
        asked.append(cpu)
        return default(*start)

    monkeypatch.setattr(looping.lax, "platform_dependent", elsewhere)
    for ours, theirs in zip(play(), on_a_cpu, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert len(asked) >= 3


def test_a_knapsack_of_tiny_pieces_takes_few_steps():
    given = 1000, np.array([1, 7]), np.array([0.125, 1], np.float32), 1.0
    copies, values = best_patterns(*given, pool=2, max_capacity=1000, max_copies=1000)
    assert copies[0].tolist() == [6, 142] and values.tolist() == [142.75, 142.625]


def test_a_device_that_fails_to_start_gives_its_cause(monkeypatch):
    def local_devices(backend=None):
        if backend in ("cuda", None):
            raise RuntimeError("Backend 'cuda' failed to initialize: the driver is too old")
        raise RuntimeError(f"Unknown backend: {backend!r}")

    with pytest.raises(InputError, match="finds no 'abacus' device"):
        find_devices("abacus")
    monkeypatch.setattr(jax, "local_devices", local_devices)
    for name in "gpu", "cuda:1", None:
        with pytest.raises(InputError, match=r"could not start.*the driver is too old"):
            find_devices(name)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"workers": 2, "batch": 2}, "a TPU serves one process"),
        ({"workers": 2, "preset": "paper"}, "a TPU serves one process"),
        ({"precision": "float64", "master": "jax"}, "a TPU has no float64"),
        ({"precision": "float64", "pricer": "jax"}, "a TPU has no float64"),
    ],
)
def test_a_tpu_that_is_the_default_device_refuses(monkeypatch, settings, cause):
    monkeypatch.setattr(Placement, "platform", "tpu")
    with pytest.raises(InputError, match=cause):
        ffcgjax.evaluate([ROLLS], **settings)
    if "workers" not in settings:
        with pytest.raises(InputError, match=cause):
            ffcgjax.solve(ffcgjax.read(ROLLS), **settings)


ON_THE_SECOND = """
import jax, ffcgjax
from ffcgjax.colgen.compiled import Compiled
from tests.support import random_rolls

call, used = Compiled.__call__, set()
def watched(*arguments, **static):
    result = call(*arguments, **static)
    used.update(device.id for array in jax.live_arrays() for device in array.devices())
    return result
Compiled.__call__ = watched
problems = [random_rolls(seed, 12, 40) for seed in range(2)]
for settings in {"master": "jax", "iteration_limit": 2}, {"pricer": "jax"}:
    ffcgjax.solve_batch(problems, "ffcg", "paper", device="cpu:1", **settings)
mine = ffcgjax.DeviceSelector(lambda _, seen: seen.action_mask)
ffcgjax.solve_batch(problems, mine, "paper", device="cpu:1")
print(used, jax.numpy.zeros(1).device.id)
"""


def test_everything_goes_to_the_named_device():
    flags = os.environ["XLA_FLAGS"] + " --xla_force_host_platform_device_count=2"
    command, variables = [sys.executable, "-c", ON_THE_SECOND], os.environ | {"XLA_FLAGS": flags}
    done = subprocess.run(command, env=variables, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "{1} 0\n", done.stderr


def test_the_command_keeps_compilations_and_minds_no_damage(tmp_path):
    def solve(home):
        variables = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
        variables |= {
            "XDG_CACHE_HOME": str(home),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        command = sys.executable, "-m", "ffcgjax", "solve", ROLLS, "--pricer", "jax"
        done = subprocess.run(command, env=variables, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0 and "warning" not in done.stderr and "optimal" in done.stdout

    solve(tmp_path)
    kept = list((tmp_path / "ffcgjax").iterdir())
    for file in kept:
        file.write_bytes(b"cut short by a full disk")
    solve(tmp_path)
    solve(kept[0])  # no folder can be made below a file
