import json
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import run_study
from omnigym.adversaries.learned.network import Network
from omnigym.api.replay import replay
from omnigym.cli import main
from omnigym.cli.options import ENVIRONMENT
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.game.library import BUILT_IN
from omnigym.report.results import Results
from omnigym.report.study import overview
from omnigym.runs.runner import Runner
from omnigym.stressing.stored import key_for
from omnigym.stressing.study_file import read_study

pytestmark = pytest.mark.usefixtures("no_report")

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = {
    "games": "umbrella",
    "forecasters": "last",
    "objectives": "strain",
    "adversaries": "random",
    "horizons": 20,
    "steps": 0,
    "search_steps": 100,
    "episodes": 2,
}
MODEL = """
import helper

class Model:
    def predict(self, context):
        return [helper.GUESS + float(open("shift.txt").read())]

    def update(self, context, prediction, outcome):
        pass
"""


def write(folder, more="", **changes):
    lines = [f"{key} = {json.dumps(value)}" for key, value in (SMALL | changes).items()]
    (folder / "study.toml").write_text("\n".join([*lines, more]))
    return folder / "study.toml"


def keys(config):
    with Runner(home=config.parent) as runner:
        return [key_for(job) for run in read_study(config, runner) for job in run.plan.jobs]


def save_adversary(path, lean, **environment):
    """A network that ignores what it sees."""
    engine = Engine(configure(objective="strain", **environment), 1)
    size, slices = engine.layout.size, {name: [part.start, part.stop] for name, part in engine.slices.items()}
    arrays = {"shift": np.zeros(size), "scale": np.ones(size), "weight0": np.zeros((2, size)), "bias0": [lean, -1]}
    about = {"activation": "tanh", "head": "clip", "slices": slices}
    Network(about, {name: np.float32(array) for name, array in arrays.items()}).save(path)


@pytest.fixture
def own_files(tmp_path):
    """A study in which everything is the user's own."""
    folder = tmp_path / "user"
    folder.mkdir()
    shutil.copy(BUILT_IN["umbrella"], folder / "game.toml")
    texts = {"model.py": MODEL, "helper.py": "GUESS = 0.25", "shift.txt": "0.0", "data.csv": "y\n" + "0.5\n1\n" * 10}
    for name, text in texts.items():
        (folder / name).write_text(text)
    save_adversary(folder / "saved.npz", 1.0, game="umbrella", data=folder / "data.csv", columns="y")
    files = {"games": "game.toml", "forecasters": "model.py:Model", "adversaries": "saved.npz", "data": "data.csv"}
    return write(folder, **files, files="shift.txt", columns="y", objectives="strain")


def command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["omnigym", "study", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


def test_each_run_of_a_study_is_the_stress_test_with_its_arguments(tmp_path):
    study = run_study(FIXTURES / "study-1.toml", tmp_path)
    assert [run["folder"] for run in study["runs"]] == ["plain/grid", "plain/umbrella", "hidden/umbrella"]
    effort = {"objectives": "strain", "steps": 0, "search_steps": 200, "episodes": 2}
    alone = omnigym.stress(
        "umbrella", ["last", "ema"], "contrarian", 40, [0, 1], view="black-box", margin="horizon", **effort
    )
    place = {"grid": "hidden", "game": "umbrella", "changes": 4}
    assert study["rows"][-2:] == [place | row for row in alone.rows]
    assert study["verdicts"][-2:] == [place | verdict for verdict in alone.verdicts]
    assert Results.load(tmp_path / "hidden/umbrella").rows == alone.rows
    assert json.loads((tmp_path / "results.json").read_text()) == study


def test_a_rerun_reuses_everything_and_an_edited_grid_what_still_applies(tmp_path):
    first = run_study(write(tmp_path, seeds=[0, 1]))
    again = run_study(write(tmp_path, seeds=[0, 1], steps=7))  # no adversary here is trained
    assert (first["jobs"], again["jobs"]) == ({"run": 2, "reused": 0}, {"run": 0, "reused": 2})
    assert again["rows"] == first["rows"]
    assert run_study(write(tmp_path, "[grids.renamed]", seeds=[1, 2]))["jobs"] == {"run": 1, "reused": 1}


def test_equal_jobs_in_two_grids_run_once(tmp_path):
    study = run_study(write(tmp_path, '[grids.a]\n[grids.b]\nforecasters = ["last", "mean"]'))
    assert study["jobs"] == {"run": 2, "reused": 0}
    assert [row["grid"] for row in study["rows"]] == ["a", "b", "b"]


def test_an_interrupted_study_keeps_the_jobs_that_ended(tmp_path):
    def interrupt(what, done, total):
        if done == 2:
            raise KeyboardInterrupt

    config = write(tmp_path, seeds=[0, 1, 2])
    with pytest.raises(KeyboardInterrupt):
        run_study(config, progress=interrupt)
    resumed = run_study(config)
    assert resumed["jobs"] == {"run": 1, "reused": 2}
    assert resumed["rows"] == run_study(config, tmp_path / "fresh")["rows"]


def test_a_study_stops_after_its_minutes_and_resumes_with_the_same_numbers(tmp_path, monkeypatch):
    def spend_an_hour(what, done, total):
        if (what, done) == ("jobs", 1):
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)

    config, clock = write(tmp_path, seeds=[0, 1, 2]), time.monotonic
    stopped, resumed = run_study(config, minutes=10, progress=spend_an_hour), run_study(config, minutes=10)
    assert (stopped["complete"], stopped["jobs"]["run"]) == (False, 1)
    assert (resumed["complete"], resumed["jobs"]) == (True, {"run": 2, "reused": 1})
    assert resumed["rows"] == run_study(config, tmp_path / "fresh")["rows"]


def test_a_damaged_or_misplaced_result_is_redone(tmp_path):
    config = write(tmp_path, seeds=[0, 1, 2])
    first = run_study(config)
    cut, replaced, sound = (tmp_path / "study-run/_jobs").iterdir()
    cut.write_bytes(cut.read_bytes()[:200])
    shutil.copy(sound, replaced)
    again = run_study(config)
    assert again["jobs"] == {"run": 2, "reused": 1}
    assert again["rows"] == first["rows"]


@pytest.mark.parametrize(
    "change",
    [
        {"games": "random:seed=1"},
        {"forecasters": "ema:rate=0.3"},
        {"objectives": "bias"},
        {"adversaries": "coins"},
        {"horizons": 21},
        {"seeds": 1},
        {"search_steps": 101},
        {"episodes": 3},
        {"view": "black-box"},
        {"distribution": "corners"},
        {"margin": 0.01},
        {"tolerance": 0.01},
        {"changes": 2},
        {"delta": 0.01},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_setting_changes_the_key(tmp_path, change):
    base = {"games": "random:seed=0", "forecasters": "ema"}
    assert keys(write(tmp_path, **base)) != keys(write(tmp_path, **base | change))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("data.csv", "0.5", "0.6"), ("game.toml", "[outcomes]", 'contexts = ["other"]\n[outcomes]')],
)
def test_the_content_of_the_game_and_the_data_changes_the_key(own_files, name, old, new):
    before, path = keys(own_files), own_files.with_name(name)
    path.write_text(path.read_text().replace(old, new))
    assert keys(own_files) != before


@pytest.mark.parametrize(
    ("name", "old", "new", "after"),
    [("helper.py", "25", "75", 0.75), ("shift.txt", "0.0", "0.5", 0.75), ("model.py", "GUESS +", "GUESS *", 0)],
)
def test_changed_code_gets_an_old_result_only_when_it_is_told_to_resume(own_files, name, old, new, after):
    def forecast(**options):
        run = run_study(own_files, **options)["runs"][0]["folder"]
        attack = next(iter(Results.load(own_files.with_name("study-run") / run).attacks.values()))
        return attack.transcript.predictions[0, 0]

    assert forecast() == 0.25
    path = own_files.with_name(name)
    path.write_text(path.read_text().replace(old, new))
    assert [forecast(resume=True), forecast(), forecast(resume=True)] == [0.25, after, after]


def test_a_sweep_of_changes_gives_a_run_for_each_and_they_share_a_pool(tmp_path):
    asked = {"objectives": "dynamic_swap_regret", "adversaries": ["square", "transfer"], "changes": [1, 3]}
    study = run_study(write(tmp_path, **asked, games="random:seed=1"))
    assert [(row["changes"], row["started_from"]) for row in study["rows"][1::2]] == [
        (1, "square against last, changes 3"),
        (3, "square against last, changes 1"),
    ]
    assert len({run["folder"] for run in study["runs"]}) == 2
    headings = [str(line) for line in overview(study) if "random:seed=1" in str(line)]
    assert [heading.rpartition(", ")[2] for heading in headings] == ["changes 1", "changes 3"]


@pytest.mark.slow
def test_a_study_with_learners_and_transfers_resumes_with_the_same_numbers(tmp_path):
    asked = {"forecasters": ["last", "mean"], "steps": 256, "horizons": 30}
    assert run_study(write(tmp_path, adversaries=["square", "transfer"], **asked))["jobs"] == {"run": 4, "reused": 0}
    config = write(tmp_path, adversaries=["square", "transfer", "ppo"], **asked)
    resumed, fresh = run_study(config), run_study(config, tmp_path / "fresh")
    assert resumed["jobs"]["reused"] == 2 and resumed["rows"] == fresh["rows"]
    assert run_study(config)["jobs"] == {"run": 0, "reused": 6}


def test_a_saved_adversarys_weights_change_the_key_and_moving_the_study_does_not(own_files, tmp_path):
    before = keys(own_files)
    assert keys(shutil.copytree(own_files.parent, tmp_path / "moved") / "study.toml") == before
    data = own_files.with_name("data.csv")
    save_adversary(own_files.with_name("saved.npz"), 0.5, game="umbrella", data=data, columns="y")
    assert keys(own_files) != before


@pytest.mark.slow
def test_processes_give_the_same_numbers_as_one(own_files, tmp_path):
    own_files.write_text(own_files.read_text() + "seeds = [0, 1]")
    one, two = (run_study(own_files, tmp_path / str(workers), workers=workers) for workers in (1, 2))
    assert one == two
    assert one["rows"][0]["mean"] > 0


@pytest.mark.parametrize(
    "spec", ["../model.py:Model", "{}/model.py:Model", "unbiased:base=../model.py:Model", "a.b:Model"]
)
def test_a_forecaster_may_be_above_the_file_or_in_a_package_beside_it(tmp_path, spec):
    (tmp_path / "inner/a").mkdir(parents=True)
    for name in ("model.py", "inner/a/b.py"):
        (tmp_path / name).write_text("class Model:\n predict = lambda *_: [0.5]\n update = lambda *_: None")
    (row,) = run_study(write(tmp_path / "inner", forecasters=spec.format(tmp_path)))["rows"]
    assert (row["error"], row["episodes"]) == (None, 2)


def test_a_failed_job_is_reported_and_tried_again(own_files, monkeypatch, capsys):
    own_files.with_name("shift.txt").write_text("no number")
    assert command(monkeypatch, own_files, "--workers", 1) == 2
    assert "no number" in capsys.readouterr().err
    assert run_study(own_files, resume=True)["jobs"] == {"run": 2, "reused": 0}  # the attack, and the unattacked run


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grids.late]\nforcasters = 1", 'grid "late": unknown key "forcasters". Did you mean "forecasters"'),
        ("horizon = 5", 'Did you mean "horizons"'),
        ("[grids.late]\nmargin = [0.1, 0.2]", "margin takes one value"),
        ('[grids.late]\ngames = "gird"', 'Did you mean "grid"'),
        ('[grids.late]\nforecasters = "none.py:Model"', "there is no file none.py"),
        ('[grids.late]\nadversaries = "none.npz"', "none.npz: cannot be read"),
        ('[grids.late]\nadversaries = "coin"', 'Did you mean "coins"'),
        ('[grids.late]\ndata = "none.csv"', "none.csv"),
        ("[grids.late]\nseeds = []", "no seeds"),
        ("[grids.late]\nobjectives = [1]", "a name in quotes"),
        ("[grids.late]\nradius = 0.1", "radius applies to a data file"),
        ('[grids."../late"]', "becomes a folder"),
        ("[grids.SOUND]", "more than case"),
        ("format = 2", "newer"),
        ("seeds = [", "not valid TOML"),
        (f"[grids.late]\nseeds = {[*range(400)]}\nhorizons = {[*range(1, 400)]}", "over the limit"),
    ],
    ids=range(16),
)
def test_a_mistake_is_named_before_any_job_runs(tmp_path, text, message):
    grids = f"[grids.sound]\n{text}" if text.startswith("[") else f"{text}\n[grids.sound]"
    with pytest.raises(InputError) as caught:
        run_study(write(tmp_path, grids))
    assert message in str(caught.value)
    assert not (tmp_path / "study-run").exists()


def test_the_mistakes_of_all_grids_are_reported_together(tmp_path):
    with pytest.raises(InputError, match=r'(?s)grid "a".*\n.*grid "b"'):
        keys(write(tmp_path, "[grids.a]\nveiw = 1\n[grids.b]\nepisodes = 0"))


@settings(max_examples=150)
@given(
    key=st.sampled_from([*SMALL, "seeds", "files", *ENVIRONMENT]),
    value=st.sampled_from([True, -1, 0.5, 3, "", "x", "x.py:", ":", [], [[]], [1, "x"], [0.5]]),
)
def test_any_value_gives_a_plan_or_an_input_error(tmp_path_factory, key, value):
    folder = tmp_path_factory.getbasetemp()
    (folder / "any.csv").write_text("y\n" + "0\n1\n" * 10)
    try:
        runs = keys(write(folder, **{"data": "any.csv", "columns": "y", key: value}))
    except InputError as error:
        assert "study.toml" in str(error)
    else:
        assert runs


def test_a_study_does_not_replace_a_stress_tests_results(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 1, "config": {}, "rows": []}')
    with pytest.raises(InputError, match="Choose another folder"):
        run_study(write(tmp_path), tmp_path)


def test_the_command_prints_json_alone_or_verdicts(tmp_path, monkeypatch, capsys):
    config = write(tmp_path)
    assert command(monkeypatch, config, "--workers", 1, "--json") == 0
    assert json.loads(capsys.readouterr().out) == json.loads((tmp_path / "study-run/results.json").read_text())
    assert command(monkeypatch, config, "--workers", 1) == 0
    assert "0 run, 1 reused" in capsys.readouterr().out


def test_an_earlier_versions_results_report_and_attacks_are_kept_when_its_study_is_run_again(tmp_path, monkeypatch):
    out = tmp_path / "study-run"
    run = shutil.copytree(FIXTURES / "run-1", out / "main/umbrella")
    shutil.copy(FIXTURES / "study-results-1.json", out / "results.json")
    (run / "report.html").write_text("as it was")
    monkeypatch.undo()  # this one needs its report
    Results.load(run).save(tmp_path / "again")
    assert "last" in (tmp_path / "again/report.html").read_text(encoding="utf-8")
    facts = replay(run / "attacks/last-strain-verdict.npz", "0:3", step=False, gif=None, shrink=None, forecaster=None)[
        0
    ]
    assert facts["broken"] and not facts["differs"] and not facts["notes"]
    stored = {path: path.read_bytes() for path in out.rglob("*.*")}

    def stop_before_the_reports(what, done, total):
        if what == "reports":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(write(tmp_path), progress=stop_before_the_reports)
    assert {path: path.read_bytes() for path in stored} == stored
    said = []
    for _ in range(2):
        again = run_study(write(tmp_path), progress=lambda what, *_: said.append(what))
    assert again["jobs"] == {"run": 0, "reused": 1} and Results.load(run).verdicts[0].harmful is not None
    kept = {path: out / "_earlier" / path.relative_to(out) for path in stored}
    assert {path: kept[path].read_bytes() for path in stored} == stored
    assert Results.load(out / "_earlier/main/umbrella").adversaries and sum("_earlier" in each for each in said) == 1


def test_a_base_travels_with_its_job_however_it_is_spaced(tmp_path):
    (tmp_path / "m.py").write_text("class Model:\n predict = lambda *_: [0.5]\n update = lambda *_: None")
    assert run_study(write(tmp_path, forecasters="unbiased: base = m.py:Model"))["verdicts"][0]["broken"] is False


def test_a_forecasters_error_sends_no_command_to_the_terminal(tmp_path, monkeypatch, capsys):
    (tmp_path / "m.py").write_text("def make():\n raise ValueError(chr(27) + '[2J')")
    assert command(monkeypatch, write(tmp_path, forecasters=["last", "m.py:make"]), "--workers", 1) == 0
    assert r"\x1b[2J" in capsys.readouterr().out


def test_an_empty_file_is_not_taken_for_the_default_study(tmp_path):
    (tmp_path / "study.toml").write_text("# nothing yet\n")
    with pytest.raises(InputError, match="it is empty"):
        keys(tmp_path / "study.toml")
