"""Numbers, missing values, contexts and times."""

import numpy as np
import pandas as pd
import pytest

from omnigym.data.reading.table import read_table
from omnigym.errors import InputError


def column(*cells):
    return "y|other\n" + "".join(f"{cell}|0\n" for cell in cells)


def dated(*times):
    return "t;y\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("\u22124.5", -4.5),
        ("(4.5)", -4.5),
        ("4,5-", -4.5),
        ("\uff11\uff12.\uff15", 12.5),
        ("$1,200.50", 1200.5),
        ("1.200,50 €", 1200.5),
        ("12,34,567", 1234567),
        ("1\u2019234", 1234),
        ("0,125", 0.125),
        ("1,5E+3", 1500),
        ("12 %", 12),
        ("TRUE", 1),
    ],
)
def test_a_spelling_of_a_number_gives_its_value(read, text, value):
    assert read(column(text)).outcomes.item() == value


@pytest.mark.parametrize(("text", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_doubtful_mark_is_refused_until_it_is_named(read, text, point, comma):
    content = f"x;y\n0;7\n0;{text}\n"
    with pytest.raises(InputError, match=r"line 3.*could be 1\.234 or 1234.*decimal='point'"):
        read(content)
    assert read(content, decimal="point").outcomes[1] == point
    assert read(content, decimal="comma").outcomes[1] == comma


def test_other_numbers_settle_a_doubtful_mark(read):
    assert read("x;y\n0,5;1.234\n", "x,y").outcomes.tolist() == [[0.5, 1234]]


@pytest.mark.parametrize("separator", ",\t")
def test_a_point_that_may_set_thousands_apart_from_hundreds_is_asked_about(read, separator):
    content = "x,y\n0,998\n0,1.204\n".replace(",", separator)
    with pytest.raises(InputError, match=r"could be 1.204 or 1204"):
        read(content)
    assert read(content, decimal="comma").outcomes.tolist() == [[998], [1204]]
    assert read(content.replace("998", "2.998")).outcomes.tolist() == [[2.998], [1.204]]


@pytest.mark.parametrize(("cells", "cause"), [(["1.5", "2,5"], 'line 3.*"2,5"'), (["$1", "€2"], "one unit")])
def test_a_column_may_not_mix_marks_or_units(read, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(column(*cells))


def test_stored_numbers_ignore_the_mark_of_text_beside_them():
    frame = pd.DataFrame({"y": [1.234, "2,5", "1.234", np.float32(0.1)]})
    assert read_table(frame, "y").outcomes[:, 0].tolist() == [1.234, 2.5, 1234, float(np.float32(0.1))]


def test_incomplete_rows_are_counted_once_by_cause_and_empty_rows_not_at_all(read):
    table = read("y,p,f\n1,2,3\n,,\nN/A,,3\n\n4,#DIV/0!,6\n7,8,\n9,10,11\n", predictions="p", features="f")
    assert np.hstack([table.outcomes, table.predictions, table.features]).tolist() == [[1, 2, 3], [9, 10, 11]]
    assert (table.lines.tolist(), table.dropped) == ([2, 8], 3)
    assert table.notes == (
        'Dropped 1 row with a missing outcome in "y": line 4.',
        'Dropped 1 row with a missing prediction in "p": line 6.',
        'Dropped 1 row with a missing feature in "f": line 7.',
    )


@pytest.mark.parametrize("code", [-200, -200.0, "-200", "-200,0"])
@pytest.mark.parametrize("spelling", ["-200", "-200.0", "-200,0"])
def test_a_missing_code_matches_by_value(read, code, spelling):
    assert read(column(3, spelling, "Offline"), na=[code, "offline"]).outcomes.tolist() == [[3]]


@pytest.mark.parametrize(
    ("cells", "code"),
    [([5, 900, -200], -200), ([-3, 20, 9999], 9999), ([-190, 150, -200], None), ([5, 900, 999], None)],
)
def test_a_code_is_asked_about_only_apart_from_the_other_values(read, cells, code):
    if code:
        with pytest.raises(InputError, match=f"does {code} mean missing.*na={code}.*na=''"):
            read(column(*cells))
    assert read(column(*cells), na="" if code else ()).outcomes[:, 0].tolist() == cells


def test_contexts_are_spelled_one_way(read):
    labels = ["1", "1.0", "1,0", "2,50", "007", " Café ", "Cafe\u0301", "CAFÉ"]
    table = read("y;c\n" + "".join(f"0;{label}\n" for label in labels), context="c")
    assert table.contexts == ("1", "1", "1", "2.5", "007", "Café", "Café", "Café")


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        ("1/31/24 6:05 PM", "2024-01-31T18:05:00"),
        ("31/01/24 12:05 am", "2024-01-31T00:05:00"),
        ("01.02.2024 18.00.30", "2024-02-01T18:00:30"),
        ("2024-01-31 24:00", "2024-02-01"),
        ("2024-01-31T18:00:00.25Z", "2024-01-31T18:00:00.250000+00:00"),
        ("20240131T180000-0330", "2024-01-31T18:00:00-03:30"),
        ("Wed, 31 Jan 2024 18:00:00 GMT", "2024-01-31T18:00:00+00:00"),
        ("August 1st, 2024", "2024-08-01"),
        ("31-Jan-24", "2024-01-31"),
        ("3. March 2024", "2024-03-03"),
        ("2024年1月31日", "2024-01-31"),
        ("2024-03", "2024-03-01"),
        ("2024Q3", "2024-07-01"),
        ("2024-W05", "2024-01-29"),
        ("17,5", "17.5"),
        ("2024", "2024"),
    ],
)
def test_a_spelling_of_a_time_gives_its_iso_form(read, text, iso):
    assert tuple(read(dated(text), time="t").times) == (iso,)


def test_a_doubtful_date_is_refused_until_its_order_is_named(read):
    content = dated("01/01/2024", "01/02/2024")
    with pytest.raises(InputError, match=r"line 3.*2024-02-01 or 2024-01-02.*date_order='dmy'"):
        read(content, time="t")
    assert read(content, time="t", date_order="dmy").times[1] == "2024-02-01"
    assert read(content, time="t", date_order="mdy").times[1] == "2024-01-02"
    assert read(content).times is None


def test_a_short_year_that_may_come_first_is_not_taken_for_the_day(read):
    content = dated("24/01/13", "24/01/14")
    with pytest.raises(InputError, match="date_order='ymd'"):
        read(content, time="t")
    assert tuple(read(content, time="t", date_order="ymd").times) == ("2024-01-13", "2024-01-14")


@pytest.mark.parametrize("bad", ["30/02/2024", "01/13/2024", "15/01/2024 25:00", "soon", ""])
def test_a_bad_time_is_refused_with_its_line(read, bad):
    with pytest.raises(InputError, match=f'line 4, column "t": "{bad}"'):
        read(dated("13/01/2024", "14/01/2024", bad), time="t")


def test_serial_numbers_are_dates_in_a_column_named_so(read):
    assert tuple(read("date,y\n45292.75,1\n", time="date").times) == ("2024-01-01T18:00:00",)
    assert tuple(read("step,y\n45292,1\n", time="step").times) == ("45292",)


@pytest.mark.parametrize(
    ("start", "end", "rows"),
    [
        ("2024-01-31", "2024-01-31", [1, 2]),
        (None, "2024-01-31 00:00", [0, 1]),
        ("31 Jan 2024 23:59", None, [2, 3]),
        ("2024-01", "2024-01", [1, 2]),
        (None, 2023, [0]),
        (pd.Timestamp("2024-02-01"), None, [3]),
    ],
)
def test_the_window_includes_both_ends(read, start, end, rows):
    content = dated("2023-12-31 23:00", "2024-01-31 00:00", "2024-01-31 23:59", "2024-02-01 00:00")
    assert read(content, start=start, end=end).outcomes[:, 0].tolist() == rows


def test_rows_outside_the_window_are_neither_checked_nor_counted(read):
    table = read("t,y\n1,junk\n2,\n3,5\n4,\n", time="t", start="3")
    assert (tuple(table.times), table.dropped) == (("3",), 1)


@pytest.mark.parametrize(
    ("content", "start", "cause"),
    [
        ("a,b,y\n2024-01-01,2024-01-02,1\n", "2024", '"a" and "b" hold dates.*time='),
        ("a,y\n1,1\n", "2024", "no column holds dates.*time="),
        (dated("2024-01-01", "2024-03-01"), "2025", "from 2024-01-01 to 2024-03-01"),
        (dated("2024-01-01"), "01/02/2024", "start=.*not one clear date"),
    ],
)
def test_a_window_that_cannot_be_applied_says_why(read, content, start, cause):
    with pytest.raises(InputError, match=cause):
        read(content, start=start)


def test_unsorted_and_repeated_times_are_noted_and_left_in_place(read):
    table = read(dated(2, 1, 3, 3), time="t")
    assert tuple(table.times) == ("2", "1", "3", "3")
    back, again = table.notes
    assert "goes back at line 3" in back
    assert "repeated at line 5" in again


def test_the_end_of_summer_time_repeats_no_hour():
    hours = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin", name="t")
    table = read_table(pd.DataFrame({"y": range(4)}, hours), "y", time="t")
    assert tuple(table.times) == tuple(hour.isoformat() for hour in hours)
    assert not table.notes


def test_a_class_that_is_named_as_its_lone_column_is_no_repeated_header(tmp_path):
    (tmp_path / "days.csv").write_text("rain\n" + "rain\ndry\ndry\n" * 4)
    assert len(read_table(tmp_path / "days.csv", "rain", guess_classes=True).outcomes) == 12
