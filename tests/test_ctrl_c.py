"""Ctrl-C arrives as `KeyboardInterrupt`, also when its handler runs inside HiGHS or Numba.

A real signal is raised at a chosen place, so nothing depends on the clock.
"""

import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numba
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels.deadlines import interrupted
from ffcgjax.cli.running import ctrl_c_as_time_limit
from ffcgjax.colgen.highs import model_with, run, run_until
from tests.support import Listed

KINDS = "simplex", "ipm", "mip"


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that a script starts in the background ignores Ctrl-C."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    sys.setprofile(None)
    signal.signal(signal.SIGINT, earlier)


def cover(rows, columns, density):
    rng = np.random.default_rng(0)
    matrix = np.vstack([np.eye(rows), rng.random((columns, rows)) < density])
    costs = np.append(np.full(rows, 3.0), 1 + rng.random(columns))
    return Listed(matrix, costs, [1] * rows, [np.inf] * rows, known=len(costs))


def highs(kind):
    problem = cover(25, 60, 0.15) if kind == "mip" else cover(300, 400, 0.02)
    model = model_with(problem.rows(), problem.columns())
    model.setOptionValue("presolve", "off")
    if kind == "mip":
        every = np.arange(model.getNumCol(), dtype=np.int32)
        model.changeColsIntegrality(len(every), every, np.ones(len(every), np.uint8))
    else:
        model.setOptionValue("solver", kind)
    return model


@pytest.fixture
def press_in_highs(monkeypatch):
    """Presses Ctrl-C within HiGHS's first callback. Returns a list that counts the callbacks."""

    def arm(presses=1):
        calls, is_set = [], interrupted.is_set

        def asked():
            if sys._getframe(1).f_code.co_name == "stop_if_asked":
                calls.append(None)
                for _ in range(presses if len(calls) == 1 else 0):
                    signal.raise_signal(signal.SIGINT)
            return is_set()

        monkeypatch.setattr(interrupted, "is_set", asked)
        return calls

    return arm


@pytest.mark.parametrize("kind", KINDS)
def test_highs_stops_at_once_and_can_go_on(press_in_highs, kind):
    model, untouched = highs(kind), highs(kind)
    untouched.run()
    calls = press_in_highs()
    with pytest.raises(KeyboardInterrupt):
        run(model, is_mip=kind == "mip")
    assert model.getModelStatus() == highspy.HighsModelStatus.kInterrupt and len(calls) <= 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert run_until(model, math.inf, is_mip=kind == "mip") == highspy.HighsModelStatus.kOptimal
    assert model.getObjectiveValue() == pytest.approx(untouched.getObjectiveValue(), rel=1e-4)


def test_the_command_takes_one_press_in_highs_as_a_time_limit(press_in_highs):
    press_in_highs()
    with ctrl_c_as_time_limit():
        assert run(highs("simplex")) == highspy.HighsModelStatus.kInterrupt
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_the_command_gives_up_at_two_presses_in_highs(press_in_highs):
    model = highs("simplex")
    press_in_highs(2)
    with pytest.raises(KeyboardInterrupt), ctrl_c_as_time_limit():
        run(model)
    assert model.getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_an_error_in_a_solution_callback_waits_for_highs():
    def refuse(values):
        raise BrokenPipeError(len(values))

    model = highs("mip")
    with pytest.raises(BrokenPipeError, match=str(model.getNumCol())):
        run(model, is_mip=True, on_solution=refuse)
    assert model.getModelStatus() != highspy.HighsModelStatus.kNotset


def test_highs_runs_on_a_thread_that_cannot_have_handlers():
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(run, highs("simplex")).result()
    assert status == highspy.HighsModelStatus.kOptimal


CALLS = {
    "solve": lambda problem, _, **options: ffcgjax.solve(problem, **options),
    "evaluate": lambda problem, _, **options: ffcgjax.evaluate([problem], "greedy-m", **options),
    "train": lambda problem, out, **_: ffcgjax.train([problem] * 2, out, quick=True, width=4),
}


@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_in_a_large_master(press_in_highs, tmp_path, call):
    calls = press_in_highs()
    with pytest.raises(KeyboardInterrupt):
        CALLS[call](cover(300, 400, 0.02), tmp_path, master="highs")
    assert 1 <= len(calls) <= 3


@numba.njit
def twice(values):
    return values, values


class PressedInNumba(Listed):
    """Numba calls Python to hand arrays back, and Ctrl-C is pressed just then."""

    def pricer(self, settings):
        def press(frame, event, _):
            if event == "call":
                sys.setprofile(None)
                signal.raise_signal(signal.SIGINT)

        def price(request):
            twice(duals := request.duals.copy())  # compiles
            sys.setprofile(press)
            twice(duals)
            raise AssertionError("Numba no longer calls Python here")

        return price


PRESSED = [PressedInNumba([[1]], [1], [1], [np.inf], known=1)] * 2


@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_in_a_users_numba_function(tmp_path, call):
    with pytest.raises(KeyboardInterrupt):
        CALLS[call](PRESSED[0], tmp_path)


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_the_command_says_that_it_was_interrupted(cli, tmp_path, command):
    flags = ["--quick", "--width", 4] if command == "train" else ["--selectors", "greedy-m"]
    status, _, errors = cli(command, "--problems", f"{__name__}:PRESSED", "--out", tmp_path, *flags)
    assert status == 130 and errors.endswith("error: interrupted\n")
