import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import storage
from omnigym.report.charts import evidence_chart, outcome_chart, score_chart
from omnigym.report.drawing import Figures, _draw
from omnigym.report.results import Results
from omnigym.scoring import scan
from tests.report.reading import LOG, TINY, page_in, rows, section, words


class Faulty:
    def predict(self, context):
        raise RuntimeError("no model is loaded")

    def update(self, context, prediction, outcome):
        pass


@pytest.fixture(scope="module")
def audited(shop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    return omnigym.audit(LOG, shop, predictions="guess", time="day", out=folder), folder


def test_an_audit_leads_with_what_to_do_then_earnings_and_breaches(audited):
    advice, first, second = page_in(audited[1]).findall(".//section")[:3]
    assert words(advice).startswith("Cannot tell")
    earned = (50 + 70) + (50 + 130) + (50 + 105) + (95 - 20) + (50 + 100)
    assert [row[:2] for row in rows(first)[1:4]] == [["shop"], ["earned", str(earned)], ['breaches of "stock"', "2"]]
    assert "from 2024-01-02 to 2024-01-05" in words(second) and "too low by 31.7" in words(second)


def test_an_agent_with_no_benchmark_has_its_violation_shown_and_flagged(audited):
    seller, stall = section(page_in(audited[1]), "agents").findall(".//div[@class='sheet']")
    assert ["violation", "50 †", "50 †"] in rows(stall) and "Empty benchmark" in words(stall)
    assert ["swap regret", "none", "none"] in rows(stall)
    assert "†" not in words(seller)
    assert ["margin", "25", "25"] in rows(seller)  # a tenth of the constraint's largest size, 250


def test_an_audit_still_stores_all_that_the_first_format_did(audited):
    stored = storage.read_json(Path(__file__).parents[1] / "fixtures" / "audit-1.json", "audit", 1)
    today = json.loads((audited[1] / "results.json").read_text())
    old, new = (pd.json_normalize(each).iloc[0] for each in (stored, today))
    assert {key.split(".")[0] for key in old.index} <= set(today)
    assert {key for key in old.index if not key.startswith("sentences.")} <= set(new.index)
    assert {name: today["scores"][name] for name in stored["scores"]} == pytest.approx(stored["scores"])
    assert (today["format"], today["rounds"], today["broken"]) == (1, 5, False)


def test_lower_bounds_and_vacuous_bounds_are_marked(shop, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "EXACT_WORK", 0)
    monkeypatch.setattr(scan, "APPROXIMATE_WORK", 100)
    results = omnigym.audit(pd.concat([LOG] * 10), shop, predictions="guess", margin="length", out=tmp_path)
    scores = section(page_in(tmp_path), "scores")
    table = {row[0]: row[1:] for row in rows(scores)}
    assert table["adaptive swap regret"][0].startswith("≥") and not table["swap regret"][0].startswith("≥")
    assert table["swap regret"][-1].endswith("vacuous") and "(vacuous)" in words(scores.findall(".//figure")[-1])
    assert r"$\geq$" in results.to_latex()


def test_a_failed_forecaster_keeps_its_verdict_beside_the_others(shop, tmp_path):
    omnigym.stress(shop, {"mine": Faulty, "flat": "constant"}, horizons=300, out=tmp_path, **TINY)
    page = page_in(tmp_path)
    order = [each.get("id") for each in page.iter("section")]
    assert order == ["verdicts", "scores", "attacks", "comparison", "notes"]
    flat, mine = map(words, section(page, "verdicts").iter("article"))
    assert mine.startswith("mine failed") and "no model is loaded" in mine
    assert flat.startswith("flat no promises Biased")
    assert (tmp_path / "figures.pdf").read_bytes().startswith(b"%PDF")

    Results.load(tmp_path).save(tmp_path / "again")
    for name in ("report.html", "tables.tex"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / name).read_bytes()

    omnigym.stress(shop, Faulty, horizons=20, out=tmp_path, **TINY)
    assert "No verdict on Faulty. It failed" in words(page_in(tmp_path)) and not (tmp_path / "figures.pdf").exists()


@pytest.mark.parametrize("kind", ["stress", "audit"])
def test_results_are_stored_even_if_the_page_fails(kind, shop, tmp_path, monkeypatch):
    monkeypatch.setattr(Figures, "svg", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        if kind == "stress":
            omnigym.stress(shop, "last", horizons=20, out=tmp_path, **TINY)
        else:
            omnigym.audit(LOG, shop, predictions="guess", out=tmp_path)
    assert json.loads((tmp_path / "results.json").read_text())["format"] == 1


@pytest.mark.slow
def test_a_page_for_many_forecasters_and_agents_stays_small(tmp_path):
    rng = np.random.default_rng(0)
    game = omnigym.Game.from_arrays(rng.random((20, 2, 2)) / 2, rng.random((20, 2, 1, 2)) - 0.8)
    names = [f"ema:rate={k / 40}" for k in range(1, 23)]
    omnigym.stress(game, names, "fixed", 10, out=tmp_path, objectives="strain", search_steps=10, episodes=2)
    page = page_in(tmp_path)
    assert len(section(page, "verdicts").findall(".//article")) == 22
    assert "4 more are left out" in words(page) and "12 hardest hit of 20 agents" in words(page)
    assert (tmp_path / "report.html").stat().st_size < 600_000


def test_a_chart_of_a_million_rounds_is_small_and_keeps_its_peak(shop):
    outcomes = np.full(1_000_000, 50.0)
    outcomes[:333_333] = 48
    outcomes[333_333:] = 50.5
    scores = omnigym.score(shop, np.full(len(outcomes), 50.0), outcomes)
    chart = score_chart("bias", "bias", {"mine": scores}, {"mine": "red"})
    assert chart.lines[0].values.max() == pytest.approx(333_333 * 2 / 200)
    charts = chart, outcome_chart(scores.bias.witness, scores.transcript)
    assert all(len(Figures().svg(each)) < 20_000 for each in charts)


def test_an_alternating_attack_shows_in_a_chart_of_means(shop):
    scores = omnigym.score(shop, np.full(400, 100.0), [20.0, 180.0] * 200)
    outcome, forecast = outcome_chart(scores.bias.witness, scores.transcript).lines
    np.testing.assert_allclose(outcome.values, forecast.values)
    np.testing.assert_allclose(np.transpose([*outcome.band, *forecast.band]), [[20, 180, 100, 100]] * 100)


def test_a_bound_that_says_something_is_drawn_even_beside_a_vacuous_one():
    game = omnigym.load_game("inventory")
    scores = omnigym.score(game, game.encode([[100]] * 150), [[100]] * 150)
    loose, tight = (scores.bounds("violation", given=each) for each in ("strain", "harm_strain"))
    assert loose.vacuous and not tight.vacuous
    chart = score_chart("violation", "", {"mine": scores}, {"mine": "red"}, ("strain", "harm_strain"))
    assert tight.worst_case <= _draw(chart).axes[0].get_ylim()[1] < loose.worst_case


def test_a_number_with_knots_is_drawn_in_its_own_units():
    game, demand = omnigym.load_game("inventory"), [[100.0], [320.0], [590.0]]
    scores = omnigym.score(game, np.tile(game.encode([[0], [400]]).mean(0), (3, 1)), demand)
    chart = outcome_chart(scores.bias.witness, scores.transcript)
    assert chart.title == "demand"
    np.testing.assert_allclose([line.values for line in chart.lines], [[100, 320, 590], [200] * 3])


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 200)), min_size=1, max_size=30))
def test_the_running_sums_are_in_the_users_units(shop, log):
    forecasts, sales = np.array(log, float).T
    scores = omnigym.score(shop, forecasts, sales)
    for name in ("bias", "violation"):
        witness = scores[name].witness
        drawn = evidence_chart(witness, {"": scores.transcript}).lines[0].values
        if name == "bias":
            terms = (forecasts - sales) * scores.transcript.game.events(forecasts[:, None])[:, witness.event]
        else:
            terms = sales - [np.where(forecasts <= 100, 100, 250), 90][witness.agent]
        assert drawn == pytest.approx(np.cumsum(terms), abs=1e-6)


def test_a_misspelt_option_is_named():
    with pytest.raises(omnigym.InputError, match='Did you mean "predictions"'):
        omnigym.audit(LOG, prediction="guess")
