"""The manual's snippets run, and its links lead somewhere."""

import re
import shlex
from importlib import import_module

import pytest

from ffcgjax.cli.evaluate import evaluate
from ffcgjax.cli.train import train
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_snippets_run(page, cli, capsys, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
        assert capsys.readouterr().out
    for line in re.findall(r"^(?:\./run )?ffcgjax (.*(?:examples|runs)/.*)", text, re.MULTILINE):
        status, printed, errors = cli(*shlex.split(line, comments=True))
        assert status == 0 and printed, errors
    for kind, flags in re.findall(r"python -m experiments\.(\w+)_train( [^`\n]*)", text):
        status, printed, errors = cli("train", kind, *shlex.split(flags, comments=True), "--quick")
        assert status == 0 and "use it with" in printed, errors


def test_the_longer_commands_parse(page):
    """Benchmarks and Dask have small runs of their own among the tests."""
    pattern = r"python -m (experiments\.\w+)([^`\n]*)"
    for module, flags in re.findall(pattern, page.read_text("utf-8")):
        command = getattr(import_module(module), "main", train)
        kind = ["csp"] * (command is train)
        assert command.make_context(module, kind + shlex.split(flags, comments=True)).params
    for flags in re.findall(r"^ffcgjax evaluate (FILES .*)", page.read_text("utf-8"), re.MULTILINE):
        assert evaluate.make_context("evaluate", shlex.split(flags)).params


def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
