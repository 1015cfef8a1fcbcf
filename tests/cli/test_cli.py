import json
import os
import subprocess
import sys

import pytest

import ffcgjax
from tests.support import ROLLS, ROOT


def test_summary_json_and_plot_tell_one_story(cli, tmp_path):
    status, text, _ = cli("solve", ROLLS, "--plot", tmp_path / "new/plot.svg")
    result = json.loads(cli("solve", ROLLS, "--json")[1])
    assert status == 0 and f"objective    {result['objective']:.10g}" in text
    assert (result["status"], result["selector"], result["format_version"]) == (
        "optimal",
        "greedy-m",
        1,
    )
    assert len(result["history"]) == result["iterations"] + 1 and len(result["duals"]) == 25
    total, *phases = result["seconds"].values()
    assert list(result["seconds"]) == ["total", "master", "pricing", "selection", "compile"]
    assert min(phases) >= 0 and sum(phases) <= total
    assert "lower bound" in (tmp_path / "new/plot.svg").read_text()


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("", ":1: "),
        ("3\n10\n4 1\n", ":3: "),
        ("1\n10\nfour 1\n", ":3: "),
        ("2\n10\n4 1\n11 1\n", ":4: "),
        ("1\n10\n0 1\n", ":3: "),
        ("1\n10\n-4\n", ":3: "),
    ],
)
def test_a_bad_file_gets_one_line_and_status_2(cli, tmp_path, content, place):
    (tmp_path / "bad.txt").write_text(content)
    status, printed, errors = cli("solve", tmp_path / "bad.txt")
    assert (status, printed, errors.count("\n")) == (2, "", 1) and f"bad.txt{place}" in errors


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve",),
        ("solve", "missing.txt"),
        ("solve", ROLLS, "--selector", "best"),
        ("solve", ROLLS, "--time-limit", "-1"),
        ("solve", ROLLS, "--plot", "plot.doc"),
        ("solve", ROLLS, "--model", ROLLS),
        ("solve", ROLLS, "--customers", 3),
        ("train",),
        ("train", "csp", "--data", "missing"),
        ("train", "csp", "--discount", 2),
        ("generate", "csp", "--low", 0.9, "--out", "unused"),
        ("generate", "csp", "--out", ROLLS),
    ],
    ids=lambda arguments: " ".join(map(str, arguments[-2:])).replace(str(ROOT), ""),
)
def test_bad_usage_gets_one_line_and_status_2(cli, arguments):
    status, printed, errors = cli(*arguments)
    assert (status, printed, errors.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("problem", ["csp", "vrptw"])
def test_generated_files_repeat_and_read(cli, tmp_path, problem):
    for folder, seed in ("a", 1), ("b", 1), ("c", 2):
        cli("generate", problem, "--count", 2, "--seed", seed, "--out", tmp_path / folder)
    a, b, c = ([f.read_text() for f in sorted((tmp_path / name).iterdir())] for name in "abc")
    assert a == b and len({text[-200:] for text in a + c}) == 4
    assert ffcgjax.read(next((tmp_path / "a").iterdir())).kind == problem


def in_new_process(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_the_command_solves_without_starting_jax():
    code = f"""
import atexit, sys
from ffcgjax.cli import main
assert "numba" not in sys.modules
atexit.register(lambda: print("jax" in sys.modules))
sys.argv = ["ffcgjax", "solve", {str(ROLLS)!r}, "--preset", "paper"]
main()
"""
    assert in_new_process(code) == "False"


def test_solving_leaves_jaxs_settings_alone():
    code = f"""
import jax, ffcgjax
before = dict(jax.config.values)
ffcgjax.solve(ffcgjax.read({str(ROLLS)!r}), preset="paper", pricer="jax", iteration_limit=1)
print([name for name, value in before.items() if jax.config.values[name] != value])
"""
    assert in_new_process(code) == "[]"


@pytest.mark.parametrize(
    ("backend", "kept"), [("svg", True), ("module://matplotlib_inline.backend_inline", False)]
)
def test_pictures_need_no_backend_and_a_valid_one_is_kept(tmp_path, backend, kept):
    code = f"""
import os, ffcgjax.plotting.style as style, matplotlib, pathlib
style.save_figure(style.panels(1)[0], pathlib.Path({str(tmp_path / "a.png")!r}))
print(os.environ["MPLBACKEND"], matplotlib.get_backend(auto_select=False))
"""
    environment = os.environ | {"MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.decode().split() == [backend, backend if kept else "None"], done.stderr
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
