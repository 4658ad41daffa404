"""Times as publishers write them: with no separators, as intervals, with zone letters, in several columns."""

import datetime
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym.data.reading.table import read_table
from omnigym.errors import ON_COMMAND_LINE, InputError


def dated(*times):
    return "t;y\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@settings(max_examples=40)
@given(
    st.lists(st.datetimes(datetime.datetime(1700, 1, 1), datetime.datetime(2099, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"]),
    st.sampled_from([str, int, float]),
)
def test_a_window_applies_to_dates_with_no_separators(times, form, kind):
    texts = [time.strftime(form) for time in times]
    frame = pd.DataFrame({"t": list(map(kind, texts)), "y": range(len(times))})
    table = read_table(frame, "y", time="t", start=times[0].year, end=texts[0])
    rows = [row for row, text in enumerate(texts) if texts[0][:4] <= text <= texts[0]]
    assert table.outcomes[:, 0].tolist() == rows
    assert table.times.instants.tolist() == [datetime.datetime.strptime(texts[row], form) for row in rows]


def test_numbers_that_are_not_all_dates_stay_numbers_which_no_year_bounds(read):
    assert list(read(dated(201912, 201913), time="t").times) == ["201912", "201913"]
    with pytest.raises(InputError, match="looks like a year"):
        read(dated(201912, 201913), time="t", start=2020)


@pytest.mark.parametrize(
    "texts",
    [
        ["31.03.2019 22:15 - 31.03.2019 22:30"],
        ["2019-03-25/2019-03-31"],
        ["2019-03-25 09:00 IST"],
        ["2019-03-25 03:00-04:00", "2019-03-25 04:00-05:00", "2019-03-25 23:00-00:00"],
        ["2019-03-25 03:00+01:00", "2019-03-25 04:00"],
        ["2019-03-25", "today"],
    ],
)
def test_an_interval_or_a_time_on_no_known_clock_is_refused(read, texts):
    with pytest.raises(InputError, match="is not a time"):
        read(dated(*texts), time="t")


@pytest.mark.parametrize(
    ("names", "cells", "iso"),
    [
        ("year,month,day,hour", "2019,3,4,5", "2019-03-04T05:00:00"),
        ("Day,Month,Year", "4,3,2019", "2019-03-04"),
        ("YY,MM,DD,hh,mi,ss", "2019.0,03,04,5,6,7", "2019-03-04T05:06:07"),
        ("Year,Month", "2019,March", "2019-03-01"),
        ("year,quarter", "2019,3", "2019-07-01"),
        ("year,quarter", "2019,Q3", "2019-07-01"),
        ("year,week", "2019,3", "2019-01-14"),
        ("year,month,day,hour", "2019,2,1,24", "2019-02-02"),
        ("date,hour,minute", "2019-03-04,5,6", "2019-03-04T05:06:00"),
        ("period,date", "05:00,2019-03-04", "2019-03-04T05:00:00"),
    ],
)
def test_several_columns_make_one_time(read, names, cells, iso):
    assert list(read(f"{names},y\n{cells},1\n", time=names).times) == [iso]


@pytest.mark.parametrize(
    ("names", "cells"),
    [("year,month,day", "2019,2,30"), ("year,hour", "2019,3"), ("a,b", "1,2"), ("date,hour,minute", "2019-03-04,,6")],
)
def test_columns_that_make_no_time_are_refused(read, names, cells):
    with pytest.raises(InputError, match=r"line 2.*(not a time|no time)"):
        read(f"{names},y\n{cells},1\n", time=names)


@pytest.mark.parametrize("minutes", [0, 330, -210])
def test_a_fixed_offset_is_kept(read, minutes):
    zone = datetime.timezone(datetime.timedelta(minutes=minutes))
    frame = pd.DataFrame({"t": [pd.Timestamp("2019-03-04 05:00", tz=zone), pd.NaT], "y": [1, None]})
    in_arrow = pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype)
    for table in read(frame.to_parquet(), time="t"), *(read_table(each, "y", time="t") for each in (frame, in_arrow)):
        assert list(table.times) == [frame.t[0].isoformat()]


@pytest.mark.parametrize("kind", [pd.DatetimeIndex, pd.Index, lambda days: pd.DatetimeIndex(days).date])
def test_an_index_of_dates_with_no_name_is_called_index(read, kind):
    frame, book = pd.DataFrame({"y": [1, 2]}, kind(["2019-03-04", "2019-03-05"])), io.BytesIO()
    frame.to_excel(book)
    for options in {"time": "index", "end": "2019-03-04"}, {"end": "2019-03-04"}:
        saved = [read(content, **options) for content in (frame.to_csv(), frame.to_parquet(), book.getvalue())]
        assert [list(table.times) for table in (read_table(frame, "y", **options), *saved)] == [["2019-03-04"]] * 4


def test_times_are_a_sequence_of_text_spelled_alike(read):
    times = read(dated("2019-03-04 00:00", "2019-03-04 06:00"), time="t").times
    assert (len(times), times[0], times[np.int64(-1)]) == (2, "2019-03-04T00:00:00", "2019-03-04T06:00:00")
    assert list(times[np.array([1, 0])]) == list(reversed(times))


def test_the_command_line_is_told_of_flags(read):
    token = ON_COMMAND_LINE.set(True)
    try:
        with pytest.raises(InputError, match="between --from and --to"):
            read(dated("2019-03-04"), start=2020)
    finally:
        ON_COMMAND_LINE.reset(token)
