"""Quantiles that are judged on their own levels, and budgets that are kept at each lead."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import mean_pinball_loss

import omnigym
from benchmarks import audit_rates, backtests
from omnigym.backtests.auditing.judge import Judge
from omnigym.data.log import read_log

ENDS = {0.1: "lo", 0.9: "hi"}


def capacity(frame, levels):
    return audit_rates.game_for(frame, template="capacity", budget=0.1, levels=levels)


def walk(cutoffs, leads=3, seed=0):
    """A random walk, forecast from each step by its last value, with the true interval of one step at every lead."""
    path = 100 + np.random.default_rng(seed).normal(0, 2, cutoffs + leads).cumsum()
    cutoff, lead = np.array(list(itertools.product(range(cutoffs), range(1, leads + 1)))).T
    frame = pd.DataFrame({"ds": cutoff + lead, "cutoff": cutoff, "y": path[cutoff + lead], "p": path[cutoff]})
    reach = 2 * stats.norm.ppf(0.9)
    true = {"true_lo": frame.p - reach * np.sqrt(lead), "true_hi": frame.p + reach * np.sqrt(lead)}
    return frame.assign(lo=frame.p - reach, hi=frame.p + reach, **true)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(2, 14), st.integers(1, 3))
def test_the_strain_of_quantiles_is_the_best_of_every_bettor_on_every_interval(seed, rows, lead):
    rng, game = np.random.default_rng(seed), backtests.game()
    low, outcomes = 10 * rng.integers(2, 6, (2, rows))
    log = read_log(game, pd.DataFrame({"y": outcomes, "lo": low, "hi": low + 10}), quantiles=ENDS, lead=lead)
    events = [*game.events(game.from_unit(log.predictions)).T, np.ones(rows, bool)]
    bets = [(outcomes < low, 0.1), (outcomes > low, 0.9), (outcomes < low + 10, 0.9), (outcomes > low + 10, 0.1)]
    rates = [0.5**k for k in range(1, 1 + max(1, math.ceil(math.log2(rows) / 2)))]
    best = max(
        np.sum((held * np.log(1 + rate * (won - chance) / chance))[first:end])
        for held, (won, chance), rate in itertools.product(events, bets, rates)
        for first, end in itertools.combinations_with_replacement(range(rows + 1), 2)
    )
    threshold = math.log(rows * len(events) * len(bets) * len(rates) / 0.05)
    assert Judge(log).logged(log.predictions, log.quantiles).strain == pytest.approx(best / min(lead, rows) / threshold)


def test_exact_quantiles_of_counts_pass_and_wrong_ones_do_not():
    frame = pd.DataFrame({"y": np.random.default_rng(0).poisson(1, 600), "lo": 0, "hi": 2})
    game = capacity(frame, "0:6:1")
    exact, low = (omnigym.audit(each, game, quantiles=ENDS) for each in (frame, frame.assign(hi=1)))
    assert (exact.broken, exact.harmful, exact.harm_strain, exact.steady_errors) == (False, None, None, [])
    assert exact.advice == "leave" and exact.to_json()["scores"]["harm_strain"] is None
    assert low.broken and "over its 0.9 quantile" in low.sentences.worst_bias and low.advice == "repair"
    assert [(each.level, each.error) for each in low.steady_errors] == [
        (0.9, pytest.approx((frame.y <= 1).mean() - 0.9))
    ]


def test_coverage_and_pinball_loss_are_given_by_lead_and_a_true_interval_is_switched_to(tmp_path):
    frame = walk(500, leads=4)
    game = backtests.game(0, 200)
    result = omnigym.audit(frame, game, quantiles=ENDS, compare="0.1=true_lo,0.9=true_hi", out=tmp_path)
    for part in result.by_lead:
        own, high = frame[frame.ds - frame.cutoff == int(part.name)], part.coverage[1]
        assert (high.covered, high.pinball) == pytest.approx(
            ((own.y <= own.hi).mean(), mean_pinball_loss(own.y, own.hi, alpha=0.9))
        )
    (rival,) = result.compared.values()
    assert result.advice == "switch" and rival.changes[-1].measure == "pinball" and not rival.effects.broken
    assert "Coverage of the quantiles" in (tmp_path / "report.html").read_text()


def test_a_budget_that_is_passed_in_a_short_log_is_never_left():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"unique_id": np.arange(20).repeat(12), "ds": np.tile(np.arange(12), 20), "lo": 47, "hi": 53})
    frame["y"] = rng.normal(53, 5, len(frame))
    result = omnigym.audit(frame, capacity(frame, "40:70:5"), quantiles=ENDS)
    assert result.budgets[0].share == (frame.y > 55).mean() > 0.25 and result.budgets[0].over
    assert result.advice != "leave" and "Its budget is 10%" in str(result)


@pytest.mark.slow
def test_the_advised_repair_meets_the_budget_at_each_lead_and_tracking_does_as_it_says():
    frame = walk(300)
    orders = np.arange(50, 152, 2)
    result = omnigym.audit(frame, capacity(frame, orders.tolist()), predictions="p")
    shares = [each.share for each in result.decision.choice.budgets]
    assert result.advice == "repair" and len(shares) == 4 and max(shares) < 0.13 < result.budgets[0].share
    published = {}
    for lead, own in frame.groupby(frame.ds - frame.cutoff):
        reserves, errors = [0.0], (own.p - own.y).abs().expanding().mean().tolist()
        for n, row in enumerate(own.itertuples(), 1):
            published[row.Index] = row.p + reserves[max(0, n - lead)]
            step = errors[n - 1] * max(2 / math.sqrt(n), 0.3) / math.sqrt(lead)
            reserves.append(reserves[-1] + step * ((row.y > orders[orders >= published[row.Index]][0]) - 0.1))
    tracked = result.repairs["tracking"].effects.scores.transcript
    expected = pd.Series(published)[result.series.lines - 1]
    assert tracked.game.domain.decode(tracked.unit_predictions)[:, 0] == pytest.approx(expected.to_numpy())


def test_spending_a_budget_that_was_unused_is_not_worse():
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(50, 5, 700), "lo": 30, "hi": 70})
    result = omnigym.audit(frame, capacity(frame, "40:80:2"), quantiles=ENDS)
    earned, breaches = result.repairs["tracking"].changes[:2]
    assert breaches.low > 0 and breaches.within_budget and breaches.direction == "unclear"
    assert earned.direction == "better" and result.repairs["tracking"].supported and result.advice == "repair"


def test_a_repair_of_one_series_says_how_that_series_keeps_to_the_budget():
    frame = pd.DataFrame(
        {"unique_id": np.repeat(["a", "b"], 150), "ds": np.tile(np.arange(150), 2), "lo": 43.6, "hi": 56.4}
    )
    frame["y"] = np.random.default_rng(0).normal(np.repeat([58, 50], 150), 5)
    result = omnigym.audit(frame, capacity(frame, "50:80:5"), quantiles=ENDS)
    orders = 50 + 5 * result.decision.choice.effects.scores.transcript.actions[::2, 0]
    assert result.decision.series == ("a",) and any("budget" in each for each in result.sentences.reasons)
    assert result.decision.budgets[0].share == np.mean(frame.y[:150] > orders)


def test_only_a_game_with_a_budget_gets_tracking():
    assert "tracking" not in omnigym.audit(walk(10), backtests.game(0, 200), predictions="p").repairs


@pytest.mark.slow
def test_the_advised_repair_of_a_real_backtest_meets_its_budget_at_each_lead(real_data):
    frame = pd.read_csv(real_data / "bikes_backtest.csv")
    game = audit_rates.game_for(frame, template="capacity", budget=0.1, predictions="LGBM")
    result = omnigym.audit(frame, game, predictions="LGBM")
    assert max(each.share for each in result.decision.choice.budgets) < 0.11 < result.budgets[0].share
