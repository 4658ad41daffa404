"""An undefined score, an attack that never ran and a test with no power are never 0, and never a pass."""

import json

import pytest

import omnigym
from omnigym.report.results import Results
from omnigym.stressing.job import JobResult
from tests.report.made_up import planned, promising, result_of, results_of, said, status
from tests.report.reading import page_in, rows, run, section, words

ONE_ACTION = """
margin = 0.01
[outcomes]
x = [0, 10]
[agents.a.only]
utility = { x = 1 }
constraints.c = { x = 1, constant = -3 }
"""


def test_a_score_with_no_benchmark_is_null_and_not_0_in_every_place(tmp_path, capfd):
    (tmp_path / "one.toml").write_text(ONE_ACTION)
    asked = "--forecaster", "ema", "--adversary", "coins", "--objective", "violation", "--horizon", 60, "--episodes", 3
    code, out, err = run(
        capfd,
        "stress",
        "--game",
        tmp_path / "one.toml",
        *asked,
        "--workers",
        1,
        "--out",
        tmp_path,
        "--fail-on",
        "unknown",
    )
    stored = json.loads((tmp_path / "results.json").read_text())
    (row,), (rank,) = stored["rows"], stored["ranking"]
    assert [row[key] for key in ("mean", "low", "high", "attack", "error", "undefined")] == [None] * 5 + [3]
    assert (rank["mean"], rank["adversary"]) == (None, None)
    assert "as violation was undefined in every episode" in " ".join(out.split())
    assert code == 1 and "undefined in every episode" in err
    assert rows(page_in(tmp_path).find(".//div[@id='standings']"))[1][3] == "undefined"
    replayed = json.loads(run(capfd, "replay", tmp_path / stored["verdicts"][0]["attack"], "--json")[1])
    assert (replayed["score"], replayed["differs"]) == (None, {})


def test_the_papers_own_margin_leaves_violation_undefined_on_grid():
    options = {"objectives": "violation", "horizons": 50, "episodes": 2, "margin": "horizon"}
    assert [rank.mean for rank in omnigym.stress("grid", ["ema", "last"], "coins", **options).ranking] == [None, None]


def test_an_undefined_episode_is_left_out_of_a_mean_and_never_beats_a_negative_one(tmp_path):
    """The adversary sells 1 throughout, for a sum of -2/7 a round, or else breaches and so leaves no benchmark."""

    class Sometimes:
        def __init__(self, rng):
            self.action = [1 if rng.random() < 0.5 else -0.8, -1]

        def __call__(self, observation):
            return self.action

    (tmp_path / "one.toml").write_text(ONE_ACTION)
    results = omnigym.stress(tmp_path / "one.toml", "last", Sometimes, 70, objectives="violation", episodes=8)
    (row,) = results.rows
    assert 0 < row.undefined < 8 and row.mean == pytest.approx(-20)
    assert results.attacks[row.attack].about["score"] == pytest.approx(-20)
    assert "†" in said(results)


def test_an_undefined_adversary_is_not_the_worst_and_an_undefined_forecaster_is_not_the_best():
    scores = {("ema", "square"): -5.0, ("last", "coins"): [7.0] + [None] * 7}
    results = results_of(planned(["mean", "last", "ema"]), lambda job: scores.get((job.label, job.adversary.name)))
    found = [(rank.forecaster, rank.mean, rank.high, rank.adversary) for rank in results.ranking]
    assert found == [("ema", -5, -5, "square"), ("last", 7, None, "coins"), ("mean", None, None, None)]
    assert [row.adversary for row in results.rows if row.attack] == ["coins", "square"]
    json.dumps(results.to_json(), allow_nan=False)


def test_a_forecaster_that_was_never_attacked_is_in_the_table_says_so_and_passes_no_gate(tmp_path):
    results = results_of(planned(["unbiased", "ema"]), lambda job: ... if job.label == "ema" else 5.0)
    never = results.verdicts[1]
    assert (never.forecaster, never.broken, never.harmful, never.episodes) == ("ema", None, None, 0)
    assert "ema not attacked not run not run" in said(results) and "No verdict on ema" in said(results)
    assert [status(results, test) for test in ("broken", "harmful", "refuted", "unknown")] == [2, 2, 2, 1]
    results.save(tmp_path)
    assert "It was never attacked" in words(section(page_in(tmp_path), "verdicts"))
    assert Results.load(tmp_path).left_out == results.left_out


def test_a_run_in_which_nothing_finished_cannot_tell(tmp_path):
    results = results_of(planned("unbiased"), lambda _: ...)
    results.save(tmp_path)
    assert said(results).startswith("Cannot tell") and "kept" not in repr(results)


def test_notes_and_the_page_name_only_attacks_that_ran(tmp_path):
    results = results_of(planned("ema"), lambda job: 5.0 if job.adversary.name == "coins" else ...)
    results.save(tmp_path)
    assert '"ema" met only coins on violation.' in results.notes
    assert "square" not in said(results) + words(section(page_in(tmp_path), "notes"))
    assert not results.ranking[0].complete and "cut short" in said(results)


def test_an_attack_that_does_not_apply_makes_no_ranking_incomplete_and_stays_off_the_screen():
    skipped = JobResult(skipped="it needs a deterministic forecaster.")
    results = results_of(
        planned(["unbiased", "ema"]),
        lambda job: skipped if (job.label, job.adversary.name) == ("unbiased", "square") else 5.0,
    )
    assert all(rank.complete for rank in results.ranking)
    assert results.notes == [f"Skipped square: {skipped.skipped}"] and "Skipped" not in said(results)


def test_episodes_too_short_to_break_any_forecaster_pass_no_gate():
    results = results_of(planned("ema", horizon=10), lambda job: result_of(job, 1.0, strain=0.1))
    assert (results.verdicts[0].detectable, status(results, "broken")) == (None, 2)


class Steady:
    """Against fair coins, whose mean is 1/2, it errs by a fixed amount."""

    def __init__(self, error):
        self.forecast = [0.5 + error]

    def predict(self, context):
        return self.forecast

    def update(self, context, prediction, outcome):
        pass


def test_a_steady_error_of_the_size_stated_shows_through_the_noise_of_coins():
    def verdict(error, seed):
        def forecaster():
            return Steady(error)

        options = {"objectives": "strain", "episodes": 2}
        return omnigym.stress("umbrella", forecaster, lambda observation: [0, 1], 600, seed, **options).verdicts[0]

    true = verdict(0, 0)
    assert not true.broken and 0.1 < true.detectable < 0.25
    assert all(verdict(sign * true.detectable, seed).broken for seed in range(3) for sign in (1, -1))
    assert not verdict(true.detectable / 3, 0).broken


def test_a_promise_is_not_kept_while_an_attack_on_it_is_unfinished():
    plan = planned({"mine": promising(violation=10)})
    half, whole = (
        results_of(plan, lambda job, rest=rest: 5.0 if job.spelling == "coins" else rest) for rest in (..., 5.0)
    )
    assert (half.verdicts[0].status, status(half, "refuted"), status(half, "broken")) == ("untested", 2, 2)
    assert (whole.verdicts[0].status, status(whole, "refuted"), status(whole, "broken")) == ("kept", 0, 0)


def test_a_promise_is_not_kept_if_time_left_an_attack_too_few_episodes_to_refute_it():
    plan = planned({"mine": promising(violation=10)})
    results = results_of(plan, lambda job: 5.0 if job.spelling == "coins" else result_of(job, [50.0], out_of_time=True))
    assert (results.verdicts[0].status, status(results, "refuted")) == ("untested", 2)
