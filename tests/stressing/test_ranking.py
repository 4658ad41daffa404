"""Fair budgets, attacks that build on one another, and the ranking that results."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omnigym
from omnigym.adversaries.budget import Speed
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.report.results import Results
from omnigym.stressing import job as jobs
from omnigym.stressing import timing
from omnigym.stressing.plan import Plan, plan_stress
from omnigym.stressing.stages import stages
from tests.forecasters.playing import Yesterday
from tests.report.reading import page_in, rows, run, section, words

QUICK = {"horizons": 60, "episodes": 2, "search_steps": 3000}


def test_one_algorithm_scores_the_same_built_in_and_as_a_class():
    plan = plan_stress(configure(), ["last", Yesterday])
    assert len({job.effort for job in plan.jobs}) == 1
    results = omnigym.stress("grid", ["last", Yesterday], ["square", "border"], objectives="violation", **QUICK)
    built_in, mine = results.rows[:2], results.rows[2:]
    assert [row.mean for row in mine] == pytest.approx([row.mean for row in built_in])
    assert all(0 < a.prepared_rounds == b.prepared_rounds <= 3000 for a, b in zip(mine, built_in, strict=True))


def test_the_ranking_has_each_forecasters_worst_row_with_the_safest_first(tmp_path, capfd):
    names = "--forecaster", "last", "--forecaster", "unbiased", "--forecaster", "constant"
    attacks = "--adversary", "coins", "--adversary", "contrarian", "--search-steps", 2000
    out = run(capfd, "stress", *names, *attacks, "--horizon", 100, "--episodes", 2, "--workers", 1, "--out", tmp_path)[
        1
    ]
    stored = json.loads((tmp_path / "results.json").read_text())
    table, keys = pd.DataFrame(stored["rows"]), ["forecaster", "adversary", "mean", "low", "high"]
    worst = table.loc[table.groupby(["objective", "forecaster"])["mean"].idxmax()].sort_values(["objective", "mean"])
    assert pd.DataFrame(stored["ranking"])[keys].to_numpy().tolist() == worst[keys].to_numpy().tolist()
    assert out.startswith("Ranking on strain") and out.index("unbiased") < out.index("last")
    shown = [words(each).split()[0] for each in section(page_in(tmp_path), "ranking").iter("li")]
    assert shown == worst["forecaster"].tolist()


def test_the_page_warns_of_a_search_that_had_not_converged_and_of_a_budget_cut_by_time(tmp_path):
    results = omnigym.stress("umbrella", ["last", "mean"], "fixed", objectives="strain", **QUICK)
    results.rows[0].converged, results.rows[1].out_of_time = False, True
    results.config["fewer_attacks"] = ["mean"]
    results.save(tmp_path)
    places = {words(each).split()[0]: words(each) for each in section(page_in(tmp_path), "ranking").iter("li")}
    assert places["last"].endswith("not converged") and places["mean"].endswith("time cut fewer attacks")
    assert "not converged" in results.to_latex()


def test_later_stages_start_from_the_best_trial_score_whatever_the_judging_found():
    plan = plan_stress(configure(), ["last", "mean"], "strain", ["fixed", "square", "greedy", "transfer", "ppo"])
    trials = {"last": {"fixed": 1, "square": 2, "greedy": 9}, "mean": {"fixed": 4, "square": 3, "greedy": 0}}
    results = {}
    order = stages(plan.jobs, results)
    for k, job in next(order).items():
        trial, tuned = trials[job.label][job.adversary.name], job.adversary.name != "greedy"
        results[k] = jobs.JobResult([-trial], trial_score=trial, parameters=np.zeros(1) if tuned else None)
    transfers = next(order)
    assert [[start.name for start in job.starts] for job in transfers.values()] == [
        ["fixed against mean"],
        ["square against last"],
    ]
    results |= {k: jobs.JobResult([-5], trial_score=5, started_from=job.starts[0].name) for k, job in transfers.items()}
    assert [job.starts[0].name for job in next(order).values()] == ["greedy", "square against last"]


def test_no_choice_is_made_on_a_judging_seed(monkeypatch):
    seen, play = set(), jobs.play
    monkeypatch.setattr(
        jobs, "play", lambda setup, adversary, seeds: seen.update(seeds) or play(setup, adversary, seeds)
    )
    omnigym.stress("umbrella", ["last", "mean"], ["square", "transfer"], objectives="strain", **QUICK)
    assert seen and not seen & set(seeds_for("judge", 0, 1000))


def test_an_attack_tuned_on_one_forecaster_does_the_same_to_its_twin():
    results = omnigym.stress("grid", {"a": "ema", "b": "ema"}, ["square", "transfer"], objectives="violation", **QUICK)
    tuned, _, _, borrowed = results.rows
    assert (borrowed.started_from, borrowed.mean) == ("square against a", tuned.mean)


def test_with_data_the_unattacked_run_is_shown_beside_the_attack_with_dates(tmp_path):
    log = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=60), "rain": np.tile([0.0, 1.0, 0.7], 20)})
    data = {"data": log, "columns": "rain", "time": "day", "radius": 0.3}
    results = omnigym.stress("umbrella", "constant", "fixed", out=tmp_path, objectives="bias", **data, **QUICK)
    (calm,) = Results.load(tmp_path).unattacked
    assert calm.scores["bias"] == pytest.approx(abs(np.sum(0.5 - log["rain"])))
    assert results.attacks[calm.attack].transcript.outcomes[:, 0] == pytest.approx(log["rain"])
    assert len(results.rows) == 1 and results.rows[0].mean > calm.scores["bias"]
    page = page_in(tmp_path)
    assert results.verdicts[0].witness.startswith("From 2024-01-0") and "unattacked 4" in words(
        section(page, "ranking")
    )
    assert ["", "attacked", "unattacked"] in rows(section(page, "attacks"))


def test_an_interruption_in_python_carries_the_finished_rows():
    def interrupt(what, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        omnigym.stress("umbrella", ["last", "mean", "ema"], "coins", objectives="strain", progress=interrupt, **QUICK)
    assert [row.forecaster for row in caught.value.results.rows] == ["last", "mean"]


def test_a_long_run_is_announced_before_any_job():
    def stop(what, done, total):
        raise KeyboardInterrupt(what, total)

    with pytest.raises(KeyboardInterrupt) as caught:
        omnigym.stress("umbrella", "last", "fixed", search_steps=10**13, progress=stop)
    assert "up to about" in caught.value.args[0] and "minutes=10" in caught.value.args[0] and caught.value.args[1] == 0


@given(st.floats(1e-6, 0.05), st.booleans(), st.integers(60, 3600), st.integers(1, 8))
def test_a_fitted_plan_fits_keeps_every_contest_and_says_what_it_cut(each, all_at_once, seconds, workers):
    plan = Plan(PLAN.jobs, PLAN.config | {"minutes": seconds / 60}, [])
    speed = Speed(each, 0) if all_at_once else Speed(0, each)
    fitted = timing.fitted(plan, {"last": Speed(0, 1e-7), "Yesterday": speed}, seconds, workers)
    mine = [job for job in fitted.jobs if job.label == "Yesterday"]
    assert sum(job.setup.horizon * each * (1 if all_at_once else job.episodes) for job in mine) <= seconds * workers
    assert {job.setup.objective for job in mine} == {"strain", "violation"}
    assert len({job.setup.horizon for job in fitted.jobs}) == 1
    whole = len(fitted.jobs) == len(plan.jobs) and {(job.episodes, job.setup.horizon) for job in fitted.jobs} == {
        (32, 1000)
    }
    assert bool(fitted.notes) != whole
    assert ("Yesterday" in fitted.config["fewer_attacks"]) == (len(mine) < len(plan.jobs) / 2)


PLAN = plan_stress(configure(), ["last", Yesterday])


@given(st.lists(st.tuples(st.floats(0.1, 100), st.floats(0.1, 10)), min_size=1, max_size=6), st.floats(0, 300))
def test_time_is_shared_out_in_full_or_every_want_is_met(pairs, total):
    wants, weights = np.array(pairs).T
    level = timing.level(wants.tolist(), weights.tolist(), total)
    assert np.minimum(wants, level * weights).sum() == pytest.approx(min(total, wants.sum()), abs=1e-6)
    assert level < math.inf or wants.sum() <= total + 1e-6


def test_a_time_limit_cuts_the_preparation_and_the_results_say_so():
    results = omnigym.stress(
        "umbrella", Yesterday, "square", 100, objectives="strain", search_steps=10**9, minutes=0.03
    )
    assert results.rows[0].out_of_time and results.ranking[0].out_of_time and results.rows[0].prepared_rounds < 10**7
    assert "Time cut short" in results.notes[-1]
