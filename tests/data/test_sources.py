"""Headers, kinds of file, limits, and the public series."""

import datetime
import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from omnigym import limits
from omnigym.data.reading.table import read_table
from omnigym.errors import InputError


def workbook(**pages):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


def archive(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("log.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("columns", ["y", None])
@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("Sales, by day\nExported,2024-01-01\n\nc,d,y\na,b,1.5\na,b,2\n", [5, 6]),
        ("sep=;\nc;y\na;1,5\nb;2\n", [3, 4]),
        ("c,y\n,(MW)\na,1.5\nb,2\nTotal,3.5\n", [3, 4]),
        ("date,y\n45292,1.5\n45293,2\n", [2, 3]),
        ("c,y\na,1.5\nc,y\n# a remark\nb,2\n", [2, 5]),
        ('c,y\n"two\nlines",1.5\nb,2\n', [2, 4]),
        ("c;y,,\na;1,5,,,\nb;2\n;,,\n", [2, 3]),
        ("  c    y\n  a  1.5\n  b    2\n", [2, 3]),
        ("y\n1,5\n2\n", [2, 3]),
        (",y\n0,1.5\n1,2\n", [2, 3]),
    ],
)
def test_the_table_is_found_among_what_surrounds_it(read, content, lines, columns):
    table = read(content, columns)
    assert (table.columns, table.outcomes.tolist(), table.dropped) == (("y",), [[1.5], [2]], 0)
    assert table.lines.tolist() == lines


def test_total_is_a_label_where_other_rows_have_it(read):
    assert read("c,y\ntotal,1\npart,2\ntotal,3\n").outcomes.size == 3


def test_names_match_loosely_unless_one_matches_exactly(read):
    table = read('"Load, MW",Wind Speed,t,T\n1,2,3,4\n', "T,load, mw,wind_speed")
    assert (table.columns, table.outcomes.tolist()) == (("T", "Load, MW", "Wind Speed"), [[4, 1, 2]])


def test_no_columns_means_the_numeric_ones_not_otherwise_named(read):
    table = read("day,c,a,blank,f,site,b\n20240131,1,2,,3,north,4\n", None, context="c", features="f")
    assert table.columns == ("a", "b")


@pytest.mark.parametrize(("name", "encoding"), [("спрос", "cp1251"), ("需要", "cp932"), ("wärme", "utf-16")])
def test_text_that_is_not_utf_8_is_refused_until_its_encoding_is_named(read, name, encoding):
    content = f"x,{name}\n1,2\n".encode(encoding)
    with pytest.raises(InputError, match=r"not UTF-8 text.*encoding="):
        read(content, name)
    assert read(content, name, encoding=encoding).columns == (name,)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "before any header.*column names"),
        ("day;demand\n1;2\n", {"columns": "demnd"}, 'Did you mean "demand"'),
        ("y,y\n1,2\n", {}, "columns 1 and 2"),
        ("x,y\n1,2\n3,4,5\n", {}, "line 3: 3 cells"),
        ('x,y\n1,2\n"3,4\n5,6\n', {}, "line 3: a quotation mark"),
        ("x,y\n1,\n", {}, "no row is left"),
        ("x,y\n,1\n", {"context": "x"}, "line 2.*no context"),
        ("x,y\n1,2\n", {"columns": "y,Y"}, "more than once"),
        ("x,y\n1,2\n", {"predictions": "x,y"}, "1, not 2"),
        ("x,y\n1,2\n", {"decimal": "dot"}, "decimal mark"),
        ("x,y\n1,2\n", {"date_order": "ydm"}, "date order"),
        (gzip.compress(b"y\n1\n", mtime=0)[:-6], {}, "damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as UTF-8 CSV, xlsx"),
        (bytes(range(256)), {}, "not UTF-8"),
        ("x,y\n1,2\n".encode("utf-16-le"), {}, "not UTF-8"),
        ("x,y\n1,2\n", {"encoding": "klingon"}, "no encoding"),
        ("y,x\n1,2\n3\n", {}, "line 3: 1 cells"),
    ],
)
def test_a_bad_table_or_option_is_refused_with_its_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_what_is_not_a_file_is_refused(tmp_path):
    for source, cause in [
        (tmp_path / "absent", "cannot be read"),
        (tmp_path, "folder"),
        ([1, 2], "DataFrame"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_table(source, "y")


def test_too_many_numeric_columns_ask_for_a_choice():
    with pytest.raises(InputError, match="columns="):
        read_table(pd.DataFrame(np.ones((1, limits.OUTCOMES + 1))), None)


def test_the_worksheet_with_the_columns_is_read(read):
    row = [None, datetime.date(2024, 1, 31), datetime.time(18, 30), 1.234]
    content = workbook(About=[["Notes"]], Data=[["Title"], [], [None, "Date", "Time", "y"], row])
    table = read(content, time="Date,Time")
    assert (table.outcomes.item(), table.lines.item(), tuple(table.times)) == (1.234, 4, ("2024-01-31T18:30:00",))


def test_a_frame_may_have_any_labels_and_nullable_types():
    frame = pd.DataFrame({0: pd.array([1, None, 3], "Int64"), "c": pd.Categorical([1.0, 1.0, 2.0])}, [7, 7, 5])
    frame["unused"] = pd.arrays.SparseArray([0, 0, 1])
    table = read_table(frame, [0], context="c")
    assert (table.outcomes.tolist(), table.contexts, table.lines.tolist()) == ([[1], [3]], ("1", "2"), [1, 3])


@pytest.mark.parametrize(
    "make",
    [
        lambda frame: frame.to_csv(index=False),
        lambda frame: frame.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"),
        lambda frame: frame.to_parquet(),
        lambda frame: workbook(Data=[["y"], *frame.to_numpy().tolist()]),
    ],
)
def test_the_limit_on_rows_is_exact(read, monkeypatch, make):
    monkeypatch.setattr(limits, "ROWS", 5)
    assert read(make(pd.DataFrame({"y": range(5)}))).outcomes.size == 5
    with pytest.raises(InputError, match="rows: 6 is over the limit of 5"):
        read(make(pd.DataFrame({"y": range(6)})))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"y\n" + b"1" * 998 + b"\n") * 30_000,
        lambda: archive(b"1" * 30_000_000),
        lambda: pd.DataFrame({"y": np.zeros(2_000_000)}).to_parquet(),
        lambda: pd.DataFrame({"y": pd.Categorical(["1" * 10_000] * 3_000)}).to_parquet(),
    ],
)
def test_a_small_file_that_unpacks_past_the_limit_is_refused_unread(read, monkeypatch, make):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000_000)
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"bytes when unpacked.*over the limit"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < limits.TABLE_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("file", "columns", "time", "style", "rows", "last"),
    [
        ("opsd_germany_daily.csv", ["Consumption", "Wind"], "Date", {}, 2920, "2017-12-31"),
        ("bike_sharing_hour.csv", ["casual", "temp"], "dteday,hr", {}, 17379, "2012-12-31T23:00:00"),
        (
            "AirQualityUCI.csv",
            ["T", "AH"],
            "Date,Time",
            {"sep": ";", "decimal": ","},
            9357,
            "2005-04-04T14:00:00",
        ),
    ],
)
def test_public_series_read_as_they_are(real_data, file, columns, time, style, rows, last):
    table = read_table(real_data / file, columns, time=time, na="")
    expected = pd.read_csv(real_data / file, **style)[columns].dropna()
    assert (len(table.outcomes), table.times[-1]) == (rows, last)
    np.testing.assert_allclose(table.outcomes, expected, rtol=1e-14)
