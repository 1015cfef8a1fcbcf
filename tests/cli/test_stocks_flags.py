"""`--stocks` and its neighbours on the command line."""

import json

import pytest

QUICK = "--selector", "greedy-m", "--json"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.csv").write_text("Length,Qty\n5900,1\n2300,3\n")
    (tmp_path / "yard.csv").write_text("Length\n2400\n")


@pytest.mark.parametrize(
    "words",
    [
        "list.csv --stocks 6000 2400 --kerf 3",
        "--kerf 3 --stocks 6000 2400 list.csv",
        "--stocks=6000 yard.csv list.csv --kerf 3",
        "--stocks yard.csv list.csv --stocks 6000 --kerf 3",
        "--stocks 6000 yard.csv --kerf 3 list.csv",
    ],
)
def test_the_values_and_the_file_in_any_order(cli, words):
    status, out, _ = cli("solve", *words.split(), "--keep-offcuts", 500, *QUICK)
    assert status == 0 and json.loads(out)["plan"]["objective"] == 13_200


def test_stock_twice_keeps_the_last_and_warns(cli):
    status, _, err = cli("solve", "list.csv", "--stock", 10, "--stock", 6000, *QUICK)
    assert status == 0 and "--stocks 10 6000" in err


def test_a_plan_does_not_overwrite_the_stocks(cli):
    status, _, err = cli("solve", "list.csv", "--stocks", 6000, "yard.csv", "--plan", "yard.csv")
    assert status == 2 and "overwrite" in err


def test_an_evaluation_notices_edited_stocks(cli, tmp_path):
    words = "evaluate", ".", "--selectors", "greedy-m", "--out", "out", "--stocks", 6000, "yard.csv"
    assert [cli(*words)[0], cli(*words)[0]] == [0, 0]
    assert len((tmp_path / "out/results.csv").read_text().splitlines()) == 2
    (tmp_path / "yard.csv").write_text("Length\n2500\n")
    status, _, err = cli(*words)
    assert status == 2 and "differ in stocks" in err
