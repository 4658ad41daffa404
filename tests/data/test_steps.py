"""Steps of time, and leads in the units that people count them in."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym import InputError, load_game
from omnigym.data.log import read_log
from omnigym.data.series import read_series
from omnigym.game.contexts import EVERY_ROUND, Subsequence

WEEKEND = Subsequence("weekend", period=7, phases=(5, 6))
GAME = dataclasses.replace(load_game("umbrella"), built_in=False, subsequences=(EVERY_ROUND, WEEKEND))
DAYS = pd.date_range("2024-01-01", periods=35)  # from a Monday
BUSINESS = pd.bdate_range("2024-01-05", periods=41)  # from a Friday


def leads_of(log):
    return log.chronology.times - log.chronology.cutoffs


def log_of(**columns):
    options = {name: name for name in ("issued", "lead") if name in columns}
    return read_log(GAME, pd.DataFrame({"y": 0.0} | columns), "y", **options)


def leads_in_words(log):
    return [log.chronology.in_words(each) for each in np.unique(log.chronology.ahead)]


@settings(max_examples=15, deadline=None)
@given(st.sets(st.integers(0, 34), max_size=12), st.integers(1, 3), st.integers(1, 3))
def test_the_weekend_holds_saturdays_and_sundays_whatever_is_dropped(lacking, series, leads):
    rows = [
        (name, day, day - pd.Timedelta(days=lead), np.nan if k in lacking else 1.0)
        for name in range(series)
        for k, day in list(enumerate(DAYS))[2 * name :]
        for lead in range(1, leads + 1)
    ]
    frame = pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff", "y"])
    log, played = read_log(GAME, frame, "y"), read_series(GAME, frame, "y", only=0)
    for each, steps in (log, log.chronology.steps), (played, played.steps):
        weekend = frame.ds.dt.day_of_week.to_numpy()[each.lines - 1] >= 5
        assert GAME.members(steps, each.labels, None)[:, 1].tolist() == weekend.tolist()
    assert log.chronology.ahead.tolist() == (frame.ds - frame.cutoff).dt.days[log.lines - 1].tolist()


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        BUSINESS,
        np.arange(10, 400, 10),
        pd.date_range("2020", periods=30, freq="ME"),
        pd.date_range("2024-03-11", periods=40, tz="Europe/Berlin"),
        pd.date_range("2024-03-04 09:00", periods=100, freq="bh"),
    ],
)
def test_a_time_that_a_regular_calendar_lacks_is_still_a_step(times):
    kept = np.delete(np.arange(len(times)), [3, 4, 12])
    assert log_of(ds=times[kept]).steps.tolist() == kept.tolist()


def test_times_that_follow_no_calendar_count_themselves():
    assert log_of(ds=[202151, 202152, 202201, 202202]).steps.tolist() == [0, 1, 2, 3]


def test_with_no_times_a_step_is_a_rows_place_in_its_series_before_any_is_dropped():
    assert log_of(y=[1, None, 0, 1]).steps.tolist() == [0, 2, 3]
    log = log_of(unique_id=list("aaabbb"), y=[None, 1, 0, 1, None, 0])
    assert (log.lines.tolist(), log.steps.tolist()) == ([4, 2, 3, 6], [0, 1, 2, 2])


def rolling(times, leads, every=1):
    origins = np.arange(0, len(times) - max(leads), every).repeat(len(leads))
    return {"ds": times[origins + np.resize(leads, len(origins))], "cutoff": times[origins]}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (rolling(pd.date_range("2024", periods=200), [1, 7, 30], 31), ["1 day", "7 days", "30 days"]),
        (rolling(BUSINESS, [1, 2]), ["1 business day", "2 business days"]),
        (rolling(BUSINESS, [1, 2, 3, 4, 5], 5), ["1 business day", *(f"{k} business days" for k in range(2, 6))]),
        (rolling(BUSINESS.delete(20), [1, 2]), ["1 step", "2 steps"]),
        (rolling(pd.date_range("2020", periods=30, freq="MS"), [1, 3]), ["1 month", "3 months"]),
        (rolling(pd.date_range("2020", periods=30, freq="W"), [1, 4]), ["1 week", "4 weeks"]),
        (rolling(pd.date_range("2020", periods=99, freq="h"), [1, 24]), ["1 hour", "24 hours"]),
        (rolling(pd.date_range("2024-03-20", periods=30, tz="Europe/Berlin"), [1]), ["1 day"]),
        (rolling((BUSINESS - DAYS[0]).days, [1, 2]), ["1 step", "2 steps"]),
        (rolling(np.arange(200), [1, 10], 20), ["1", "10"]),
    ],
)
def test_leads_are_in_real_units(columns, words):
    assert leads_in_words(log_of(**columns)) == words


def test_a_friday_before_the_first_row_is_one_step_before_monday():
    assert set(leads_of(log_of(**rolling(BUSINESS, [1])))) == {1}


@pytest.mark.parametrize("late", ["0D", "2D"])
def test_a_forecast_issued_in_its_own_week_knew_only_the_weeks_before(late):
    columns = rolling(pd.date_range("2024-01-01", periods=9, freq="7D"), [0, 1, 2])
    log = log_of(ds=columns["ds"], issued=columns["cutoff"] + pd.Timedelta(late))
    weeks = ((columns["ds"] - columns["cutoff"]).days // 7)[log.lines - 1]
    assert log.chronology.ahead.tolist() == weeks.tolist() == (leads_of(log) - 1).tolist()


def test_a_column_of_leads_gives_what_cutoffs_give():
    columns = rolling(DAYS, [1, 2, 5])
    y = np.where(columns["ds"] == DAYS[9], np.nan, 0)
    by_cutoff, by_lead = log_of(**columns, y=y), log_of(ds=columns["ds"], lead=np.resize([1, 2, 5], len(y)), y=y)
    assert by_lead.lines.tolist() == by_cutoff.lines.tolist() and by_lead.chronology.stated
    assert by_lead.chronology.cutoffs.tolist() == by_cutoff.chronology.cutoffs.tolist()


def test_a_lead_in_digits_is_a_count_and_no_columns_number():
    assert set(leads_of(read_log(GAME, pd.DataFrame({"y": [0, 1], "z": 5}), "y", lead="2"))) == {2}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"ds": [1, 2], "lead": [1, 0]}, 'row 2, column "lead": "0" is no lead.*issued='),
        ({"ds": [1, 2], "lead": [1.5, 1]}, '"1.5" is no lead'),
        ({"ds": [1, 2, 3], "issued": [1, 3, 3]}, "row 2: the forecast of 2 was issued on 3"),
        ({"ds": [1, 2], "issued": [1, 2], "lead": 1}, "issued= and lead= each say"),
    ],
)
def test_a_forecast_that_cannot_have_come_first_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        log_of(**columns)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_times_settle_the_order_of_day_and_month_for_the_cutoffs(read, spelling):
    times, cutoffs = pd.to_datetime(["2023-02-20", "2023-03-05"]), pd.to_datetime(["2023-02-01", "2023-03-01"])
    frame = pd.DataFrame({"ds": times, "cutoff": cutoffs, "y": 1})
    assert list(read(frame.to_csv(index=False, date_format=spelling)).cutoffs) == ["2023-02-01", "2023-03-01"]
