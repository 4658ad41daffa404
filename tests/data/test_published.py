"""Files as programs save them: odd headers or none, workbooks, and Parquet in single precision or in parts."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from omnigym import limits
from omnigym.data.reading.table import read_table
from omnigym.errors import InputError


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book, *edits):
    """The workbook's bytes, with replacements made in its XML."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for old, new in edits:
                text = text.replace(old, new)
            target.writestr(name, text)
    return edited.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "7,2,0.5\n8,3,1.5\n",
        "7;2;0,5\n8;3;1,5\n",
        "2019-03-04,2,0.5\n2019-03-05,3,1.5\n",
        "north,2,0.5\nsouth,3,1.5\n",
        "  7  2  0.5\n# moved\n  8  3  1.5\n",
        "# Gauge three\n7,2,0.5\n8,3,1.5\n",
        saved(book_of([7, 2, 0.5], [8, 3, 1.5])),
    ],
    ids=range(7),
)
def test_a_first_row_of_values_is_not_taken_for_the_header(read, content):
    for columns in "3,2", "2", None:
        with pytest.raises(InputError, match=r"values come before any header"):
            read(content, columns)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("0,1\n4,5\n", "1"),
        ("site,2018,2019\nnorth,4,5\n", "2019"),
        ("Leads\ndate,1,2\n2019-03-04,4,5\n", "2"),
        ("# a b\n4 5\n", "b"),
        ("# b,a\n5,4\n", "b"),
        ("a,b\n2,5\n", "2"),
        ("a\n5\n", "1"),
    ],
)
def test_a_header_may_hold_numbers_or_be_marked_as_a_remark(read, content, name):
    assert read(content, name).outcomes.tolist() == [[5]]
    assert len(read(content, None).outcomes) == 1


def test_a_row_that_counts_is_data_below_a_header(read):
    assert read("a,b\n1,2\n3,4\n", "2").outcomes.tolist() == [[2], [4]]


def test_a_first_row_with_a_gap_is_no_part_of_the_header(read):
    table = read(",x,y\n0,,4\n1,2,3\n2,5,6\n", None)
    assert (table.columns, table.dropped) == (("x", "y"), 1)


def test_a_column_of_codes_is_not_taken_for_an_outcome(read):
    assert read("zone,y\n07,1\n12,2\nUS,3\n", None).columns == ("y",)
    with pytest.raises(InputError, match=r'"US".*no outcome.*columns='):
        read("zone,y\n7,1\n12,2\nUS,3\n", None)


def test_a_row_of_groups_above_the_header_is_skipped(read):
    text = ",Load,,Wind,\nDay,real,plan,real,gust\n2019-03-04,1,2,3,4\n"
    assert read(text, "plan,gust", time="Day").outcomes.tolist() == [[2, 4]]
    with pytest.raises(InputError, match='both named "real"'):
        read(text, "real")


@pytest.mark.parametrize("placeholder", ["<v/>", "<v>0</v>"])
@pytest.mark.parametrize("columns", ["y", None])
def test_a_formula_that_was_never_calculated_is_refused_where_it_is_needed(read, placeholder, columns):
    content = saved(book_of(["x", "y"], [1, 2], [3, "=A3*2"]), ("<v/>", placeholder))
    with pytest.raises(InputError, match=r'row 3, column "y".*never calculated'):
        read(content, columns)
    assert read(content, "x").outcomes.tolist() == [[1], [3]]


def test_a_calculated_formula_gives_its_result_even_if_that_is_zero(read):
    book = book_of(["x", "y"], [0, "=A2*2"])
    assert read(saved(book, ("<v/>", "<v>0</v>"), ('fullCalcOnLoad="1"', ""))).outcomes.item() == 0
    assert read(saved(book, ("<v/>", "<v>6</v>"))).outcomes.item() == 6


def test_an_uncalculated_total_does_not_matter(read):
    assert read(saved(book_of(["c", "y"], ["a", 2], ["Total", "=SUM(B2:B2)"]))).outcomes.item() == 2


def test_serial_dates_count_from_the_workbooks_own_epoch(read):
    book = book_of(["date", "y"], [36525, 1])  # a century, with 25 leap days
    book.epoch = CALENDAR_MAC_1904
    assert list(read(saved(book), time="date").times) == ["2004-01-01"]


def test_a_hidden_worksheet_is_passed_over_and_two_that_fit_are_refused(read):
    book = book_of(["y", "z"], [1, 2])
    book.active.sheet_state = "hidden"
    page = book.create_sheet()
    page["A1"], page["A2"], book.active = "y", 3, page
    assert (read(saved(book)).outcomes.item(), read(saved(book), None).outcomes.item()) == (3, 3)
    book.worksheets[0].sheet_state = "visible"
    assert read(saved(book), "z").outcomes.item() == 2
    with pytest.raises(InputError, match=r"each fit. Hide all but one"):
        read(saved(book))


@pytest.mark.parametrize("kind", ["float32", "Float32", "float64"])
def test_a_missing_code_is_found_in_single_precision(read, kind):
    content = pd.DataFrame({"y": np.float32([1.5, -999.9, 2.5])}).astype(kind).to_parquet()
    with pytest.raises(InputError, match=r"na=-999.9. "):
        read(content)
    assert read(content, na="-999.9").outcomes.tolist() == [[1.5], [2.5]]


def test_a_folder_of_parts_is_read_in_the_order_written(tmp_path, monkeypatch):
    for k in range(12):
        pd.DataFrame({"y": [k], "c": f"c{k}"}).to_parquet(tmp_path / f"part.{k}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read_table(tmp_path, "y").outcomes[:, 0].tolist() == list(range(12))
    pd.DataFrame({"z": [0]}).to_parquet(tmp_path / "unrelated.parquet")
    with pytest.raises(InputError, match="different columns"):
        read_table(tmp_path, "y")
    (tmp_path / "unrelated.parquet").unlink()
    monkeypatch.setattr(limits, "ROWS", 5)
    with pytest.raises(InputError, match="rows: 12 is over"):
        read_table(tmp_path, "y")


def test_subfolders_give_their_rows_a_column(tmp_path):
    pd.DataFrame({"site": ["a b", "c"], "y": [1, 2]}).to_parquet(tmp_path / "log", partition_cols=["site"])
    table = read_table(tmp_path / "log", "y", series="site")
    assert (table.series_names, table.outcomes.tolist()) == (("a b", "c"), [[1], [2]])
