import csv
import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ffcgjax
from ffcgjax.evaluation import jobs, tables
from ffcgjax.evaluation.rows import FIELDS
from ffcgjax.evaluation.store import csv_lines, locked, read_histories, read_results
from ffcgjax.evaluation.summary import summarise
from ffcgjax.learning.checkpoint import SHIPPED
from tests.support import DELIVERIES, ROLLS, ROOT

MINE = f"{ROOT}/examples/my_selector.py:new_rows"


@pytest.fixture
def files(cli, tmp_path):
    cli("generate", "csp", "--items", 20, "--count", 3, "--out", tmp_path / "in")
    return tmp_path / "in"


@pytest.fixture
def evaluate(cli, files, tmp_path):
    def call(selectors="greedy-m,top-2", *more):
        flags = "--engine", "numba", "--preset", "paper", "--out", tmp_path / "out"
        status, _, errors = cli("evaluate", files, "--selectors", selectors, *flags, *more)
        if status == 2:
            return status, errors
        with (tmp_path / "out/results.csv").open(encoding="utf-8") as file:
            return status, list(csv.DictReader(file))

    return call


def test_rows_equal_solves_and_a_bad_file_stops_nothing(evaluate, files, tmp_path):
    (files / "broken.txt").write_text("2\n10\n11 1\n3 1\n")
    shutil.copy(DELIVERIES, files)
    status, rows = evaluate(f"ffcg,mlcg,ffcg@{SHIPPED}/csp-ffcg.npz,{MINE}")
    errors = {(row["instance"], row["selector"][:5]): row["error"] for row in rows if row["error"]}
    assert (status, len(rows), len(errors)) == (0, 20, 6)
    assert "broken.txt:3: " in errors["broken", "ffcg"]
    assert "no mlcg weights" in errors["deliveries", "mlcg"]
    histories = read_histories(tmp_path / "out")
    for row in (row for row in rows if row["selector"] == "ffcg" and not row["error"]):
        result = ffcgjax.solve(
            ffcgjax.read(tmp_path / row["file"]), "ffcg", "paper", engine="numba"
        )
        assert (float(row["objective"]), int(row["iterations"])) == (
            result.objective,
            result.iterations,
        )
        assert sum(histories[row["fingerprint"]]["columns_added"]) == result.columns_added
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["settings"]["seed"] == 0 and {"versions", "hardware"} < set(record["runs"][0])
    assert "±" in (tmp_path / "out/summary.md").read_text("utf-8")
    assert r"my\_selector" in (tmp_path / "out/summary.tex").read_text()


def test_a_killed_run_resumes_without_losing_or_doubling(evaluate, tmp_path):
    _, before = evaluate()
    results = tmp_path / "out/results.csv"
    results.write_bytes(results.read_bytes()[:-30])
    _, after = evaluate("greedy-m,top-2,random")
    assert after[:5] == before[:5]
    assert len({(row["instance"], row["selector"]) for row in after}) == len(after) == 9


def test_a_changed_or_mended_file_is_solved_again(evaluate, files):
    (files / "extra.txt").write_text("junk")
    evaluate("greedy-m")
    for demand in (4, 8):
        (files / "extra.txt").write_text(f"1\n10\n5 {demand}\n")
        _, rows = evaluate("greedy-m")
        assert [float(r["objective"]) for r in rows if r["instance"] == "extra"] == [demand / 2]


def test_moved_instances_keep_their_rows_and_namesakes_stay_apart(cli, evaluate, files, tmp_path):
    _, before = evaluate("greedy-m")
    for parent in "pq":
        shutil.copytree(files, tmp_path / parent / "in")
    flags = "--selectors", "greedy-m,top-2", "--preset", "paper", "--out"
    summary = cli("evaluate", tmp_path / "p", *flags, tmp_path / "out")[1]
    assert summary.count("| 3/3 | 3 |") == 2
    assert len(read_results(tmp_path / "out/results.csv")) == 2 * len(before)
    summary = cli("evaluate", tmp_path / "p", tmp_path / "q", *flags, tmp_path / "both")[1]
    assert summary.count("| p/in |") == summary.count("| q/in |") == 2


def test_a_run_of_errors_alone_fails_and_blocks_nothing(evaluate):
    assert evaluate("greedy-m", "--customers", 5)[0] == 1
    assert [row["status"] for row in evaluate("greedy-m")[1]] == ["optimal"] * 3


def test_two_runs_never_share_a_folder(evaluate, tmp_path):
    with locked(tmp_path / "out"):
        assert "another evaluation" in evaluate()[1]


def test_other_results_are_never_mixed_in_or_overwritten(evaluate, tmp_path):
    evaluate()
    kept = (tmp_path / "out/results.csv").read_bytes()
    assert "differ in pool" in evaluate("greedy-m", "--pool", 3)[1]
    (tmp_path / "out/run.json").write_text('{"format_version": 99}')
    assert "newer release" in evaluate()[1]
    (tmp_path / "out/run.json").unlink()
    assert "will not overwrite" in evaluate()[1]
    assert (tmp_path / "out/results.csv").read_bytes() == kept


def test_disagreement_fails_the_run(cli, monkeypatch, tmp_path):
    honest = jobs.solved

    def off_for_one(row, result):
        record = honest(row, result)
        record.row["objective"] *= 1 - 1e-5 * (row["selector"] == "top-2")
        return record

    monkeypatch.setattr(jobs, "solved", off_for_one)
    status, _, errors = cli("evaluate", ROLLS, "--selectors", "greedy-m,top-2", "--out", tmp_path)
    assert status == 1 and "selectors disagree" in errors and "top-2 reaches" in errors


def test_a_limit_is_no_disagreement(evaluate):
    status, rows = evaluate("greedy-m,greedy-s", "--iteration-limit", 2)
    assert status == 0 and "iteration_limit" in {row["status"] for row in rows}


@pytest.mark.filterwarnings("ignore:a batch failed")
@pytest.mark.parametrize("flags", [(), ("--batch", 2)])
def test_a_failing_selector_becomes_rows(evaluate, tmp_path, flags):
    (tmp_path / f"faulty{len(flags)}.py").write_text("def select(state):\n    return [99]\n")
    status, rows = evaluate(f"{tmp_path}/faulty{len(flags)}.py:select,greedy-m", *flags)
    assert (status, sum("distinct positions" in row["error"] for row in rows)) == (0, 3)


@pytest.mark.parametrize(
    "selector", ["best", "nowhere:thing", "math:pi", "ffcg@missing.npz", "random.py:random", ""]
)
def test_an_unknown_selector_is_refused_before_any_work(evaluate, tmp_path, selector):
    assert evaluate(selector)[0] == 2 and not (tmp_path / "out").exists()


def test_local_workers_give_the_same_rows(evaluate, tmp_path):
    def figures(*flags):
        rows = evaluate(f"ffcg,{MINE}", *flags)[1]
        shutil.rmtree(tmp_path / "out")
        return sorted((row["fingerprint"], row["objective"], row["iterations"]) for row in rows)

    assert figures("--workers", 2) == figures()


@pytest.mark.parametrize(
    "name", ["=cmd()", "+1", "-x", "@sum", "007", "1e5", "3-4", "MAR1", "TRUE"]
)
def test_names_stay_text_in_a_spreadsheet(name):
    assert (
        csv_lines([[name, -1.5, "BPP_50_1", "402_10000_DI_0"]])
        == f"'{name},-1.5,BPP_50_1,402_10000_DI_0\n"
    )


@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\r\0"), min_size=1))
def test_any_name_survives_the_table(tmp_path_factory, name):
    path, row = (
        tmp_path_factory.getbasetemp() / "names.csv",
        dict.fromkeys(FIELDS) | {"instance": name},
    )
    path.write_bytes(csv_lines([FIELDS, row.values()]).encode())
    assert read_results(path) == [row]


def test_names_stay_text_when_typeset():
    lines = [{"set": r"[a]_b&c%\input{x}|"}]
    assert r"{[}a{]}\_b\&c\%\textbackslash{}input\{x\}\textbar{} \\" in tables.latex(lines)
    assert r"| \[a\]\_b\&c%\\input{x}\| |" in tables.markdown(lines)


def test_means_cover_only_what_every_selector_solved():
    def row(file, selector, iterations, status="optimal"):
        figures = {"iterations": iterations, "columns_added": 0, "seconds": 0, "objective": 0}
        figures["pricing_calls"] = None if (file, selector) == ("x", "b") else iterations + 1
        return {"set": "s", "file": file, "selector": selector, "status": status, **figures}

    rows = [row(f, s, n) for s in "ab" for f, n in (("x", 2), ("y", 4))]
    lines = summarise([*rows, row("z", "a", 90), row("z", "b", 5, "time_limit")])
    assert [(line["optimal"], line["iterations"]) for line in lines] == [
        ("3/3", "3.0 ± 1.4"),
        ("2/3", "3.0 ± 1.4"),
    ]
    assert [line["pricing calls"] for line in lines] == ["4.0 ± 1.4", "not counted"]
