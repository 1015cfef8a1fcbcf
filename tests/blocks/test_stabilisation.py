"""The Lagrangian bound and the stabilised loop, against the whole LP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from experiments.block_problems import LotSizing, Plain, assignment_of_type, example
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.stabilisation import lagrangian
from tests.blocks.listed import ListedBlocks
from tests.support import Listed

SEEDS, SCALES = st.integers(0, 10**6), st.sampled_from([1e-9, 1e-3, 1, 1e4, 1e9])


def assert_exact(problem, result, scale=1.0):
    optimum, noise = problem.optimum(), 1e-5 * scale
    assert result.status == ("optimal" if optimum < np.inf else "infeasible")
    assert result.objective == pytest.approx(optimum, abs=noise)
    assert all(e.lower_bound - noise <= optimum <= e.objective + noise for e in result.history)
    if optimum < np.inf:
        assert problem.rows().dual_value(result.duals) == pytest.approx(optimum, abs=noise)
        assert sum(c["cost"] * c["value"] for c in result.columns) == pytest.approx(
            optimum, abs=noise
        )


@pytest.fixture(scope="module")
def always_stabilised():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lagrangian, "_PLAIN_SOLVES", 0)
        yield


@settings(max_examples=60)
@given(SEEDS, SCALES, st.sampled_from(["paper", "fast"]), st.booleans())
def test_the_plain_loop_has_a_bound_at_every_round(seed, scale, preset, ranges):
    problem = ListedBlocks(seed, scale, ranges=ranges)
    result = ffcgjax.solve(problem, "greedy-s", preset, master="highs")
    assert_exact(problem, result, scale)
    assert all(entry.lower_bound > -np.inf for entry in result.history)


def test_an_easy_problem_and_the_paper_preset_keep_the_plain_path():
    for problem, preset in (
        (LotSizing(12, 20, 0), "fast"),
        (assignment_of_type("c", 5, 50, 0), "paper"),
    ):
        ours, plain = (ffcgjax.solve(p, "greedy-m", preset) for p in (problem, Plain(problem)))
        assert [e.objective for e in ours.history] == [e.objective for e in plain.history]


def test_a_pricer_with_many_columns_a_call_keeps_the_plain_path():
    """Ninety tasks go to identical crews, two or three to each."""
    rng = np.random.default_rng(0)
    duties = np.zeros((3000, 91))
    duties[np.arange(3000)[:, None], rng.integers(90, size=(3000, 3))] = 1
    duties[:, 90] = 1
    sides = np.append(np.ones(90), 32)
    problem = Listed(duties, rng.uniform(1, 9, 3000), sides, sides, known=0)
    calls = []

    def price(request):
        calls.append(request)
        return ffcgjax.Pricing(columns.take(request.reduced_costs(columns).argsort()[:90]))

    columns = problem.columns()
    problem.pricer = lambda settings: price
    plain = ffcgjax.solve(problem)
    plain_calls = len(calls)
    problem.blocks = lambda: [90]
    assert ffcgjax.solve(problem).objective == pytest.approx(plain.objective)
    assert plain.status == "optimal" and len(calls) - plain_calls <= plain_calls + 1


def test_a_hard_problem_takes_a_fraction_of_the_plain_rounds():
    problem = assignment_of_type("c", 10, 100, 0)
    ours, plain = (ffcgjax.solve(p, "greedy-m") for p in (problem, Plain(problem)))
    assert (
        ours.objective == pytest.approx(plain.objective) and 3 * ours.iterations < plain.iterations
    )


@pytest.mark.parametrize("name", ["c20200", "b10200", "d10100", "e10400"])
def test_the_reference_bounds(data, name):
    lines = (data / "assignment/reference.csv").read_text().splitlines()
    (bound,) = (float(line.split(",")[3]) for line in lines if line.startswith(name))
    result = ffcgjax.solve(example.Assignment.read(data / f"assignment/{name}.txt"), "greedy-m")
    assert (result.status, result.objective) == ("optimal", pytest.approx(bound, abs=1e-4))


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"gap": 0.01}, "gap_limit"), ({"iteration_limit": 16}, "iteration_limit")],
)
def test_a_limit_ends_with_a_feasible_point_and_a_bound(limit, status):
    problem = assignment_of_type("e", 20, 100, 1)
    optimum, result = (ffcgjax.solve(problem, "greedy-m", **own) for own in ({}, limit))
    assert result.status == status and result.iterations < optimum.iterations
    assert result.lower_bound <= optimum.objective <= result.objective < 1.01 * result.lower_bound
    covered = np.zeros(120)
    for column in result.columns:
        covered[column["rows"]] += column["value"]
    assert covered[:100].min() > 1 - 1e-7 and covered[100:].max() < 1 + 1e-7


def test_no_time_is_no_error():
    result = ffcgjax.solve(assignment_of_type("c", 10, 100, 0), "greedy-m", time_limit=0)
    assert result.status == "time_limit" and result.lower_bound < result.objective


def test_too_little_capacity_is_proved_by_the_pricer_alone():
    problem = assignment_of_type("c", 10, 100, 0)
    problem.capacities //= 3
    result = ffcgjax.solve(problem, "greedy-m")
    assert (result.status, result.iterations) == ("infeasible", 1) and "row 0" in result.message


@pytest.mark.usefixtures("always_stabilised")
class TestInABox:
    @settings(max_examples=150)
    @given(SEEDS, SCALES, st.sampled_from([0, 0, 0.3, 2]), st.sampled_from(["greedy-m", "random"]))
    def test_any_signs_scale_and_feasibility(self, seed, scale, tightness, selector):
        problem = ListedBlocks(seed, scale, tightness=tightness)
        assert_exact(problem, ffcgjax.solve(problem, selector), scale)

    @settings(max_examples=60)
    @given(SEEDS, st.sampled_from([0, 0, 0.3, 2]))
    def test_rows_with_two_sides(self, seed, tightness):
        problem = ListedBlocks(seed, tightness=tightness, ranges=True)
        assert_exact(problem, ffcgjax.solve(problem))

    @settings(max_examples=40)
    @given(SEEDS)
    def test_linking_rows_in_any_units(self, seed):
        problem = ListedBlocks(seed, ranges=seed % 2)
        optimum = problem.optimum()
        units = np.append(10.0 ** np.random.default_rng(seed).integers(-12, 13, 6), np.ones(3))
        problem.matrix *= units
        problem.lower *= units
        problem.upper *= units
        result = ffcgjax.solve(problem)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))

    @settings(max_examples=40)
    @given(SEEDS, st.sampled_from(["paper", "fast"]))
    def test_rays_of_the_blocks(self, seed, preset):
        problem = ListedBlocks(seed)
        rays = problem.matrix[::9] * (np.arange(9) < 6)
        ray_costs = np.random.default_rng(seed).uniform(0.1, 3, len(rays))
        points = ListedBlocks(seed).pricer(None)

        def price(request):
            columns = points(request).columns
            return ffcgjax.Pricing(columns.followed_by(ffcgjax.Columns.from_dense(rays, ray_costs)))

        problem.matrix = np.vstack([problem.matrix, rays])
        problem.costs = np.append(problem.costs, ray_costs)
        problem.pricer = lambda settings: price
        assert_exact(problem, ffcgjax.solve(problem, preset=preset))

    @pytest.mark.parametrize("preset", ["paper", "fast"])
    def test_a_pricer_may_reuse_its_arrays(self, preset):
        problem = ListedBlocks(0)
        own = problem.pricer(None)
        earlier = []

        def price(request):
            for array in earlier:
                array.fill(-1)
            pricing = own(request)
            earlier[:] = pricing.columns.arrays
            return pricing

        problem.pricer = lambda settings: price
        assert_exact(problem, ffcgjax.solve(problem, preset=preset))

    @pytest.mark.parametrize("seed", range(6))
    def test_first_order_steps_hand_over_exactly(self, monkeypatch, seed):
        monkeypatch.setattr(lagrangian, "MANY_ROWS", 0)
        problem = ListedBlocks(seed, linking=10, blocks=5)
        assert_exact(problem, ffcgjax.solve(problem, "greedy-m"))

    @pytest.mark.parametrize("penalty", [0.1, 1e4])
    def test_artificial_columns_outside_the_blocks_count(self, penalty):
        problem = assignment_of_type("c", 3, 20, 0)
        problem.initial_columns = lambda: ffcgjax.Columns.from_dense(np.eye(23)[:20], 100 * penalty)
        ours, plain = (ffcgjax.solve(p, "greedy-m") for p in (problem, Plain(problem)))
        assert ours.objective == pytest.approx(plain.objective)
        assert max(entry.lower_bound for entry in ours.history) <= plain.objective + 1e-6

    def test_the_expert_can_try_the_master(self):
        run = Run(problem := ListedBlocks(3), Options())
        assert run.next_state() and run.master.box is not None
        assert_exact(problem, ffcgjax.solve(problem, "expert"))


def best_column_alone(problem):
    def pricer(settings):
        def price(request):
            columns = ListedBlocks.pricer(problem, settings)(request).columns
            best = np.argsort(request.cost_weight * columns.costs - columns.worth(request.duals))
            return ffcgjax.Pricing(columns.take(best[:1]))

        return price

    return pricer


@pytest.mark.parametrize(
    ("member", "make", "rule"),
    [
        (
            "blocks",
            lambda p: lambda: [np.isfinite(p.upper).argmax(), 6, 7, 8],
            "exactly one of the rows",
        ),
        ("blocks", lambda p: lambda: [6, 7, 9], "distinct row numbers from 0 to 8"),
        ("blocks", lambda p: lambda: [6.0, 7.0, 8.0], "distinct row numbers"),
        ("blocks", lambda p: lambda: [np.isinf(p.upper).argmax(), 7, 8], "no finite upper side"),
        ("pricer", best_column_alone, "best column of every block"),
    ],
)
def test_a_wrong_declaration_is_named(member, make, rule):
    ffcgjax.check_problem(problem := ListedBlocks(0))
    setattr(problem, member, make(problem))
    with pytest.raises(ffcgjax.InputError, match=rule):
        ffcgjax.check_problem(problem)


def test_data_named_blocks_is_no_declaration():
    problem = Plain(ListedBlocks(0))
    problem.blocks = ["a", "b"]
    assert ffcgjax.solve(problem, "greedy-m").objective == pytest.approx(ListedBlocks(0).optimum())
