"""The start from guessed duals: it changes the path, and never the optimum."""

import numpy as np
import pytest

import ffcgjax
from ffcgjax.baselines.rules import add_all
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.problems.vrptw import instance
from ffcgjax.problems.vrptw.dual_guess import guess_duals
from ffcgjax.problems.vrptw.generator import generate
from tests.colgen.test_first_order_master import listed
from tests.support import Listed


def routing(customers, **changes):
    problem = generate(np.random.default_rng(0), customers, "clustered", "narrow")
    return ffcgjax.VehicleRouting(**problem.arguments_for(range(1, customers + 1), **changes))


def finished(problem, **options):
    run = Run(problem, Options(**options))
    run.finish(add_all)
    return run


def test_duals_rise_a_fifth_in_a_solve_until_they_price_nothing():
    problem = Listed(np.eye(2), [100, 1], [1, 1], [np.inf] * 2, known=2)
    problem.shortcuts = lambda: Shortcuts(guess_duals=lambda: np.full(2, 10.0))
    run = Run(problem, Options(master="first-order"))
    for expected in [12, 1], [14, 1]:
        request = run.solve_master()
        assert request.duals == pytest.approx(expected, abs=0.05)
        assert run.objective == pytest.approx(101, rel=1e-3)
    assert run.price(request) is None
    assert run.solve_master().duals == pytest.approx([100, 1], abs=0.05)


@pytest.mark.parametrize("guess", [0, 1e-9, 1, 1e6, np.nan])
def test_any_guess_keeps_every_point_feasible_and_reaches_the_optimum(guess):
    problem, optimum = listed(0, 1)
    problem.shortcuts = lambda: Shortcuts(guess_duals=lambda: np.full(20, float(guess)))

    def watching(state):
        assert (state.primal @ state.columns.to_dense(20) > problem.lower - 1e-7).all()
        assert state.objective == pytest.approx(state.columns.costs @ state.primal)
        return add_all(state)

    result = ffcgjax.solve(problem, watching, master="first-order")
    assert result.status == "optimal" and result.objective == pytest.approx(optimum)


def test_a_large_instance_takes_fewer_rounds_to_the_optimum_of_highs():
    problem = routing(instance.BOX_STEP_CUSTOMERS)
    boxed, plain = finished(problem), finished(problem, without="box")
    optimum = finished(problem, master="highs").lower_bound
    assert boxed.status == "optimal" and boxed.lower_bound == pytest.approx(optimum)
    assert boxed.iterations < 0.8 * plain.iterations
    stopped = finished(problem, iteration_limit=6)
    assert stopped.lower_bound <= optimum < stopped.master.solution.objective < 2 * optimum


FORBIDDEN = np.where(np.random.default_rng(0).random((25, 25)) < 0.8, np.inf, 0.0)
FORBIDDEN[0] = FORBIDDEN[:, 0] = 0


@pytest.mark.parametrize(
    "changes",
    [
        lambda _: {"vehicle_cost": 1e4},
        lambda _: {"vehicles": 4},
        lambda p: {"distances": p.distances * 1e-7},
        lambda p: {"distances": p.distances * 0},
        lambda p: {"distances": p.distances + FORBIDDEN},
        lambda p: {"travel_times": p.distances * 0},
        lambda p: {"travel_times": p.distances + FORBIDDEN, "due": p.due + np.inf},
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_instances(changes, monkeypatch):
    monkeypatch.setattr(instance, "BOX_STEP_CUSTOMERS", 20)
    problem = routing(24, **changes(routing(24)))
    assert np.isfinite(guess_duals(problem.arrays)).all()
    run, optimum = finished(problem), finished(problem, master="highs").lower_bound
    assert run.status == "optimal" and run.lower_bound == pytest.approx(optimum)


def test_the_guess_on_a_line():
    places = np.array([0, 10, 11, 13])
    problem = ffcgjax.VehicleRouting(
        distances=abs(places - places[:, None]),
        demands=[0, 1, 1, 5],
        ready=[0, 0, 0, 0],
        due=[99, 99, 99, 99],
        capacity=10,
    )
    assert guess_duals(problem.arrays) == pytest.approx([2 + 2, 1.5 + 2.2, 2.5 + 13])
