"""A user's score through stress tests, studies and replays."""

import dataclasses
import functools
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.adversaries.learned.learners import can_train
from omnigym.api.replay import replay
from omnigym.engine.setup import configure
from omnigym.report.results import Results
from omnigym.runs.runner import Runner
from omnigym.stressing.plan import plan_stress
from omnigym.stressing.presets import FULL
from tests.report.made_up import Centre, said
from tests.report.reading import run
from tests.scoring import own_scores
from tests.scoring.own_scores import Calibration, Squares, Weighted

FIXTURES = Path(__file__).parents[1] / "fixtures"
BRIEF = {"adversaries": "greedy", "horizons": 40, "episodes": 3, "search_steps": 200}
MINE = """
from own import Calibration

class Centre:
    promises = {Calibration: lambda horizon: horizon / 4}

    def predict(self, context):
        return [0.5]

    def update(self, context, prediction, outcome):
        pass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(own_scores.__file__, "own.py")
    Path("mine.py").write_text(MINE)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("own", None)


def edit_the_score():
    Path("own.py").write_text(Path("own.py").read_text().replace("+= p - y", "+= 2 * (p - y)"))


def promises_in(results):
    return [(each.score, each.bound, each.status, each.reason) for each in results.verdicts[0].promises]


@pytest.mark.slow
def test_the_whole_ensemble_ranks_forecasters_on_a_users_score_as_on_the_built_in_that_it_repeats():
    objectives = [Squares, "squared_error"]
    results = omnigym.stress(
        "umbrella", ["unbiased", "ema"], objectives=objectives, horizons=30, episodes=3, search_steps=90, steps=64
    )
    own, built_in = (
        {(row.forecaster, row.adversary): row.mean for row in results.rows if row.objective == name}
        for name in ("Squares", "squared_error")
    )
    assert {name for _, name in own} == set(FULL.adversaries) - {"ambush"} - set(["ppo"] * (not can_train()))
    assert None not in own.values()
    for place, mean in own.items():
        assert mean == pytest.approx(built_in[place]) or place[1] == "ppo", place  # which sees the running sums
    worst = {label: max(mean for place, mean in own.items() if place[0] == label) for label in ("unbiased", "ema")}
    ranked = [(rank.forecaster, rank.mean) for rank in results.ranking if rank.objective == "Squares"]
    assert ranked == sorted(worst.items(), key=lambda pair: pair[1])


def test_a_promise_on_a_users_score_is_attacked_unasked_refuted_or_kept_and_shown():
    """The forecast is 1/2, so constant outcomes sum to an error of half the horizon, and no others to more."""
    forecasters = {
        label: type("Mine", (Centre,), {"promises": {Calibration: most}}) for label, most in [("low", 19), ("high", 20)]
    }
    results = omnigym.stress("umbrella", forecasters, out="run", **BRIEF)
    assert results.config["objectives"] == ["strain", "violation", "swap_regret", "dynamic_swap_regret", "Calibration"]
    assert [each.promises[0].status for each in results.verdicts] == ["refuted", "kept"]
    refutation = "low promised Calibration at most 19 in 40 rounds, but greedy took it higher in 3 of 3"
    assert refutation in said(results) == said(Results.load("run"))
    page = Path("run/report.html").read_text()
    assert refutation in page and "the score Calibration rose the most, from 0 to 20" in page


@pytest.mark.parametrize("objective", ["calibration_error", Calibration])
def test_a_promise_of_calibration_holds_for_a_calibrated_forecaster_and_not_for_an_average(objective):
    class Binned:
        """Foster and Hart's forecast hedging, on the middles of the ten bins."""

        promises = {objective: lambda horizon: 0.05 * horizon + 3 * horizon**0.5}  # noqa: RUF012

        def __init__(self):
            self.points, self.errors = np.arange(0.05, 1, 0.1), np.zeros(10)

        def predict(self, context):
            k = int(np.argmax(np.append(self.errors, 1) >= 0))
            if k in (0, 10) or self.errors[k] == 0:
                return omnigym.Mixture(self.points[[min(k, 9)], None], [1])
            sizes = np.abs(self.errors[[k, k - 1]])
            return omnigym.Mixture(self.points[[k - 1, k], None], sizes / sizes.sum())

        def update(self, context, prediction, outcome):
            self.errors[int(prediction[0] * 10)] += prediction[0] - outcome[0]

    average = type("Average", (Centre,), {"promises": Binned.promises})
    results = omnigym.stress("umbrella", [Binned, average], objectives=objective, **BRIEF | {"horizons": 200})
    assert [verdict.status for verdict in results.verdicts] == ["kept", "refuted"]


def test_a_class_that_is_promised_and_also_named_by_its_file_is_one_score():
    results = omnigym.stress("umbrella", "mine.py:Centre", objectives="own.py:Calibration", **BRIEF)
    assert promises_in(results) == [("Calibration", 10, "refuted", None)]
    results = omnigym.stress("umbrella", "mine.py:Centre", objectives="own.py:Calibration:bins=2", **BRIEF)
    assert promises_in(results) == [("Calibration", 10, "untested", "not asked")]


def test_two_scores_of_one_name_are_refused():
    other = type("Calibration", (Squares,), {})
    for forecaster, objectives in ("ema", [Calibration, other]), ("mine.py:Centre", other):
        with pytest.raises(omnigym.InputError, match='two different scores are named "Calibration"'):
            omnigym.stress("umbrella", forecaster, objectives=objectives, **BRIEF)
    named = plan_stress(
        Runner(), configure("umbrella"), "ema", [functools.partial(Calibration, bins=k) for k in (2, 3)], "fixed"
    )
    assert named.config["objectives"] == ["Calibration:bins=2", "Calibration:bins=3"]


def test_a_score_that_fails_fails_its_own_rows_and_leaves_its_promise_untested():
    class Late(Squares):
        def __call__(self, predictions, outcomes, contexts):
            return super().__call__(outcomes, predictions) * (np.nan if contexts.round == 7 else 1)

    forecaster = type("Mine", (Centre,), {"promises": {Late: 1}})
    results = omnigym.stress("umbrella", [forecaster, "ema"], objectives=[Late, "bias"], **BRIEF)
    assert [rank.objective for rank in results.ranking] == ["bias", "bias"]
    assert promises_in(results) == [("Late", 1, "untested", "unfinished")]
    assert 'Some attacks on ema failed: the score "Late", round 7: it returned NaN' in said(results)


def test_a_score_that_mixes_its_episodes_gives_no_figure():
    class Mixed(Squares):
        def __call__(self, outcomes, predictions):
            return np.full(len(outcomes), super().__call__(outcomes, predictions).mean())

    (row,) = omnigym.stress("umbrella", "ema", objectives=Mixed, **BRIEF | {"adversaries": "coins"}).rows
    assert row.mean is None and "when its rounds were scored again alone" in row.error


def test_with_data_a_score_sees_the_tables_features_attacked_and_unattacked():
    table = pd.DataFrame({"rain": np.arange(40) % 2, "clouds": np.arange(40.0)})
    results = omnigym.stress("umbrella", Centre, objectives=Weighted, data=table, features=["clouds"], **BRIEF)
    weights = table.clouds * (1 + table.index / 40)
    assert results.unattacked[0].scores == {"Weighted": pytest.approx((weights * (0.5 - table.rain)).sum())}
    assert results.rows[0].mean == pytest.approx((weights * (0.5 - 0.9 * table.rain)).sum())


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("asked", ['objectives = ["own.py:Calibration", "bias"]', ""])
def test_a_study_runs_again_just_the_jobs_that_need_a_changed_score(asked, tmp_path, monkeypatch):
    """With no objectives, the score comes from the promise, and is the other forecaster's objective too."""
    settings = 'games = "umbrella"\nforecasters = ["mine.py:Centre", "constant"]\nadversaries = "greedy"\n'
    Path("study.toml").write_text(f"{settings}horizons = 20\nepisodes = 3\n{asked}")
    monkeypatch.chdir(tmp_path.parent)

    def study(**options):
        done = omnigym.run_study(tmp_path / "study.toml", **options)
        return done["jobs"]["reused"], [row["mean"] for row in done["rows"] if row["objective"] == "Calibration"]

    assert [study(), study(resume=True)] == [(0, [10, 10]), (4 if asked else 10, [10, 10])]
    with monkeypatch.context() as inside:
        inside.chdir(tmp_path)
        edit_the_score()
    assert study() == (1 if asked else 4, [20, 20])  # mine.py imports the file


@pytest.mark.slow
def test_workers_find_a_promised_score_and_name_one_that_hangs(capfd):
    hangs = "import time\nclass Hangs:\n    def __call__(self, outcomes):\n        time.sleep(600)\n"
    Path("hangs.py").write_text(hangs)
    Path("both.py").write_text(Path("own.py").read_text() + MINE.replace("from own import Calibration", ""))
    brief = [
        "stress",
        "--game",
        "umbrella",
        "--adversary",
        "greedy",
        "--horizon",
        "20",
        "--episodes",
        "3",
        "--workers",
        "1",
        "--forecaster",
        "ema",
    ]
    status, out, _ = run(capfd, *brief, "--forecaster", "both.py:Centre", "--fail-on", "refuted", "--json")
    ranked = {each["forecaster"] for each in json.loads(out)["ranking"] if each["objective"] == "Calibration"}
    assert (status, ranked) == (1, {"both.py:Centre", "ema"})
    status, _, error = run(capfd, *brief, "--objective", "hangs.py:Hangs", "--timeout", 5)
    assert status == 2 and 'the score "Hangs" gave no answer in 5 s (hangs.py, line 4' in " ".join(error.split())


def replayed(path, **options):
    facts, lines, frames = replay(
        Path(path), **{"rounds": None, "step": False, "gif": None, "shrink": None, "forecaster": None} | options
    )
    return facts, " ".join(lines), frames


def test_a_replay_runs_a_users_score_only_when_it_is_named():
    """The fixture is greedy against a forecast of 1/2, for 200 rounds."""
    path = FIXTURES / "attack-4.npz"
    for name in "own.py", "Calibration.py":
        Path(name).write_text("raise SystemExit")
    facts, text, frames = replayed(path, rounds="3")
    assert (facts["objective"], facts["score"], facts["unchecked"]) == ("Calibration", 100, ["score"])
    assert "shown as it was stored" in text and "matches" not in text and "Calibration 2" in frames.text(3)
    assert omnigym.load_attack(path).scores["Calibration"] == 100

    shutil.copy(own_scores.__file__, "own.py")
    facts, text, _ = replayed(path, objective="own.py:Calibration")
    assert (facts["unchecked"], facts["differs"]) == ([], {}) and "it matches the stored score" in text
    edit_the_score()
    assert "the file says 100.0, but its rounds give 200.0" in replayed(path, objective="own.py:Calibration")[1]
    with pytest.raises(omnigym.InputError, match='names "Squares", but this attack was on "Calibration"'):
        replayed(path, objective="own.py:Squares")


def test_a_shrunk_attack_is_on_the_strain_and_keeps_no_score_of_other_rounds():
    facts = replayed(FIXTURES / "attack-4.npz", shrink=Path("short.npz"))[0]["shrunk"]
    assert facts["objective"] == "strain" and facts["score"] > 1 and omnigym.load_attack("short.npz").curve is None


def test_a_stored_name_of_a_file_leads_to_no_code_and_a_bad_curve_is_refused():
    attack = omnigym.load_attack(FIXTURES / "attack-4.npz")
    Path("own.py").write_text("open('ran', 'w')")
    named = dataclasses.replace(attack, about=attack.about | {"objective": "own.py:Calibration"})
    named.save("named.npz")
    assert replayed("named.npz")[0]["score"] == 100
    built_in = dataclasses.replace(attack, about=attack.about | {"objective": "strain"})
    curves = None, attack.curve[1:], attack.curve * np.nan, attack.curve.astype(str)
    for bad in built_in, *(dataclasses.replace(named, curve=curve) for curve in curves):
        bad.save("bad.npz")
        with pytest.raises(omnigym.InputError, match=r"bad\.npz"):
            omnigym.load_attack("bad.npz")
    assert not Path("ran").exists()
