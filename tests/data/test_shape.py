"""A column is the series or the time only in a table that has a backtest's shape."""

import numpy as np
import pandas as pd
import pytest

from omnigym import InputError, load_game
from omnigym.data.log import read_log
from omnigym.data.series import read_series

GRID = load_game("grid")
COUNT = 120


def frame(**columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"demand": rng.uniform(900, 1700, COUNT), "wind": rng.uniform(0, 900, COUNT)} | columns)


def is_played_row_by_row(log):
    return log.lines.tolist() == (log.chronology.times + 1).tolist() == list(range(1, COUNT + 1))


@pytest.mark.parametrize(
    "columns",
    [
        {"unique_id": np.arange(COUNT).clip(1)},
        {"unique_id": np.arange(COUNT) // 2},
        {"ds": np.arange(COUNT) % 7},
        {"ds": np.random.default_rng(0).integers(7, size=COUNT)},
        {"ds": pd.date_range("2024", periods=5).repeat(24)},
        {"unique_id": np.arange(COUNT), "ds": np.arange(COUNT) % 24},
    ],
)
def test_usual_names_on_other_things_are_asked_about(columns):
    with pytest.raises(InputError, match=r"pass (series|time)=''"):
        read_log(GRID, frame(**columns))
    log = read_log(GRID, frame(**columns), series="", time="")
    assert is_played_row_by_row(log) and not log.chronology.names


def test_a_named_series_is_taken_however_short():
    assert len(read_log(GRID, frame(unique_id=np.arange(COUNT)), series="unique_id").chronology.names) == COUNT


@pytest.mark.parametrize("options", [{"time": "ds"}, {"lead": 2}, {"independent": True}, {"cutoff": "known"}])
def test_a_time_that_repeats_is_taken_where_the_user_speaks_of_it(options):
    days = np.arange(COUNT) // 4
    assert read_log(GRID, frame(ds=days, known=days - 1), **options).chronology.times.tolist() == days.tolist()


@pytest.mark.parametrize("options", [{}, {"time": "ds"}])
def test_times_forecast_at_several_leads_stay_times_with_no_cutoffs(options):
    days = np.arange(COUNT) // 10 + np.arange(COUNT) % 10
    log = read_log(GRID, frame().iloc[days].assign(ds=days), **options)
    assert log.chronology.times.tolist() == sorted(days)


@pytest.mark.parametrize(
    "hours",
    [
        np.arange(5, COUNT + 5) % 24,
        np.arange(COUNT)[::-1] % 7,
        np.arange(COUNT) // 3 % 12,
        np.random.default_rng(0).integers(1, 5, COUNT).cumsum() % 24,
    ],
)
def test_times_that_cycle_are_refused(hours):
    with pytest.raises(InputError, match=r"starts again.*time=''"):
        read_log(GRID, frame(hour=hours), time="hour")


@pytest.mark.parametrize("weeks", [np.arange(COUNT)[::-1] // 4, np.random.default_rng(0).permutation(COUNT) // 4])
def test_times_that_are_shuffled_or_newest_first_are_put_in_order(weeks):
    log = read_log(GRID, frame(week=weeks), time="week")
    assert weeks[log.lines - 1].tolist() == sorted(weeks)


@pytest.mark.parametrize("read_rows", [read_log, read_series])
@pytest.mark.parametrize("rows", [np.arange(COUNT)[::-1], np.random.default_rng(0).permutation(COUNT)])
def test_dates_that_go_back_are_put_in_order_though_no_time_is_named(read_rows, rows):
    days = pd.date_range("2024", periods=COUNT).strftime("%d/%m/%Y")[rows]
    assert rows[read_rows(GRID, frame(Date=days, exported="2025-01-01")).lines - 1].tolist() == sorted(rows)
    assert read_rows(GRID, frame(Date=days), time="").lines.tolist() == list(range(1, COUNT + 1))
    with pytest.raises(InputError, match=r"earlier than the date before it.*time='signed_up'"):
        read_rows(GRID, frame(signed_up=days))


def test_hours_that_go_back_are_not_sorted_by_their_date_alone():
    hours = pd.date_range("2024", periods=COUNT, freq="h")[::-1]
    with pytest.raises(InputError, match="any column that holds the hour"):
        read_series(GRID, frame(date=hours.date, hour=hours.hour))
    assert is_played_row_by_row(read_log(GRID, frame(date=hours.date[::-1], hour=hours.hour[::-1])))


@pytest.mark.parametrize("options", [{}, {"time": "day"}])
@pytest.mark.parametrize("depots", [["x", "y", "z"], [7, 8, 9]])
@pytest.mark.parametrize("rows", [np.arange(COUNT), np.arange(COUNT).reshape(-1, 3).T.ravel()[10:]])
def test_series_that_are_not_named_are_asked_about(options, depots, rows):
    table = frame(day=pd.date_range("2024", periods=COUNT // 3).repeat(3), depot=depots * (COUNT // 3)).iloc[rows]
    with pytest.raises(InputError, match="series='depot'"):
        read_log(GRID, table, **options)
    log = read_log(GRID, table, **options, series="depot")
    assert len(log.chronology.names) == 3 and log.chronology.times.max() == COUNT // 3 - 1
    assert not read_log(GRID, table, **options, series="").chronology.names


def test_labels_that_come_at_random_are_no_series():
    rng = np.random.default_rng(0)
    labels = {"team": rng.integers(30, size=COUNT), "won": rng.integers(2, size=COUNT)}
    assert len(read_log(GRID, frame(date=pd.date_range("2024", periods=30).repeat(4), **labels), time="date")) == COUNT


def test_series_of_unequal_length_need_their_times():
    table = frame(unique_id=["a"] * 70 + ["b"] * 50)
    with pytest.raises(InputError, match=r"unequal length.*time=''"):
        read_log(GRID, table)
    assert read_log(GRID, table, time="").chronology.times.max() == 69


@pytest.mark.parametrize("options", [{}, {"cutoff": "made"}])
def test_a_time_that_was_forecast_on_its_own_day_and_before_is_played_once(options):
    made, days = np.arange(30) // 3, np.arange(30) // 3 + np.arange(30) % 3
    table = frame().iloc[days].assign(made=made, valid=days)
    series = read_series(GRID, table, time="valid", **options)
    assert series.game.from_unit(series.outcomes) == pytest.approx(frame().to_numpy()[:12])


def test_outcomes_that_conflict_are_named(read):
    rows = "unique_id,ds,cutoff,y\nn,3,1,7\nn,3,2,{}\ns,3,1,1\ns,3,2,1\n"
    assert 'the series "n" has both 7 and 8.5 at 3 (lines 2, 3)' in read(rows.format(8.5)).notes[-1]
    assert "conflict" not in "".join(read(rows.format(7.0)).notes)
