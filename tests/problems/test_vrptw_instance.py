"""The routing instance: its rows, its columns and its checks."""

import dataclasses
import pickle

import numpy as np
import pytest

from ffcgjax.errors import InputError
from ffcgjax.problems.vrptw.instance import VehicleRouting


def routing(**changes):
    """Customer 2 is 9 from the depot directly, but 2 by way of customer 1."""
    fields = {
        "distances": [[0, 1, 9], [2, 0, 1], [4, 3, 0]],
        "demands": [0, 1, 1],
        "ready": [0, 0, 0],
        "due": [20, 10, 10],
        "capacity": 5,
    }
    return VehicleRouting(**fields | changes)


def test_route_columns_keep_the_order_of_visits():
    problem = routing()
    columns = problem.route_columns([0, 2, 4, 5], [1, 2, 2, 1, 2])
    assert columns.rows.tolist() == [0, 1, 1, 0, 1]
    assert columns.costs.tolist() == [6, 14, 13]
    assert columns.features.tolist() == [6 / 8, 14 / 8, 13 / 8]
    assert problem.describe(*columns.entries(1)) == {"route": [2, 1]}


def test_the_fleet_limit_is_the_last_row():
    problem = routing(vehicles=2)
    rows, columns = problem.rows(), problem.route_columns([0, 2, 3], [2, 1, 1])
    assert rows.names == ("customer 1", "customer 2", "the fleet limit")
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([1, 1, -np.inf], [np.inf, np.inf, 2])
    assert (columns.starts.tolist(), columns.rows.tolist()) == ([0, 3, 5], [1, 0, 2, 0, 2])
    assert problem.describe(*columns.entries(0)) == {"route": [2, 1]}
    assert len(problem.route_columns([0], [])) == 0


def test_a_customer_reached_only_through_another_has_no_initial_column():
    assert routing().initial_columns().rows.tolist() == [0, 1]
    assert routing(due=[20, 10, 2]).initial_columns().rows.tolist() == [0]


def test_float_error_does_not_close_a_window():
    times = np.full((3, 3), 0.2)
    problem = routing(travel_times=times, ready=[0.1, 0, 0], due=[0.5, 0.3, 0.3])
    assert len(problem.initial_columns()) == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"demands": [0, 1, 6]}, "customer 2 has a demand of 6, above the capacity of 5"),
        ({"due": [20, 10, 1.5]}, "customer 2 cannot be served.* closes at 1.5"),
        ({"due": [20, 10, 2], "service": [0, 1, 0]}, "customer 2 .* starts at 3"),
        ({"due": [5, 10, 10]}, "customer 2 .* back at the depot by 5"),
        ({"ready": [0, 11, 0]}, "customer 1 has a window"),
        ({"service": [1, 1, 1]}, "the depot has a service time"),
        ({"demands": [0]}, "at least one customer"),
        ({"due": [20, 10]}, "shape"),
        ({"due": [np.nan, 10, 10]}, "finite"),
        ({"distances": [[0, 1], [1]]}, "equal length"),
        ({"travel_times": -np.ones((3, 3))}, "negative"),
        ({"capacity": 0}, "positive"),
        ({"vehicles": 1.5}, "whole number"),
    ],
)
def test_bad_instances_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        routing(**changes)


def test_an_instance_is_frozen_and_can_be_pickled():
    problem = routing(name="two")
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(problem))), vars(problem))
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.capacity = 9
