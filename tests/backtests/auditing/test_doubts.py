"""Logs that are not what they seem get the answer `unknown`, and pass no gate."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from benchmarks import backtests
from omnigym.backtests.report.verdicts import badges, checks

DAYS = 500


def audit(frame, **options):
    return omnigym.audit(frame, backtests.game(), predictions="p", **options)


def sound(seed=0):
    """True means of 30 and 60, in no order."""
    rng = np.random.default_rng(seed)
    means = rng.choice([30.0, 60.0], DAYS)
    return pd.DataFrame({"ds": np.arange(DAYS), "y": rng.normal(means, 4), "p": means})


def assert_in_doubt(result, words):
    assert (result.advice, result.recommended, result.to_json()["advised"]) == ("unknown", None, None)
    assert words in result.sentences.reasons[0] and result.sentences.verdict.startswith("Cannot tell")
    assert {each.test: each.found for each in checks(result)} == {
        "unknown": True,
        "advice": None,
        "steady-error": None,
        "broken": None,
        "harmful": None,
    }
    assert not any(each.tone for each in badges(result).values())


def test_a_sound_log_passes_every_gate():
    result = audit(sound())
    assert result.advice == "leave" and [each.found for each in checks(result)] == [False] * 5


def test_series_with_one_outcome_each_are_in_doubt():
    teams = np.arange(12).repeat(70)
    frame = pd.DataFrame({"unique_id": teams, "ds": np.tile(np.arange(70), 12), "y": teams % 2, "p": 0.5})
    assert_in_doubt(omnigym.audit(frame, backtests.game(0, 1), predictions="p"), "hardly ever change")


def test_a_leaked_outcome_is_in_doubt_until_the_user_vouches_for_it():
    frame = sound().assign(p=lambda log: log.y.round(1))
    assert_in_doubt(audit(frame), "assume='no-leak'")
    assert audit(frame, assume="no-leak").advice == "leave"


@pytest.mark.parametrize("hard", [lambda y: y > 50, lambda y: y < 27, lambda y: (y < 27) | (y > 63)])
def test_a_model_with_no_forecast_on_its_hard_days_is_in_doubt(hard):
    frame = sound()
    result = audit(frame.assign(p=frame.p.mask(hard(frame.y))))
    assert result.advice == "unknown" and "outcomes have no forecast" in result.doubts[0]
    assert not any(each.found is False for each in checks(result))


@settings(max_examples=10, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.01, 0.8))
def test_forecasts_that_are_missing_at_random_raise_no_doubt(seed, share):
    frame = sound(seed)
    assert not audit(frame.assign(p=frame.p.mask(np.random.default_rng(seed + 1).random(DAYS) < share))).doubts


@pytest.mark.parametrize("scale", [None, "auto"])
def test_days_with_no_forecast_are_judged_beside_their_own_series(scale):
    small, large = sound(), sound(1).assign(y=lambda log: 1000 + log.y, p=lambda log: 1000 + log.p)

    def doubts(missing):
        frame = pd.concat([small.assign(unique_id="a"), large.assign(unique_id="b", p=large.p.mask(missing))])
        return omnigym.audit(frame, backtests.game(0, 2000), predictions="p", scale=scale).doubts

    assert doubts(large.y > 1050) and not doubts(large.ds % 2 == 1)


def test_history_before_the_first_forecast_raises_no_doubt():
    frame = sound()
    frame.loc[:99, ["y", "p"]] = 5, np.nan
    assert audit(frame).advice == "leave"


def test_a_repair_that_may_have_seen_the_future_is_not_advised():
    frame = backtests.ahead(12, np.random.default_rng(0), 1000)[0]
    assert_in_doubt(audit(frame), "lead=1")
    assert audit(frame, lead=1).advice == "repair" and audit(frame, lead=12).advice != "repair"


def test_errors_that_follow_the_forecasts_are_no_sign_of_a_long_lead():
    means = 50 + 25 * np.sin(np.arange(DAYS) / 40)
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(means, 3), "p": means / 1.5})
    assert (frame.p - frame.y).autocorr() > 0.5 and audit(frame).advice == "repair"


def test_a_point_that_may_be_a_quantile_keeps_its_reserve_until_it_is_said_to_be_a_mean():
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(36, 5, DAYS), "p": 36 + 1.28 * 5})
    asked, told = audit(frame), audit(frame, assume="means")
    assert (asked.advice, asked.recommended) == ("unknown", None) and asked.steady_errors
    assert "assume='means'" in str(asked) and 'breaches of "shortfall" from 0 to' in str(asked)
    assert told.advice == "repair"


def test_low_forecasts_are_repaired_though_they_look_like_a_quantile_as_that_adds_no_breach():
    result = audit(pd.DataFrame({"y": np.random.default_rng(0).normal(45, 5, DAYS), "p": 45 - 1.28 * 5}))
    assert result.apparent_quantiles and result.advice == "repair"


def test_an_unknown_assumption_is_refused():
    with pytest.raises(omnigym.InputError, match='Did you mean "means"'):
        audit(sound(), assume="no-leak,mean")
