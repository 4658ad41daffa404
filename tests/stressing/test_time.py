"""Time limits, on a clock that only the model moves, so that no test depends on the machine."""

import time

import pytest

import omnigym
from omnigym.stressing import run
from tests.report.made_up import status

pytestmark = pytest.mark.usefixtures("no_report")


class Clock:
    def __init__(self, monkeypatch):
        self.began, self.passed = time.monotonic(), 0.0
        monkeypatch.setattr(time, "monotonic", lambda: self.began + self.passed)

    def model(self, seconds_in_round, **promises):
        def predict(_, context):
            self.passed += seconds_in_round(context.round)
            return [0.0]

        return type("Slow", (), {"predict": predict, "update": lambda *_: None, "promises": promises})


@pytest.mark.parametrize(
    ("seconds", "attacked"),
    [(lambda t: 0.01, True), (lambda t: 1.0, False), (lambda t: 0.001 if t < 210 else 2.0, False)],
    ids=["slow", "too slow", "slows down"],
)
def test_a_run_ends_within_its_minutes_at_its_horizon_or_cannot_tell(monkeypatch, seconds, attacked):
    clock = Clock(monkeypatch)
    asked = {"objectives": "bias", "search_steps": 2000, "minutes": 1}
    results = omnigym.stress("umbrella", ["last", clock.model(seconds, bias=600)], ["contrarian", "fixed"], **asked)
    assert clock.passed <= 60 + 2 and {row.horizon for row in results.rows} == {1000}
    assert [row.episodes for row in results.rows if row.forecaster == "last"] == [32, 32]
    assert results.verdicts[1].status == ("refuted" if attacked else "untested")  # 600 is true of any shorter run
    assert status(results, "refuted") == (1 if attacked else 2)


def test_with_no_budget_users_code_gets_ten_minutes_and_built_ins_their_rounds(monkeypatch):
    clock = Clock(monkeypatch)
    asked = {"objectives": "bias", "adversaries": ["border", "square"], "horizons": 200}
    results = omnigym.stress("umbrella", [clock.model(lambda t: 0.02), "last"], **asked)
    assert 300 < clock.passed <= 660 and [row.out_of_time for row in results.rows] == [True, True, False, False]
    assert results.rows[2:] == omnigym.stress("umbrella", "last", **asked).rows


def test_forecasters_share_the_time_equally(monkeypatch):
    clock = Clock(monkeypatch)
    models = {name: clock.model(lambda t: 0.01) for name in "abc"}
    results = omnigym.stress("umbrella", models, "square", 100, objectives="bias", minutes=3)
    rounds = [row.prepared_rounds for row in results.rows]
    assert min(rounds) > 0.7 * max(rounds)


def test_a_job_that_time_cut_is_never_reused(monkeypatch, tmp_path):
    model = Clock(monkeypatch).model(lambda t: 0.01)
    asked = {"objectives": "bias", "search_steps": 2000, "episodes": 4, "out": tmp_path, "resume": True}
    (cut,), (whole,) = (
        omnigym.stress("umbrella", model, "square", 50, minutes=each, **asked).rows for each in (0.2, 9)
    )
    assert cut.out_of_time and not whole.out_of_time and whole.prepared_rounds > cut.prepared_rounds


def test_built_ins_do_not_spend_the_ten_minutes_of_users_code(monkeypatch):
    clock, run_job = Clock(monkeypatch), run.run_job

    def slowly_if_built_in(job):
        clock.passed += 0 if job.users_code else 3600
        return run_job(job)

    monkeypatch.setattr(run, "run_job", slowly_if_built_in)
    results = omnigym.stress("umbrella", ["last", clock.model(lambda t: 0)], "coins", 20, objectives="bias")
    assert [row.episodes for row in results.rows] == [32, 32]
