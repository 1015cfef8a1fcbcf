"""The incumbent's bound, and closing a gap by enumeration."""

import math
from fractions import Fraction

import pytest

from ffcgjax.integer.budget import unheard
from ffcgjax.integer.enumeration import Enumeration, close_gap
from ffcgjax.integer.incumbent import Incumbent


@pytest.mark.parametrize(
    ("step", "bound", "expected"),
    [
        (0, 8.44, 8.44),
        (1, 8.44, 9),
        (1, 8 + 1e-9, 8),
        (5, -7.5, -5),
        (Fraction(1, 10), 0.21, 0.3),
        (Fraction(1, 10), 0.1 + 0.2, 0.3),
        (Fraction(5, 2), 2.6, 5),
        (3, math.inf, math.inf),
    ],
)
def test_a_bound_is_rounded_up_to_a_cost_that_a_plan_can_have(step, bound, expected):
    incumbent = Incumbent(unheard, step=step)
    incumbent.raise_bound(bound)
    incumbent.raise_bound(bound - 100)
    assert incumbent.bound == expected


def test_it_keeps_the_first_cheapest_plan_and_reports_each_offer():
    heard = []
    incumbent = Incumbent(lambda *figures: heard.append(figures), bound=2, step=1)
    for plan, cost in ("a", 5), ("b", 4), ("c", 4), ("d", 6):
        incumbent.offer(plan, cost)
    assert (incumbent.best, incumbent.cutoff, incumbent.is_proved) == ("b", 3, False)
    incumbent.raise_bound(math.inf)  # no cheaper plan exists
    assert incumbent.is_proved and heard == [(5, 2), (4, 2), (4, 2), (4, 2), (4, 4)]


@pytest.mark.parametrize(
    ("cost", "gap", "is_proved"), [(1, 1e-12, True), (1, 1e-9, False), (1e10, 0.01, False)]
)
def test_noise_excuses_only_a_gap_that_nobody_would_see(cost, gap, is_proved):
    incumbent = Incumbent(unheard, bound=cost - gap, noise=1e-11)
    incumbent.offer("plan", cost)
    assert incumbent.is_proved == is_proved


@pytest.mark.parametrize(("within", "beyond", "expected"), [(9, 7.5, 8), (6.5, 9, 7), (12, 11, 10)])
def test_an_enumeration_proves_the_lesser_of_its_two_bounds(within, beyond, expected):
    incumbent = Incumbent(unheard, bound=5, step=1)
    incumbent.offer("plan", 10)
    close_gap(incumbent, Enumeration(["column"], beyond), lambda columns: within)
    assert incumbent.bound == expected
