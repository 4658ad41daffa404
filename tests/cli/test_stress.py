import json
import signal
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import omnigym
from omnigym.adversaries.learned.learners import Learner
from omnigym.cli import display
from omnigym.report.results import Results
from omnigym.scoring.scores import SCORES
from omnigym.stressing import plan
from omnigym.stressing.presets import FULL
from tests.oracles import certificate
from tests.report.reading import page_in, run, section, words

FIXTURES = Path(__file__).parents[1] / "fixtures"
BRIEF = "--steps", 0, "--search-steps", 4000, "--episodes", 4, "--workers", 1
QUICK = {"adversaries": "contrarian", "objectives": "strain", "search_steps": 1000, "episodes": 3, "horizons": 250}
MODELS = """
class Yesterday:
    def __init__(self, game):
        self.last = game.low
    def predict(self, context):
        return self.last
    def update(self, context, prediction, outcome):
        if context.round == 0:
            print("chatter")
        self.last = outcome

class Boasts(Yesterday):
    promises = {"interval_bias": 0.5}

class Raises(Yesterday):
    def predict(self, context):
        return self.last * (1 // (7 - context.round) * 0 + 1)

class Nan(Yesterday):
    def predict(self, context):
        return self.last if context.round < 7 else self.last * float("nan")

class Misshapen(Yesterday):
    def predict(self, context):
        return self.last if context.round < 7 else [1.0, 2.0, 3.0]

class Draws(Yesterday):
    def __init__(self, game, rng):
        self.game, self.rng = game, rng
    def predict(self, context):
        return self.rng.uniform(self.game.low, self.game.high)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("models.py").write_text(MODELS)


@pytest.mark.slow
def test_the_main_job_breaks_every_baseline_and_not_unbiased(capfd):
    budgets = "--horizon", 400, "--steps", 0, "--search-steps", 3000, "--episodes", 2
    status, out, _ = run(capfd, "stress", "--objective", "strain", *budgets, "--workers", 1)
    verdicts = json.loads(Path("run/results.json").read_text())["verdicts"]
    assert status == 0 and len(verdicts) == len(FULL.forecasters) and out.startswith("No attack refuted")
    assert {v["forecaster"] for v in verdicts if not v["broken"]} - {"guard", "hedge"} == {"unbiased", "combined"}
    harmful = {v["forecaster"] for v in verdicts if v["harmful"]}
    assert "ema" in harmful and not harmful & {"guard", "combined"}
    assert all(Path("run", verdict["attack"]).is_file() for verdict in verdicts)
    assert all(name in words(section(page_in(Path("run")), "scores")) for name in FULL.forecasters)


@pytest.mark.slow
def test_on_each_default_objective_a_learner_is_trained_and_saved(capfd):
    names = "--forecaster guard --forecaster last --adversary contrarian --adversary transfer --adversary ppo"
    budgets = "--horizon", 200, "--steps", 400, "--search-steps", 3000, "--episodes", 2
    status, out, err = run(capfd, "stress", *names.split(), *budgets, "--workers", 1, "--details")
    assert status == 0 and "learned" in err and "worst learned" in out
    learned = [row for row in json.loads(Path("run/results.json").read_text())["rows"] if row["kind"] == "learned"]
    assert [row["objective"] for row in learned] == [*FULL.objectives] * 2
    assert all(omnigym.load_adversary(f"run/{row['trained'][0]}").about["steps"] for row in learned)
    assert not any(row["started_from"] for row in learned) and "Any deterministic forecaster falls" in " ".join(
        out.split()
    )
    assert words(section(page_in(Path("run")), "attacks")).count("worst episode for violation") == 2


def test_a_verdict_shares_delta_among_adversaries_and_not_among_copies_of_one_episode():
    asked = QUICK | {"adversaries": ["coins", "contrarian"], "forecasters": "ema"}
    few, many = (omnigym.stress(**asked | {"episodes": episodes}) for episodes in (2, 32))
    verdict, game = many.verdicts[0], omnigym.load_game("grid")
    alone, shared = (certificate.threshold(game, 250, delta) for delta in (0.05, 0.05 / 2))
    assert (verdict["episodes"], verdict["adversary"]) == (64, "contrarian")
    assert verdict["strain"] == pytest.approx(many.attacks[verdict["attack"]].scores.strain * alone / shared)
    assert few.verdicts[0].strains["strain"] == verdict.strains["strain"]


def test_with_several_seeds_the_interval_is_across_them():
    options = QUICK | {"adversaries": "coins", "forecasters": "ema"}
    means = [omnigym.stress(seeds=seed, **options).rows[0]["mean"] for seed in range(3)]
    row = omnigym.stress(seeds=range(3), **options).rows[0]
    expected = scipy.stats.t.interval(0.95, 2, statistics.mean(means), scipy.stats.sem(means))
    assert (row["low"], row["high"]) == pytest.approx(expected) and row["episodes"] == 9


@pytest.mark.slow
def test_worker_processes_give_the_same_numbers_and_json_stands_alone():
    asked = "--forecaster models.py:Yesterday --forecaster unbiased --adversary border --adversary ppo --json"
    budgets = "--objective strain --horizon 30 --steps 300 --search-steps 500 --episodes 3 --workers 2"
    command = [sys.executable, "-m", "omnigym", "stress", *asked.split(), *budgets.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    same = QUICK | {"adversaries": ["border", "ppo"], "horizons": 30, "steps": 300, "search_steps": 500}
    here = omnigym.stress("grid", ["models.py:Yesterday", "unbiased"], **same).to_json()
    assert json.loads(done.stdout) == here == json.loads(Path("run/results.json").read_text())
    assert "chatter" in done.stderr


@pytest.mark.parametrize(("name", "cause"), [("Raises", "ZeroDivisionError"), ("Nan", "NaN"), ("Misshapen", "shape")])
def test_a_failing_model_fails_its_own_rows_alone(name, cause):
    results = omnigym.stress(forecasters={"mine": f"models.py:{name}", "last": "last"}, out="run", **QUICK)
    mine, other = results.rows
    assert mine["mean"] is None and "round 7" in mine["error"] and cause in mine["error"]
    assert other["mean"] > 1 and [verdict["broken"] for verdict in results.verdicts] == [None, True]
    assert Results.load("run").rows == results.rows


def test_a_model_that_draws_its_own_point_is_attacked_black_box_and_the_run_says_so():
    results = omnigym.stress(forecasters=["models.py:Draws", "models.py:Yesterday"], **QUICK)
    assert [row["view"] for row in results.rows] == ["black-box", "white-box"]
    assert len(results.notes) == 1 and "Draws" in results.notes[0]


def test_calibration_repairs_a_users_model():
    model = "models.py:Yesterday"
    results = omnigym.stress(forecasters={"mine": model, "repaired": omnigym.calibrated(model)}, **QUICK)
    assert [(v["broken"], v["certified"]) for v in results.verdicts] == [(True, None), (False, True)]


def test_without_the_train_extra_the_other_adversaries_run(monkeypatch):
    monkeypatch.setattr(plan, "can_train", lambda: False)
    monkeypatch.delattr(Learner, "train")
    results = omnigym.stress(forecasters="last", **QUICK | {"adversaries": ["ppo", "coins"]})
    assert [row["adversary"] for row in results.rows] == ["coins"] and ".[train]" in results.notes[0]


def test_the_german_grid_series_plays_2920_rounds(capfd, real_data):
    data = "--data", real_data / "opsd_germany_daily.csv", "--columns", "Consumption,Wind", "--radius", 0.1
    status, out, _ = run(
        capfd, "stress", "--game", "grid", *data, "--forecaster", "mean", "--adversary", "border", *BRIEF, "--json"
    )
    assert status == 0 and {row["horizon"] for row in json.loads(out)["rows"]} == {2920}
    rows = pd.read_csv(data[1])[["Consumption", "Wind"]].dropna().to_numpy()
    played = next(iter(Results.load("run").attacks.values())).transcript.outcomes
    assert (abs(played - rows) / (rows.max(0) - rows.min(0))).max() == pytest.approx(0.1)


@pytest.mark.parametrize(("forecaster", "expected"), [("last", 1), ("unbiased", 0), ("models.py:Nan", 2)])
def test_fail_on_broken_sets_the_exit_status(forecaster, expected, capfd):
    arguments = "--adversary", "contrarian", "--objective", "strain", "--horizon", 250, *BRIEF, "--fail-on=broken"
    assert run(capfd, "stress", "--forecaster", forecaster, *arguments)[0] == expected


@pytest.mark.parametrize(("fail_on", "expected"), [("refuted", 1), ("harmful,refuted", 1), ("unknown", 0)])
def test_fail_on_sets_the_exit_status_and_says_why(fail_on, expected, capfd):
    arguments = (
        "--adversary",
        "contrarian",
        "--objective",
        "interval_bias",
        "--horizon",
        100,
        *BRIEF,
        "--fail-on",
        fail_on,
    )
    status, _, err = run(capfd, "stress", "--forecaster", "models.py:Boasts", *arguments)
    assert status == expected and ("promised interval bias at most 0.5" in err) == bool(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stress --fail-on refutd", 'Did you mean "refuted"'),
        ("stress --fail-on steady-error", "has no test"),
        ("stress --game gird", 'Did you mean "grid"'),
        ("stress --forecaster emma", 'Did you mean "ema"'),
        ("stress --forecaster ema:rate=2", "rate"),
        ("stress --forecaster models.py:Yesterdy", 'Did you mean "Yesterday"'),
        ("stress --objective violations", 'Did you mean "violation"'),
        ("stress --adversary nobody", "unknown adversary"),
        ("stress --adversary exact --forecaster last", "no adversary applies"),
        ("stress --adversary ppo --steps 0", "must be trained"),
        ("stress --horizon 0", "horizon"),
        ("stress --horizon 1000000000000", "horizon"),
        ("stress --horizon 90000000", "over the limit"),
        ("stress --seed -1", "seed"),
        ("stress --steps -5", "steps"),
        ("stress --episodes 1", "episodes"),
        ("stress --minutes 0", "minutes"),
        ("stress --timeout -1", "timeout"),
        ("stress --adversary models.py:Nobody", 'unknown name "Nobody"'),
        ("stress --adversary none.py:Mine", "there is no file none.py"),
        ("stress --adversary transfer --forecaster last --game roomy", "no adversary applies"),
        ("stress --workers 0", "workers"),
        ("stress --radius 0.1", "applies to a data file"),
        ("stress --data missing.csv", "missing.csv"),
        ("stress --margin wide", "margin"),
        ("stress --margin length --objective interval_violation --horizon 4001", "too costly"),
        ("stress --out models.py", "it is a file"),
        ("train OmniTiny-v9", "unknown environment"),
        ("train --adversary border", "unknown learner"),
        ("train --set gamma", "TOML"),
        ("train --set gama=0.9", "gama"),
        ("train --steps 0", "steps"),
        ("train --resume", "checkpoint.npz"),
        ("list colours", "unknown kind"),
    ],
)
def test_bad_input_exits_with_status_2_and_names_the_cause(arguments, cause, capfd):
    status, out, err = run(capfd, *arguments.split())
    assert (status, out) == (2, "") and cause in err and "Traceback" not in err
    assert not Path("run").exists()


def test_list_names_everything(capfd):
    status, out, _ = run(capfd, "list")
    assert status == 0
    assert all(name in out for name in ("OmniTiny-v0", "portfolio", "k29", "recurrent-ppo", "rate=0.1", *SCORES))


def test_training_saves_logs_and_resumes_where_it_stopped(capfd):
    train = "train", "OmniTiny-v0", "--out", "here", "--set", "gamma=0.8", "--json"
    first = json.loads(run(capfd, *train, "--steps", 2000)[1])["about"]
    assert first["hyperparameters"]["gamma"] == 0.8 and list(Path("here/tensorboard").glob("events.*"))
    assert "--resume" in run(capfd, *train, "--steps", 4000)[2]
    assert "differs from it in its seed" in run(capfd, *train, "--steps", 4000, "--resume", "--seed", 1)[2]
    assert "hyperparameters" in run(capfd, *train[:4], "--set", "gamma=0.5", "--resume")[2]
    resumed = json.loads(run(capfd, *train[:4], "--json", "--steps", 4000, "--resume")[1])["about"]
    assert resumed["hyperparameters"]["gamma"] == 0.8
    assert first["steps"] <= 2000 < resumed["steps"] <= 4000
    assert omnigym.load_adversary("here/adversary.npz").about["steps"] == resumed["steps"]


def test_training_that_is_stopped_leaves_a_checkpoint_and_says_how_to_resume(capfd, monkeypatch):
    def stop(line):
        print(line)
        if not line.startswith(("training: 0 ", "To ")):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(display, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(display, "say", stop)
    status, _, err = run(capfd, "train", "OmniTiny-v0", "--set", "n_envs=4")
    assert status == 130 and "--resume --out run" in err and Path("run/checkpoint.npz").is_file()


def test_a_run_of_format_1_still_opens_whole():
    results = Results.load(FIXTURES / "run-1")
    verdict = results.verdicts[0]
    assert verdict["broken"] and results.attacks[verdict["attack"]].scores.strain > verdict["strain"] > 1
    assert len(results.adversaries) == 1 and list(results.to_frame()["adversary"]) == ["contrarian", "ppo"]


def test_numpy_scalars_are_stored_as_plain_numbers(tmp_path):
    omnigym.stress("umbrella", "last", out=tmp_path, changes=np.int64(2), delta=np.float32(0.25), **QUICK)
    config = json.loads((tmp_path / "results.json").read_text())["config"]
    assert (config["changes"], config["delta"]) == (2, 0.25)
