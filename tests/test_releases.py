"""What each release stored. The files in `stored` are its own output: never make them anew."""

import csv
import json
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import ffcgjax
from experiments.common import load_tool
from experiments.sweep import main as sweep
from ffcgjax.cli.evaluate import evaluate
from ffcgjax.cli.running import run
from ffcgjax.colgen.options import Options
from ffcgjax.evaluation.environment import environment
from ffcgjax.evaluation.evaluate import Execution
from ffcgjax.evaluation.settings import settings_of
from ffcgjax.evaluation.store import Folder, read_histories, read_results
from ffcgjax.formats.bpplib import to_text
from ffcgjax.learning.archive import read_archive
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.settings import Settings
from ffcgjax.migration import EVALUATION_DEFAULTS, TRAINING_DEFAULTS
from tests.support import DELIVERIES, ROLLS, ROOT, random_rolls

STORED = Path(__file__).parent / "stored"
FIRST, THIRD, FOURTH = STORED / "0.1.0", STORED / "0.3.0", STORED / "0.4.0"


@pytest.fixture
def resume(cli, tmp_path):
    """Evaluates into a copy of a stored folder, whose settings `edits` change first."""

    def call(folder, *flags, **edits):
        out = shutil.copytree(STORED / folder, tmp_path / "out")
        record = json.loads((out / "run.json").read_text())
        record["settings"] |= edits
        (out / "run.json").write_text(json.dumps(record))
        before = {file: file.read_bytes() for file in out.iterdir()}
        flags = "--selectors", "top-2", "--out", out, *flags
        status, _, errors = cli("evaluate", FIRST / "instances", *flags)
        assert status == 0 or all(file.read_bytes() == kept for file, kept in before.items())
        return status, errors

    return call


@pytest.mark.parametrize(
    ("release", "preset", "flags"),
    [
        ("0.1.0", "paper", ()),
        ("0.1.0", "fast", ()),
        ("0.2.0", "fast", ("--stock", 200, "--kerf", 5)),
        ("0.3.0", "paper", ()),
        ("0.3.0", "fast", ()),
        ("0.4.0", "paper", ()),
        ("0.4.0", "fast", ()),
    ],
)
def test_an_evaluation_resumes_with_every_row_kept(cli, tmp_path, release, preset, flags):
    out = shutil.copytree(STORED / release / preset, tmp_path / "out")
    selectors = "ffcg,greedy-m,rlcg"
    arguments = "evaluate", FIRST / "instances", "--preset", preset, "--engine", "numba", *flags
    status, _, errors = cli(*arguments, "--selectors", selectors, "--out", out)
    before = (STORED / release / preset / "results.csv").read_text()
    assert status == 0
    assert (f"rows of release {release} are kept" in errors) == (release != ffcgjax.__version__)
    assert (out / "results.csv").read_text() == before
    status, summary, _ = cli(*arguments, "--selectors", "greedy-m,top-2+smoothing", "--out", out)
    assert status == 0 and summary.count("not counted") == 1
    *old, first, second = read_results(out / "results.csv")
    assert old == read_results(STORED / release / preset / "results.csv")
    assert all(row["pricing_calls"] > row["iterations"] for row in (first, second))
    then, now = (json.loads((f / "run.json").read_text()) for f in (STORED / release / preset, out))
    assert (then["format_version"], now["format_version"]) == (1, 2)
    assert now["runs"][:1] == then["runs"]
    assert now["settings"].keys() == settings_of(Options(), {}).keys()


@pytest.mark.parametrize(
    ("folder", "has_floor"),
    [("0.3.0/fast", True), ("0.4.0/continued", True), ("0.4.0/fast", False)],
)
def test_ffcg_keeps_the_meaning_that_it_had_in_a_folder(cli, tmp_path, folder, has_floor):
    """`continued` is the folder of 0.3.0, after 0.4.0 added rows to it."""
    old = shutil.copytree(STORED / folder, tmp_path / "old")
    (file := tmp_path / "more.txt").write_text(to_text(random_rolls(0, 100, 1000)))
    for out, expected in (old, has_floor), (tmp_path / "new", False):
        for given in FIRST / "instances", file:  # the second run must remember
            status, _, errors = cli("evaluate", given, "--out", out)
            assert status == 0 and ("keeps its old meaning" in errors) == expected
        ours, greedy = (row["columns_added"] for row in read_results(out / "results.csv")[-2:])
        assert (ours == greedy) == expected


def test_a_setting_that_a_folder_lacks_means_that_releases_default(resume):
    status, errors = resume("0.1.0/fast", "--stock", 200, "--kerf", 5)
    assert status == 2 and "stock (None there, '200' here), kerf (None there, '5' here)" in errors


@pytest.mark.parametrize(
    "edit", [{"gone": None}, {"platform": "gpu"}, {"without": "an old technique"}]
)
def test_a_stored_setting_that_no_longer_exists_is_never_dropped(resume, edit):
    ((name, value),) = edit.items()
    status, errors = resume("0.1.0/fast", **edit)
    assert status == 2 and f"differ in {name} ({value!r} there" in errors


@pytest.mark.parametrize("techniques", ["smoothing", "early stop,reserve"])
def test_a_folder_made_without_a_retired_lever_resumes(resume, techniques):
    assert resume("0.1.0/fast", without=techniques)[0] == 0


def test_every_evaluation_setting_states_what_its_absence_means():
    """Enter a new setting in `EVALUATION_DEFAULTS`. A deleted one needs a step of migration."""
    settings = settings_of(Options(), {}).keys()
    assert settings == EVALUATION_DEFAULTS.keys()
    given = {"paths", "problems", "selectors", "steering", "network", "out"}
    flags = {option.name for option in evaluate.params} - given
    assert flags - {field.name for field in fields(Execution)} <= settings


def test_weights_that_0_4_0_adopted_for_old_rows_stay_the_only_ones(tmp_path):
    record = json.loads((FOURTH / "fast/run.json").read_text())
    record["runs"][0]["adopted"] = {"source": "weights"}
    (tmp_path / "run.json").write_text(json.dumps(record))
    for _ in range(2):  # the second time in today's format
        folder = Folder(tmp_path, settings_of(Options(), {}), {})
        assert not folder.adopts("source", "other weights", "mine")
        assert folder.adopts("source", "weights", "mine")


def test_every_training_setting_states_what_its_absence_means():
    header, _ = read_archive(FIRST / "model.state.npz", "training state", 1)
    added = vars(Settings()).keys() - header["settings"].keys()
    assert added == TRAINING_DEFAULTS.keys()


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_checkpoint_selects(release, preset):
    model, problem = STORED / release / "model.npz", ffcgjax.read(ROLLS)
    result = ffcgjax.solve(problem, "ffcg", preset, model=model, engine="numba")
    assert load_checkpoint(model).width == 4 and result.unscored_rounds == 0
    assert result.objective == pytest.approx(ffcgjax.solve(problem, "greedy-m").objective)


@pytest.mark.parametrize("engine", ["numba", "jax"])
@pytest.mark.parametrize(
    ("release", "counts"), [("0.1.0", [5, 3, 4, 4, 4, 2, *[1] * 7, 2]), ("0.2.0", [5] * 14)]
)
def test_a_checkpoint_picks_as_it_did(release, counts, engine):
    model = STORED / release / "model.npz"
    result = ffcgjax.solve(ffcgjax.read(ROLLS), "ffcg", "paper", model=model, engine=engine)
    assert [entry.columns_added for entry in result.history[:14]] == counts


def test_a_checkpoint_of_format_2_keeps_its_settings_for_wide_pools():
    checkpoint = load_checkpoint(STORED / "0.2.0/model.npz")
    assert (checkpoint.scorings, checkpoint.least_rows) == (2, 3)


def test_an_interrupted_training_run_resumes(cli, tmp_path):
    shutil.copy(FIRST / "model.state.npz", tmp_path)
    arguments = "train", "csp", "--quick", "--width", 4, "--out", tmp_path, "--resume"
    assert "differs in least_rows" in cli(*arguments, "--least-rows", 5)[2]
    status, out, _ = cli(*arguments)
    assert status == 0 and out.startswith("48 instances")


@pytest.mark.parametrize(
    ("release", "selectors"),
    [
        (THIRD, "ffcg@hindsight.npz,rlmcs@rlmcs.npz"),
        (FOURTH, "ffcg@hindsight.npz,ffcg,rlcg"),
    ],
    ids=["0.3.0", "0.4.0"],
)
def test_the_rows_of_a_checkpoint_are_kept_and_are_what_it_picks_today(
    cli, tmp_path, monkeypatch, release, selectors
):
    monkeypatch.chdir(release)
    kept, anew = shutil.copytree("paper", tmp_path / "kept"), tmp_path / "anew"
    flags = "--preset", "paper", "--selectors", selectors
    for out in kept, anew:
        assert cli("evaluate", FIRST / "instances", *flags, "--out", out)[0] == 0
    assert (kept / "results.csv").read_bytes() == (release / "paper/results.csv").read_bytes()
    then, now = read_histories(kept), read_histories(anew)
    assert len(now) == 2 * len(selectors.split(","))
    assert all(now[row]["columns_added"] == then[row]["columns_added"] for row in now)


@pytest.fixture(scope="module")
def own():
    """The user's problem, network and selector behind the files of 0.4.0."""
    return load_tool(FOURTH / "own.py")


def evaluate_objects(own, out):
    """Makes the calls that filled the folder `objects`."""
    network = ffcgjax.load(FOURTH / "own.npz", network=own.Network())
    selectors = {"network": network, "function": own.first_three}
    return [
        *ffcgjax.evaluate([own.covering(20), own.covering(21)], selectors, out, preset="paper"),
        *ffcgjax.evaluate([random_rolls(0, 16, 60)], ["greedy-m"], out, preset="paper"),
    ]


def test_a_users_network_picks_as_it_did(own, tmp_path):
    def picks(folder):
        histories = read_histories(folder)
        rows = read_results(folder / "results.csv")
        return [histories[row["fingerprint"]]["columns_added"] for row in rows]

    evaluate_objects(own, tmp_path)
    assert picks(tmp_path) == picks(FOURTH / "objects")


def test_the_rows_of_a_users_objects_are_kept(own, tmp_path):
    then = json.loads((FOURTH / "objects/run.json").read_text())["runs"][0]["versions"]
    now = environment()["versions"]
    if then["flax"] != now["flax"] or not now["python"].startswith("3.11."):
        pytest.skip("the digests cover bytecode, and what Flax adds to a module")
    out = shutil.copytree(FOURTH / "objects", tmp_path / "out")
    assert evaluate_objects(own, out) == read_results(FOURTH / "objects/results.csv")


def assert_resumes_to_its_weights(checkpoint, problems, folder, **options):
    """The state beside a stored checkpoint is that of the same run, part of the way through."""
    shutil.copy(checkpoint.with_suffix(".state.npz"), folder)
    out = ffcgjax.train(problems, folder / checkpoint.name, quick=True, resume=True, **options)
    then, now = load_checkpoint(checkpoint), load_checkpoint(out)
    assert now.training["episodes"] == then.training["episodes"]
    for path, weights in then.weights.items():  # another CPU may round otherwise
        np.testing.assert_allclose(now.weights[path], weights, atol=0.02)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hindsight", {"reward": "hindsight", "passes": 2}),
        ("device", {}),
        ("rlmcs", {"method": "rlmcs"}),
        ("colouring", {}),
    ],
)
def test_a_training_state_of_format_2_resumes_to_its_weights(tmp_path, recwarn, name, options):
    problems = [random_rolls(seed, 16, 60) for seed in range(10)]
    if name == "colouring":
        graph = load_tool(ROOT / "examples/colouring.py").random_graph
        problems = [graph(12, seed) for seed in range(10)]
    assert_resumes_to_its_weights(THIRD / f"{name}.npz", problems, tmp_path, width=4, **options)
    assert ["assuming" in str(w.message) for w in recwarn].count(True) == (name == "colouring")


def test_a_training_state_of_format_3_resumes_to_its_weights_and_metrics(tmp_path):
    problems = [random_rolls(seed, 16, 60) for seed in range(10)]
    options = {"width": 4, "reward": "hindsight", "passes": 2}
    assert_resumes_to_its_weights(FOURTH / "hindsight.npz", problems, tmp_path, **options)
    then, now = (
        list(csv.DictReader((folder / "hindsight.metrics.csv").read_text().splitlines()))
        for folder in (FOURTH, tmp_path)
    )
    assert [line["instance"] for line in now] == [line["instance"] for line in then]
    assert (then[0].pop("format_version"), now[0]["format_version"]) == ("1", "2")
    assert now[0].items() >= then[0].items()  # its seconds too, so it was not played again


def test_a_users_network_resumes_on_their_problem_and_on_no_other(own, tmp_path):
    problems = [own.covering(seed) for seed in range(10)]
    options = {"network": own.Network(), "passes": 2}
    dearer = [replace(problem, costs=1.1 * problem.costs) for problem in problems]
    with pytest.raises(ffcgjax.InputError, match="differs in instances"):
        assert_resumes_to_its_weights(FOURTH / "own.npz", dearer, tmp_path, **options)
    assert_resumes_to_its_weights(FOURTH / "own.npz", problems, tmp_path, **options)


def test_the_digests_that_training_states_hold_never_change():
    digests = [ffcgjax.read(file).content_digest()[:12] for file in (ROLLS, DELIVERIES)]
    assert digests == ["4df1d183b8ce", "6562fa2c2e59"]


def test_a_result_keeps_its_keys_and_values(cli):
    then = json.loads((THIRD / "result.json").read_text())
    file = FIRST / "instances" / f"{then['instance']}.txt"
    now = json.loads(cli("solve", file, "--integer", "--json")[1])
    assert now.keys() >= then.keys() and now["plan"].keys() >= then["plan"].keys()
    assert (now["format_version"], now["details"]) == (1, then["details"])
    assert now["plan"]["objective"] == then["plan"]["objective"]


def layout(value):
    """The keys of a JSON value at every depth, each as a path."""
    if isinstance(value, list):
        return set().union(*map(layout, value))
    if isinstance(value, dict):
        return {(key, *path) for key, inner in value.items() for path in {(), *layout(inner)}}
    return set()


@pytest.mark.parametrize("kind", ["cutting", "routing", "generic"])
def test_a_plan_keeps_its_keys_at_every_depth_and_its_cost(cli, own, kind):
    then = json.loads((FOURTH / f"{kind}.json").read_text())
    if kind == "generic":
        now = ffcgjax.solve(own.covering(0), integer=True).to_dict()
    else:
        cutting = FOURTH / "shelves.csv", "--stock", 6000, "--kerf", 3
        arguments = cutting if kind == "cutting" else [FOURTH / "deliveries.txt"]
        now = json.loads(cli("solve", *arguments, "--integer", "--json")[1])
    assert layout(now) >= layout(then)
    for name in "format_version", "instance", "problem", "status", "details":
        assert now[name] == then[name]
    assert now["objective"] == pytest.approx(then["objective"])
    assert then["plan"]["lower_bound"] <= now["plan"]["objective"] + 1e-9
    assert now["plan"]["objective"] <= then["plan"]["objective"] + 1e-9


def test_a_sweep_keeps_its_trials(tmp_path):
    shutil.copy(THIRD / "trials.json", tmp_path)
    with pytest.raises(SystemExit, match="0"):
        run(sweep, ["--quick", "--every", "8", "--out", str(tmp_path)])
    assert (tmp_path / "trials.json").read_bytes() == (THIRD / "trials.json").read_bytes()
