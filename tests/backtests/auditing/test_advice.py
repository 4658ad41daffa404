"""The four answers, and the steady errors behind them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import omnigym
from benchmarks import audit_rates, backtests, budgets
from omnigym.backtests.auditing.blocks import Blocks
from omnigym.backtests.report.verdicts import badges, tone
from omnigym.data.chronology import Chronology

WIDE = backtests.game(-1000, 100_000)  # so wide that the strains see nothing
PLANNER = """
[outcomes]
y = [-1, 4]
[agents.planner.small]
utility = { constant = -1, y = 2 }
constraints.shortfall = { constant = -1.1, y = 1 }
[agents.planner.large]
utility = { constant = -1.5, y = 2 }
constraints.shortfall = { constant = -4, y = 1 }
"""


def weekly(weeks, sizes=(10, 100, 1000), seed=0):
    """Series that are forecast by their true means, up to a week ahead."""
    rng, days = np.random.default_rng(seed), np.arange(7 * weeks)
    parts = (
        pd.DataFrame({"unique_id": f"s{size}", "ds": days, "cutoff": days // 7 * 7 - 1, "p": float(size)})
        for size in sizes
    )
    frame = pd.concat(parts, ignore_index=True)
    return frame.assign(y=frame.p * rng.normal(1, 0.25, len(frame)))


def audit(frame, game=WIDE, **options):
    return omnigym.audit(frame, game, **{"predictions": "p"} | options)


@given(st.integers(0, 100), st.integers(4, 20))
def test_a_mean_of_lasting_values_has_students_interval_on_its_blocks(seed, count):
    values = np.random.default_rng(seed).normal(size=count)
    estimate = Blocks(Chronology.of(np.arange(2 * count))).mean((values - values.mean()).repeat(2))
    assert estimate.reach() == pytest.approx(stats.t.ppf(0.975, count - 1) * stats.sem(values))


def test_halved_forecasts_are_found_where_the_strains_are_blind():
    frame = weekly(17).assign(p=lambda log: log.p / 2)
    result = audit(frame)
    whole = result.steady_errors[0]
    assert (result.broken, result.advice, whole.series) == (False, "repair", None)
    assert whole.error == pytest.approx((frame.p - frame.y).mean()) and whole.low < -185 < whole.high
    assert whole.share == pytest.approx(-0.5, abs=0.02) and "% below the outcomes" in str(result)
    assert not result.decision.series and tone(result) == "bad"


def test_a_small_series_at_fault_comes_first_and_is_alone_repaired():
    frame = weekly(30).assign(p=lambda log: log.p.replace(10, 50))
    data = json.loads(json.dumps(audit(frame).to_json(), allow_nan=False))
    own = frame[frame.unique_id == "s10"]
    assert (data["advice"], data["advised_series"], data["by_series"][0]["name"]) == ("repair", ["s10"], "s10")
    assert data["steady_errors"][-1]["share"] == pytest.approx(50 / own.y.mean() - 1)
    assert 'forecasts of "s10"' in data["sentences"]["recommendation"]


def test_true_means_are_left_only_once_the_log_is_long_enough_to_show_it():
    short, long = audit(weekly(9)), audit(weekly(80))
    assert (short.advice, long.advice) == ("unknown", "leave") and not short.steady_errors
    assert 7 * 9 + short.decision.more_times >= 16 * 7 and "should settle it" in str(short)
    assert (tone(short), tone(long)) == ("warn", "good")
    assert not any(each.tone == "good" for result in (short, long) for each in badges(result).values())


def test_one_series_that_is_too_short_to_clear_keeps_the_model_from_being_left():
    frame = weekly(80)
    result = audit(frame[(frame.unique_id != "s10") | (frame.ds < 21)])
    assert result.advice == "unknown" and 'not ruled out in "s10"' in str(result)


@pytest.mark.parametrize("usual", [10.0, 20.0])
def test_a_wild_forecast_is_named_and_nothing_is_advised_from_it(usual):
    frame = weekly(30, sizes=[20]).assign(p=usual)
    frame.loc[7, "p"] = 90_000
    result = audit(frame)
    assert (result.advice, result.wild_rows) == ("unknown", [8])
    assert "row 8, with a forecast of 90,000" in str(result)


def spiky(weeks, seed):
    """Six series with a mean of 65: about 50, but 550 on 3% of days."""
    rng, days = np.random.default_rng(seed), 7 * weeks
    places = {"unique_id": np.arange(6).repeat(days), "ds": np.tile(np.arange(days), 6)}
    return pd.DataFrame(places | {"y": rng.normal(50, 8, 6 * days) + 500 * (rng.random(6 * days) < 0.03), "p": 65})


def test_a_series_whose_spike_has_not_come_is_not_blamed_beside_others_that_had_theirs():
    frame = spiky(10, seed=1)
    assert frame.groupby("unique_id").y.max().min() < 100
    result = audit(frame, assume="means")
    assert (result.advice, result.steady_errors, result.recommended) == ("unknown", [], None)
    assert result.wild_rows == (1 + np.flatnonzero(frame.y > 300)).tolist() and "Rare spikes" in str(result)


@pytest.mark.parametrize("factor", [1.5, 1 / 1.5])
def test_spikes_do_not_hide_forecasts_that_are_far_off(factor):
    assert audit(spiky(50, seed=1).assign(p=65 * factor)).steady_errors


def test_the_whole_logs_share_is_that_of_its_totals_though_one_series_is_near_zero():
    frame = weekly(10, sizes=[200, 300, 0.1]).assign(p=lambda log: 1.2 * log.p.replace(0.1, 0))
    result = audit(frame)
    share = frame.p.sum() / frame.y.sum() - 1
    assert result.steady.whole[0].share == pytest.approx(share)
    assert f"ran {share:.0%} above the outcomes" in str(result)


def test_small_series_that_all_run_high_are_told_apart_from_the_total():
    frame = weekly(20, sizes=[10, 11, 12, 13, 10_000]).assign(p=lambda log: log.p.where(log.p > 99, 1.3 * log.p))
    assert "With each series counted alike, they were steadily too high" in str(audit(frame))


def test_a_rare_count_is_no_wild_row():
    frame = pd.DataFrame({"y": np.isin(np.arange(500), [50, 300]) * [2], "p": 0.008})
    assert not audit(frame).wild_rows


def test_a_better_rival_is_switched_to_and_its_gaps_change_no_verdict():
    frame = backtests.ahead(1, np.random.default_rng(0), 1200)[0]
    frame = frame.assign(rival=frame.p.mask(frame.index < 100), p=frame.p + np.resize([25, -15], 1200))
    alone, beside = (audit(frame, backtests.game(), compare=each) for each in (None, "rival"))
    assert beside.before.to_json() == alone.before.to_json() and alone.broken
    rival = beside.compared["rival"]
    assert (beside.advice, rival.rounds, rival.effects.broken) == ("switch", 1100, False)
    assert rival.changes[-1].after == pytest.approx(np.sqrt(np.mean((frame.rival.fillna(frame.p) - frame.y) ** 2)))


def test_a_dead_series_is_named_and_keeps_the_model_from_being_left():
    frame = weekly(20)
    dead = audit(frame.assign(y=frame.y.mask(frame.unique_id == "s10", 0)))
    assert 'never changes in the series "s10"' in str(dead) and dead.advice != "leave"


@pytest.mark.parametrize("scale", ["auto", "size"])
def test_with_a_scale_a_series_times_1000_changes_no_verdict_and_earnings_stay_money(scale):
    frame = weekly(30).assign(size=lambda log: log.p, p=lambda log: log.p * np.where(log.ds % 2, 0.6, 1.2))
    factor = np.where(frame.unique_id == "s10", 1000, 1)
    larger = frame.assign(**{name: frame[name] * factor for name in ("y", "p", "size")})
    first, second = (audit(each, budgets.load(PLANNER), scale=scale) for each in (frame, larger))

    def verdicts(result):
        runs = [result.before, *(each.effects for each in result.repairs.values())]
        said = result.advice, result.recommended, [each.series for each in result.steady_errors]
        return said, [(each.verdict, each.scores.transcript.actions.tolist()) for each in runs]

    assert verdicts(first) == verdicts(second)
    size = larger["size"] * (1 if scale == "size" else (4 * 1.2 + 3 * 0.6) / 7)
    earned = 2 * larger.y - size * np.where(larger.p <= 1.1 * size, 1, 1.5)
    assert second.before.agents[0].earned == pytest.approx(earned.sum()) == second.repairs["guard"].changes[0].before
    assert second.before.accuracy[0].mean_error == pytest.approx((larger.p - larger.y).mean())


@pytest.mark.slow
def test_simulated_faults_are_found_and_true_means_raise_no_alarm():
    counts = audit_rates.faults(50, everywhere=False, runs=5)
    assert (counts["found"], counts["leave"]) == (5, 0)
    assert audit_rates.true_means(16, runs=3)["alarm"] == 0
