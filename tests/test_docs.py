"""The manual's examples run, its links lead somewhere, and its names exist."""

import ast
import inspect
import re
import shlex
import shutil
import tomllib
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pytest
import yaml

import ffcgjax
from ffcgjax.cli.evaluate import evaluate
from ffcgjax.cli.train import train
from ffcgjax.learning.checkpoint import SHIPPED, load_checkpoint
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
CODE_AND_OUTPUT = r"```python\n(.*?)```(?:\s*```output\n(.*?)```)?"
COMMAND = (
    r"^(?:\./run )?(?:ffcgjax (.*(?:examples|runs)/.*)|python -m experiments\.(\w+)_train(.*))"
)


def on_each_page(pattern, flags=re.MULTILINE):
    """Runs a test on each page that has matches. A pattern that no page has is an error."""
    found = {page: re.findall(pattern, page.read_text("utf-8"), flags) for page in PAGES}
    cases = [pytest.param(page, own, id=page.name) for page, own in found.items() if own]
    assert cases, pattern
    return pytest.mark.parametrize(("page", "found"), cases)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def matches(printed, shown):
    """Word for word, but for counts of iterations, columns or episodes, which may be 15% off.

    Those depend on how a CPU breaks near ties. An optimum has two decimals or more, and is exact.
    """
    has_counts = re.search("iterations|columns|episodes", shown)

    def agrees(found, expected):
        if has_counts and all(re.fullmatch(r"\d+(\.\d)?", word) for word in (found, expected)):
            return float(found) == pytest.approx(float(expected), rel=0.15)
        return found == expected

    found, expected = printed.split(), shown.split()
    return len(found) == len(expected) and all(map(agrees, found, expected))


@pytest.mark.parametrize(
    ("printed", "shown", "expected"),
    [
        ("23.50 in 11 iterations", "23.50 in 10 iterations", True),
        ("23.50 in 12 iterations", "23.50 in 10 iterations", False),
        ("23.51 in 10 iterations", "23.50 in 10 iterations", False),
        ("101 bars", "100 bars", False),
        ("100 bars", "", False),
    ],
)
def test_only_counts_may_differ_from_the_page_and_only_a_little(printed, shown, expected):
    assert matches(printed, shown) == expected


@on_each_page(CODE_AND_OUTPUT, re.DOTALL)
def test_python_runs_and_prints_what_the_page_shows(page, found, capsys):
    names = {"__name__": "snippet"}
    for code, shown in found:
        exec(code, names)
        printed = capsys.readouterr().out
        assert printed and matches(printed, shown), f"the code prints:\n{printed}"


@on_each_page(COMMAND)
def test_commands_run_and_write_what_they_name(page, found, cli, quickly_trained):
    for line, kind, flags in found:
        arguments = shlex.split(line or flags, comments=True)
        written = [
            Path(value)
            for flag, value in pairwise(arguments)
            if flag in ("--out", "--plan", "--plot")
        ]
        if line:
            status, printed, errors = cli(*arguments)
            assert status == 0 and printed, errors
        else:  # several pages train alike
            others = [word for word in arguments if word not in ("--quick", "--out")]
            trained = quickly_trained(kind, *(word for word in others if Path(word) not in written))
            assert load_checkpoint(trained.model).problem == kind
            for path in written:
                path.parent.mkdir(exist_ok=True)
                shutil.copy(trained.model, path)
        assert all(path.exists() for path in written)


@on_each_page(r"python -m (experiments\.\w+)([^`\n]*)")
def test_the_flags_of_scripts_parse(page, found):
    """Benchmarks have small runs of their own among the tests. A bad flag raises."""
    for module, flags in found:
        command = getattr(import_module(module), "main", train)
        command.make_context(module, ["csp"] * (command is train) + shlex.split(flags, True))


@on_each_page(r"^ffcgjax evaluate (FILES .*)")
def test_the_flags_of_evaluations_parse(page, found):
    for flags in found:
        assert (
            evaluate.make_context("evaluate", shlex.split(flags)).params["paths"][0].name == "FILES"
        )


@on_each_page(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
def test_links_lead_somewhere(page, found):
    """As plain files. Building the site checks them there."""
    for target, anchor in found:
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            text = linked.read_text("utf-8")
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs or f"::: {anchor}\n" in text


@on_each_page(r"`((?:examples|tests|experiments|ffcgjax)/[\w./]*)`")
def test_the_files_that_a_page_names_exist(page, found):
    assert [path for path in found if not (ROOT / path).exists()] == []


def test_the_paper_is_where_its_page_says():
    rows = re.findall(r"\| `(\S+\.py)` \| (.*) \|", (ROOT / "docs/paper.md").read_text("utf-8"))
    assert len(rows) > 8
    for file, names in rows:
        tree = ast.parse((ROOT / "ffcgjax" / file).read_text("utf-8"))
        assert set(re.findall(r"\w+", names)) <= {getattr(node, "name", "") for node in tree.body}


def test_the_reference_lists_and_documents_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    _, *tables = text.partition("\n## ")[0].split("| Names in ")
    for module, table in zip((ffcgjax, ffcgjax.envs), tables, strict=True):
        public = set(module.__all__) - {"envs"}
        assert set(re.findall(r"`(\w+)`", table.partition("\n")[2])) == public
        assert set(re.findall(rf"^::: {module.__name__}\.(\w+)$", text, re.MULTILINE)) == public


def classes_in(hint):
    inner = hint if isinstance(hint, list) else get_args(hint)
    return {hint} if isinstance(hint, type) and not inner else set().union(*map(classes_in, inner))


def test_every_type_that_a_public_call_returns_is_public():
    public = [getattr(ffcgjax, name) for name in ffcgjax.__all__]
    calls = [each for each in public if inspect.isfunction(each)]
    calls += [ffcgjax.PlanRequest.solve_lp, ffcgjax.PlanRequest.budget]
    hints = [get_type_hints(call)["return"] for call in calls]
    assert len(hints) > 8 and Any not in hints
    for returned in ffcgjax.Result, ffcgjax.Relaxation, ffcgjax.Budget:
        hints += get_type_hints(returned).values()
    ours = {each for each in classes_in(hints) if each.__module__.startswith("ffcgjax")}
    assert ours - set(public) == set()
    assert type(ffcgjax.load(SHIPPED / "csp-ffcg.npz")) is ffcgjax.Policy


def test_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert project["version"] == citation["version"] == ffcgjax.__version__
