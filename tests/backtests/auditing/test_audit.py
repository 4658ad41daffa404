import dataclasses
import json
import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import real_series
from omnigym import InputError, load_game, score
from omnigym.backtests.auditing import run as auditing
from omnigym.backtests.report.results import AuditResults
from omnigym.data.log import read_log
from omnigym.scoring import scan
from tests.report.reading import SHOP

ROOT = Path(__file__).parents[3]
BUFFERED = SHOP.replace("-100, sales = 1", "-100, sales = 1, buffer = 10")


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("game") / "shop.toml"
    path.write_text(BUFFERED)
    return load_game(path)


def run_audit(*arguments, **options):
    return AuditResults(**vars(auditing.run_audit(*arguments, **options)))


def log(game, forecasts, sales):
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=len(sales)), "sales": sales, "guess": forecasts})
    return read_log(game, frame, predictions="guess", time="day")


def plain_log(game, forecasts, outcomes):
    game = dataclasses.replace(game, built_in=False)
    return read_log(
        game, pd.DataFrame(np.hstack([outcomes, forecasts]), columns=[*game.outcomes, *"ab"]), predictions="a,b"
    )


def test_a_log_worked_by_hand(shop):
    audit = run_audit(log(shop, [80, 80, 80, 95, 80], [70, 130, 105, 95, 100]))
    seller, stall = audit.before.agents
    assert (seller.earned, stall.earned) == pytest.approx((120 + 180 + 155 + 75 + 150, 15))
    assert seller.plays == {"small": 4, "large": 1}
    assert dataclasses.astuple(seller.constraints[0])[1:] == pytest.approx((2, 35, 30, -30 + 35 - 155, 25, 0, None))
    bias = audit.before.worst_bias
    assert (bias.agent, bias.event, bias.rounds) == ("shop", 'plays "small"', 3)
    assert (bias.total, bias.mean) == pytest.approx((-95, -95 / 3))
    assert "from 2024-01-02 to 2024-01-05" in audit.sentences.worst_bias
    assert "too low by 31.7 on average" in str(audit)
    assert audit.before.accuracy[0].rmse == pytest.approx(math.sqrt((100 + 2500 + 625 + 400) / 5))
    assert audit.detectable is None and "too short" in audit.sentences.detectable
    frame = audit.to_frame().set_index(["measure", "agent", "of"])
    assert frame.loc[("breaches", "shop", "stock"), "before"] == 2


def test_it_says_when_calibration_removes_a_reserve(shop):
    sales = np.random.default_rng(0).uniform(20, 140, 1500)
    audit = run_audit(log(shop, 0.2 * sales + 130, sales))
    assert audit.broken and not audit.after.broken and audit.certified
    breaches = np.sum((audit.after.scores.transcript.predictions[:, 0] <= 90) & (sales > 100))
    earned, breached = audit.repairs["unbiased"].changes[:2]
    assert (breached.before, breached.after, breached.direction) == (0, breaches, "worse")
    assert earned.direction == "better"


def test_the_detectable_bias_is_where_a_steady_error_breaks_a_log(shop):
    sales = np.full(500, 20.0)
    least = run_audit(log(shop, sales, sales)).detectable["sales"]
    assert [run_audit(log(shop, sales + least * share, sales)).broken for share in (0.99, 1.01)] == [False, True]


@settings(max_examples=15)
@given(st.integers(1, 60), st.integers(0, 1000), st.integers(0, 2))
def test_any_log_gives_plain_data_that_agrees_with_a_recount(rounds, seed, constraints):
    game, rng = load_game(f"random:seed={seed},constraints={constraints}"), np.random.default_rng(seed)
    forecasts, outcomes = rng.random((2, rounds, 2))
    audit = run_audit(plain_log(game, forecasts, outcomes), seed=seed)
    data = audit.to_json()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert list(data)[:4] == ["format", "rounds", "scores", "broken"]
    assert data["scores"] == score(game, forecasts, outcomes).to_dict()
    after = audit.after.scores.transcript.predictions
    added = np.sum((after - outcomes) ** 2 - (forecasts - outcomes) ** 2, axis=1)
    worst = max(added[first:end].sum() for first in range(rounds) for end in range(first, rounds + 1))
    assert data["anchor"] == pytest.approx({"excess": worst, "bound": 8 * math.log(120 * rounds), "holds": True})


def test_a_backtest_forecasts_each_row_from_those_before_it(shop):
    class LastPlusPromotion:
        last = 0.0

        def predict(self, context):
            return self.last + context.features

        def update(self, context, prediction, outcome):
            self.last = outcome[0]

    series = read_log(shop, pd.DataFrame({"sales": [10, 30, 20], "promotion": [1, 2, 3]}), features="promotion")
    steps = {}
    audit = run_audit(
        series, LastPlusPromotion, progress=lambda stage, done, total: steps.update({stage: done / total})
    )
    assert audit.scores.transcript.predictions.ravel() == pytest.approx([1, 12, 33])
    assert audit.forecaster == "LastPlusPromotion" and list(steps.values()) == [1, 1, 1, 1]


def test_the_seed_fixes_the_draws(shop):
    series = log(shop, np.full(300, 120), np.random.default_rng(0).uniform(0, 150, 300))
    first, again, other = (run_audit(series, seed=seed).after.to_json() for seed in (0, 0, 1))
    assert first == again != other


def test_lower_bounds_are_flagged(shop, monkeypatch):
    monkeypatch.setattr(scan, "EXACT_WORK", 1e4)
    monkeypatch.setattr(scan, "APPROXIMATE_WORK", 1e4)
    audit = run_audit(log(shop.replace(margin="length"), np.full(100, 50), np.linspace(0, 60, 100)))
    assert "adaptive_swap_regret" in audit.before.lower_bounds and "bias" not in audit.before.lower_bounds
    assert any("lower bounds" in note for note in audit.notes)


def test_refusals_name_the_fix(shop):
    logged = log(shop, [1, 2], [3, 4])
    bare = dataclasses.replace(logged, predictions=None)
    huge = plain_log(load_game("random:agents=1000,actions=20"), *np.random.default_rng(0).random((2, 10**5, 2)))
    for series, forecaster, message in [
        (logged, "ema", "not both"),
        (bare, "oracle", "told each outcome"),
        (bare, "emma", 'Did you mean "ema"'),
        (huge, None, "fewer rows"),
    ]:
        with pytest.raises(InputError, match=message):
            run_audit(series, forecaster)


@pytest.mark.slow
def test_guard_leaves_a_good_regression_alone_and_cuts_the_harm_of_a_rosy_one(real_data):
    log, model = real_series.read(real_data, "grid"), real_series.GOOD["grid"]
    good, rosy = (real_series.measure(log, model, range(1), rosy) for rosy in (False, True))
    assert good["guard"][0]["decisions_changed"] < 0.01 < good["unbiased"][0]["decisions_changed"]
    assert good["unbiased"][0]["interval_bias"] < good["before"]["interval_bias"] / 2
    assert rosy["guard"][0]["interval_violation"] <= rosy["before"]["interval_violation"] / 3


def test_the_seattle_example_runs(capsys):
    pytest.importorskip("vega_datasets")
    example = runpy.run_path(str(ROOT / "examples" / "seattle_weather.py"))
    assert example["audit"].rounds == example["calibrator"].rounds == 1461
    assert "2015-12-31: model" in capsys.readouterr().out


def test_an_audit_settles_for_a_lower_bound_sooner_than_a_single_score(monkeypatch):
    monkeypatch.setattr(scan, "EXACT_WORK", 1e6)
    monkeypatch.setattr(scan, "APPROXIMATE_WORK", 1e6)
    game, (forecasts, outcomes) = load_game("random:actions=8,agents=1"), np.random.default_rng(0).random((2, 100, 2))
    series = plain_log(game, forecasts, outcomes)
    audited, alone = (
        each.adaptive_swap_regret for each in (run_audit(series).scores, score(game, forecasts, outcomes))
    )
    assert alone.exact and not audited.exact and 0 < audited <= alone
