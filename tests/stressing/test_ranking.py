"""Fair budgets, attacks that build on one another, and the ranking that results."""

import json

import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.engine.setup import configure
from omnigym.report.results import Results
from omnigym.runs.runner import Runner
from omnigym.stressing.plan import plan_stress
from tests.forecasters.playing import Yesterday
from tests.report.reading import page_in, rows, run, section, words

QUICK = {"horizons": 60, "episodes": 2, "search_steps": 3000}


def test_one_algorithm_scores_the_same_built_in_and_as_a_class():
    plan = plan_stress(Runner(), configure(), ["last", Yesterday])
    assert len({job.effort for job in plan.jobs}) == 1
    results = omnigym.stress("grid", ["last", Yesterday], ["square", "border"], objectives="violation", **QUICK)
    built_in, mine = results.rows[:2], results.rows[2:]
    assert [row.mean for row in mine] == pytest.approx([row.mean for row in built_in])
    assert all(4500 < row.prepared_rounds <= 9000 for row in results.rows)


def test_the_ranking_has_each_forecasters_worst_row_with_the_lowest_first(tmp_path, capfd):
    names = "--forecaster", "last", "--forecaster", "unbiased", "--forecaster", "constant"
    attacks = "--adversary", "coins", "--adversary", "contrarian", "--search-steps", 2000
    sizes = "--horizon", 100, "--episodes", 2, "--workers", 1
    out = run(capfd, "stress", *names, *attacks, *sizes, "--out", tmp_path)[1]
    stored = json.loads((tmp_path / "results.json").read_text())
    table, keys = pd.DataFrame(stored["rows"]), ["forecaster", "adversary", "mean", "low", "high"]
    table["objective"] = pd.Categorical(table["objective"], stored["config"]["objectives"])
    worst = table.loc[table.groupby(["objective", "forecaster"], observed=True)["mean"].idxmax()]
    worst = worst.sort_values(["objective", "mean"])
    assert pd.DataFrame(stored["ranking"])[keys].to_numpy().tolist() == worst[keys].to_numpy().tolist()
    assert out.startswith("No attack refuted the proven bounds of unbiased")
    shown = {row[0]: float(row[3].split()[0]) for row in rows(page_in(tmp_path).find(".//div[@id='standings']"))[1:]}
    violations = worst[worst["objective"] == "violation"]
    assert shown == pytest.approx(dict(zip(violations["forecaster"], violations["mean"], strict=True)), abs=0.5)


def test_the_page_warns_of_a_search_that_had_not_converged_and_of_a_budget_cut_by_time(tmp_path):
    results = omnigym.stress("umbrella", ["last", "mean", "ema", "window"], "coins", objectives="strain", **QUICK)
    results.rows[0].converged, results.rows[1].out_of_time = False, True
    results.config["fewer_attacks"] = ["ema"]
    results.save(tmp_path)
    table = rows(page_in(tmp_path).find(".//div[@id='standings']"))
    assert {row[0] for row in table if row[2].endswith("*")} == {"last", "mean", "ema"}
    assert "cut short, or were still improving" in results.to_latex()


def test_an_attack_tuned_on_one_forecaster_does_the_same_to_its_twin():
    results = omnigym.stress("roomy", {"a": "ema", "b": "ema"}, ["square", "transfer"], objectives="violation", **QUICK)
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
    assert results.verdicts[0].witness.startswith("From 2024-01-0") and "unattacked 4" in words(page.find(".//header"))
    assert ["", "attacked", "unattacked"] in rows(section(page, "attacks"))
