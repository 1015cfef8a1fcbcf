"""The manual's examples run, and its links lead somewhere. Each case is one that a page has."""

import re
import shlex
from importlib import import_module

import pytest

from ffcgjax.cli.evaluate import evaluate
from ffcgjax.cli.train import train
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@on_each_page(r"```python\n(.*?)```", re.DOTALL)
def test_python_runs(page, found, capsys):
    for code in found:
        exec(code, {"__name__": "snippet"})
        assert capsys.readouterr().out


@on_each_page(r"^(?:\./run )?ffcgjax (.*(?:examples|runs)/.*)")
def test_commands_run(page, found, cli):
    for line in found:
        status, printed, errors = cli(*shlex.split(line, comments=True))
        assert status == 0 and printed, errors


@on_each_page(r"python -m experiments\.(\w+)_train( [^`\n]*)")
def test_training_runs(page, found, cli):
    for kind, flags in found:
        status, printed, errors = cli("train", kind, *shlex.split(flags, comments=True), "--quick")
        assert status == 0 and "use it with" in printed, errors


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
    for target, anchor in found:
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
