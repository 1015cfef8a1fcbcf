"""`examples/assignment.py` on the host, on the device and from the command."""

from dataclasses import dataclass
from itertools import product

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog

import ffcgjax
from experiments.block_problems import example
from ffcgjax import envs
from tests.blocks.listed import ListedBlocks

PROBLEMS = [example.random_instance(3 + seed % 2, 9 + seed % 3, seed) for seed in range(8)]


def enumerated(problem):
    sets = np.array(list(product([0, 1], repeat=problem.jobs)))
    fitting = [
        sets[sets @ own <= room]
        for own, room in zip(problem.weights, problem.capacities, strict=True)
    ]
    costs = np.concatenate([own @ line for own, line in zip(fitting, problem.costs, strict=True)])
    owners = np.eye(problem.agents).repeat(list(map(len, fitting)), axis=0)
    lines = np.hstack([-np.vstack(fitting), owners]).T
    return linprog(costs, lines, [-1] * problem.jobs + [1] * problem.agents).fun or np.inf


def test_host_and_device_reach_the_enumerated_optima():
    optima = pytest.approx(list(map(enumerated, PROBLEMS)))
    assert [ffcgjax.solve(problem, "greedy-m").objective for problem in PROBLEMS] == optima
    results = ffcgjax.solve_batch(PROBLEMS, "greedy-m", "paper", master="jax")
    assert [result.objective for result in results] == optima
    assert not any(result.seconds.master for result in results if result.status == "optimal")


@dataclass(frozen=True)
class ListedForm:
    rows = width = 9
    is_exact, discount = True, 0

    def stack(self, problems, dtype):
        names = "matrix", "costs", "lower", "upper"
        return tuple(np.array([vars(p)[name] for p in problems], dtype) for name in names)

    def start(self, instance):
        return envs.Start.of_penalties(*instance[2:], 10 * jnp.abs(instance[1]).max(), self.width)

    def price(self, instance, duals, tolerance, pool):
        costs = instance[1] - self.discount
        return envs.Columns.best_of(instance[0], costs, duals, tolerance, pool), -jnp.inf


def test_rows_of_any_sign_on_the_device():
    problems = [ListedBlocks(seed, tightness=2 * (seed == 0)) for seed in range(16)]
    for problem in problems:
        problem.device_form = lambda _: ListedForm()
    results = ffcgjax.solve_batch(problems, "greedy-m", "paper", master="jax")
    assert [r.objective for r in results] == pytest.approx([p.optimum() for p in problems])
    assert sum(not result.seconds.master for result in results) >= 13


@pytest.mark.parametrize(
    ("form", "rule"),
    [(type("Cheap", (ListedForm,), {"discount": 1})(), "the device ended at"), (3, "lacks rows")],
)
def test_a_wrong_device_form_is_named(form, rule):
    problem = ListedBlocks(1)
    problem.device_form = lambda _: form
    with pytest.raises(ffcgjax.InputError, match=rule):
        ffcgjax.check_problem(problem)


def test_the_commands_take_problems(cli, tmp_path):
    own, model = ("--problems", f"{__name__}:PROBLEMS"), tmp_path / "model.npz"
    status, printed, _ = cli("train", *own, "--quick", "--width", 4, "--out", model)
    assert status == 0 and f"--selectors ffcg@{model}" in printed
    status, printed, _ = cli("evaluate", *own, "--selectors", f"ffcg@{model}", "--out", tmp_path)
    assert status == 0 and "| assignment |" in printed
    for arguments, cause in [
        (("train",), "name the PROBLEM"),
        (("train", "csp", *own), "do not go with"),
        (("train", "--problems", f"{__name__}:np"), "iterable of one or more problems"),
        (("evaluate", "--out", tmp_path), "or --problems"),
    ]:
        status, _, errors = cli(*arguments)
        assert status == 2 and cause in errors


def test_the_reader_takes_or_librarys_layout(tmp_path):
    (file := tmp_path / "tiny.txt").write_text("2 3\n1 2 3\n4 5 6\n7 8 9\n10 11 12\n13 14\n")
    problem = example.Assignment.read(file)
    assert (problem.costs[1, 0], problem.weights[0, 2], *problem.capacities) == (4, 9, 13, 14)
    file.write_text("2 3\n1 2 3\n")
    with pytest.raises(ffcgjax.InputError, match="not 2 agents and 3 jobs"):
        example.Assignment.read(file)
