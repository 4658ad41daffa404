"""Whole runs, at token sizes unless they are marked as slow."""

import importlib
import json
import time
from pathlib import Path

import pytest

import omnigym
from omnigym.claiming import attacks, statements
from omnigym.claiming import run as climbing
from omnigym.claiming.job import Search
from omnigym.forecasters.library import parse_forecaster
from omnigym.report.claims import ClaimResults
from omnigym.runs.deadline import Deadline
from tests.report.reading import page_in, rows, run, section, words

ROOT = Path(__file__).parents[2]
SMALL = {"horizon": 512, "episodes": 4, "workers": 1}
MODEL = """
class Mean:
    total, count = 0.5, 1

    def predict(self, context):
        return [self.total / self.count]

    def update(self, context, prediction, outcome):
        self.total, self.count = self.total + outcome[0], self.count + 1
"""


@pytest.fixture(autouse=True)
def token_sizes(monkeypatch):
    monkeypatch.setattr(importlib.import_module("omnigym.api.claims"), "LEAST_LONGEST", 64)


class Half:
    def predict(self, context):
        return [0.5]

    def update(self, context, prediction, outcome):
        pass


class Dry(Half):
    def predict(self, context):
        return [0.0]


class Slow(Half):
    def update(self, context, prediction, outcome):
        time.sleep(0.01)


class Raises(Half):
    def update(self, context, prediction, outcome):
        raise ValueError("no luck")


class Draws(Half):
    def __init__(self, rng):
        self.rng = rng

    def predict(self, context):
        return [self.rng.random()]


@pytest.mark.slow
def test_binned_and_a_flaw_past_ten_thousand_rounds_can_outgrow_violation_where_unbiased_does_not():
    flawed = f"{ROOT / 'baselines/late_flaw.py'}:LateFlaw"
    results = omnigym.claims(["binned", flawed, "unbiased"], "violation", horizon=32_768, workers=1)
    assert [row.status for row in results.rows] == ["outgrown", "outgrown", "consistent"]


def test_an_attack_that_was_found_only_at_the_largest_size_is_judged_at_every_size(monkeypatch):
    """Otherwise the constant would seem to leap. Dry days do no harm to those who walk, and rain does."""
    dry, rain = attacks.textbook(omnigym.load_game("umbrella"))[[6, 7]].tolist()
    dry[2:9], rain[2:9] = dry[9:], rain[9:]
    monkeypatch.setattr(Search, "_run", lambda job: [rain if job.size == 512 else dry])
    (row,) = omnigym.claims(Dry, "violation", **SMALL).rows
    assert [step["scores"][0] for step in row.steps] == pytest.approx([1.0] * 5)


def test_a_users_forecaster_that_never_learns_outgrows_the_claim_on_bias():
    (row,) = omnigym.claims(Half, "bias", **SMALL | {"horizon": 256}).rows
    assert (row.forecaster, row.status, row.sizes) == ("Half", "outgrown", [4, 11, 32, 91, 256])
    assert row.low <= row.slope <= row.high and row.steps[-1]["scores"][-1] == 128


def test_nothing_is_consistent_unless_the_control_is_outgrown(monkeypatch):
    def statuses():
        results = omnigym.claims("oracle", "violation", **SMALL | {"horizon": 4096})
        return results.rows[0].status, results.controls[0].status

    assert statuses() == ("consistent", "outgrown")
    monkeypatch.setattr(statements.Claim, "control", lambda claim, size: parse_forecaster("oracle"))
    assert statuses() == ("unknown", "consistent")


@pytest.mark.parametrize(
    ("forecaster", "reason"), [(Slow, "raise slowest"), (Raises, "no luck"), (Draws, "draws its own random point")]
)
def test_a_forecaster_that_cannot_be_tested_is_unknown_with_the_reason(forecaster, reason, monkeypatch, tmp_path):
    monkeypatch.setattr(climbing, "_START_UP", 0.5 if forecaster is Slow else 60)
    results = omnigym.claims(forecaster, ["bias", "violation"], tmp_path, **SMALL | {"horizon": 64})
    assert all(row.status == "unknown" and row.slope is None and reason in row.reason for row in results.rows)
    assert reason in words(section(page_in(tmp_path), "notes"))


def test_a_run_that_was_paused_resumes_to_the_same_results(monkeypatch, tmp_path):
    whole, played, work = omnigym.claims("hedge", "bias", **SMALL), [], climbing.Job.run

    def counted(job):
        played.append(job)
        if len(played) == 4:
            monkeypatch.setattr(Deadline, "left", 0.0)
        return work(job)

    monkeypatch.setattr(climbing.Job, "run", counted)
    with pytest.raises(omnigym.InputError, match="time ended after 4 of 20 jobs"):
        omnigym.claims("hedge", "bias", tmp_path, minutes=10, **SMALL)
    monkeypatch.setattr(Deadline, "left", 600.0)
    assert omnigym.claims("hedge", "bias", tmp_path, **SMALL).to_json() == whole.to_json()
    assert len(played) == 20
    assert ClaimResults.load(tmp_path).to_json() == whole.to_json()


@pytest.mark.slow
def test_a_cluster_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "mine.py").write_text(MODEL)
    asked, sizes = (["hedge", f"{tmp_path / 'mine.py'}:Mean"], "bias"), {"horizon": 128, "episodes": 4}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as dask:
        there = omnigym.claims(*asked, scheduler=dask.scheduler_address, **sizes)
    assert there.to_json() == omnigym.claims(*asked, workers=1, **sizes).to_json()


def test_the_command_prints_one_table_and_writes_a_page_with_its_figures(capfd, tmp_path):
    asked = "--forecaster", "mean", "--only", "dynamic_regret", "--horizon", 512, "--episodes", 4, "--workers", 1
    code, out, _ = run(capfd, "claims", *asked, "--out", tmp_path)
    (row,) = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert (
        code == 0
        and out.startswith("mean outgrew the claim on dynamic regret.")
        and "no proof either way" in " ".join(out.split())
    )
    page = page_in(tmp_path)
    assert rows(section(page, "overview"))[1][1] == f"outgrown +{row['slope']:.2f}"
    captions = [words(each) for each in section(page, "dynamic_regret").iter("figcaption")]
    assert len(captions) == 2 and "against the number of changes" in captions[1]
    assert (tmp_path / "figures.pdf").exists() and (tmp_path / "tables.tex").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"only": "regret"}, "swap_regret"),
        ({"only": []}, "no claims"),
        ({"horizon": 10}, "horizon"),
        ({"forecasters": "hedge:rate=7"}, "rate"),
        ({"minutes": 1}, "needs a folder"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message):
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.claims(**arguments)


def test_results_of_the_first_format_open():
    results = ClaimResults.load(ROOT / "tests" / "fixtures" / "claims-1.json")
    assert repr(results) == "mean outgrew the claim on violation." and results.to_frame().claim.tolist() == [
        "violation"
    ]
