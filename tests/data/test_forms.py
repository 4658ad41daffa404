"""One table, written in many forms, reads back as the values it was written from."""

import csv
import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym.data.reading.table import read_table
from omnigym.errors import InputError

HEADER = ["day", "site", "load", "wärme"]
OPTIONS = {"columns": "load,wärme", "time": "day", "context": "site", "na": "", "series": ""}
SETTLING_ROW = (datetime.date(2031, 12, 25), "Zürich", 1234.5, -0.25)  # leaves no mark or order in doubt
DATE_SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d %b %Y",
    "%B %d, %Y",
]

numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**8), 10**8).map(lambda n: n / 1000)
days = st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1))
sites = st.sampled_from(["north", "NA", "a, b; c", 'the "hill"', "Zürich"])
tables = st.lists(st.tuples(days, sites, numbers, numbers), max_size=6).map(lambda rows: [*rows, SETTLING_ROW])


@st.composite
def text_files(draw, rows):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    point, thousands = pick((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0"))
    marks = str.maketrans({".": point, ",": thousands})
    spelling, case, tail = pick(*DATE_SPELLINGS), pick(str, str.upper, str.title), pick([], [""], ["", ""])
    lines = [*pick([], [["Load by site"], []], [["Exported", "2024-05-01"], ["Rows", "7"]])]
    lines.append([*map(case, HEADER), *tail])
    for day, site, *values in rows:
        lines.append([day.strftime(spelling), site, *(f"{value:,}".translate(marks) for value in values), *tail])
        lines += pick([], [], [[]], [[""] * 4])
    text = io.StringIO()
    style = {"delimiter": pick(*",;\t|"), "quoting": pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)}
    csv.writer(text, lineterminator=pick("\n", "\r\n", "\r"), **style).writerows(lines)
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig"))
    return pick(bytes, gzip.compress)(content)


def binary_file(rows, kind):
    buffer = io.BytesIO()
    getattr(pd.DataFrame(rows, columns=HEADER), f"to_{kind}")(buffer, index=False)
    return buffer.getvalue()


def assert_holds(table, rows):
    assert table.outcomes.tolist() == [list(row[2:]) for row in rows]
    assert tuple(table.times) == tuple(row[0].isoformat() for row in rows)
    assert table.contexts == tuple(row[1] for row in rows)
    assert table.dropped == 0


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "log"


@settings(max_examples=60)
@given(tables, st.data())
def test_every_form_of_text_file_gives_the_values_written(path, rows, data):
    path.write_bytes(data.draw(text_files(rows)))
    assert_holds(read_table(path, **OPTIONS), rows)


@settings(max_examples=15)
@given(tables)
def test_frames_and_parquet_give_the_values_written(path, rows):
    assert_holds(read_table(pd.DataFrame(rows, columns=HEADER), **OPTIONS), rows)
    path.write_bytes(binary_file(rows, "parquet"))
    assert_holds(read_table(path, **OPTIONS), rows)


@settings(max_examples=10)
@given(st.lists(st.tuples(days, sites, *[st.integers(-9999, 9999).map(lambda n: n / 1000)] * 2), min_size=1))
def test_workbooks_give_the_values_written(path, rows):
    path.write_bytes(binary_file(rows, "excel"))
    assert_holds(read_table(path, **OPTIONS), rows)


@settings(max_examples=8)
@given(st.lists(st.from_regex(r"[-+]?[0-9]{4,25}\.[0-9]{0,25}([eE]-?[12]?[0-9]{1,2})?", fullmatch=True)))
def test_long_numbers_round_as_float_rounds_them(path, texts):
    texts = [text for text in texts if np.isfinite(float(text))] + [
        "2.4703282292062328e-324",
        "9007199254740993",
    ]
    path.write_text("\n".join(["y", *texts]))
    assert read_table(path, "y").outcomes[:, 0].tolist() == [float(text) for text in texts]


@settings(max_examples=30)
@given(
    tables,
    st.sampled_from(["12abc", "1.2.3", "--5", "inf", "1e999", "0x1F", "1_000", "10²", "<5"]),
    st.data(),
)
def test_a_spoilt_number_is_refused_with_its_line(path, rows, spoilt, data):
    frame = pd.DataFrame(rows, columns=HEADER, dtype=object)
    row = data.draw(st.integers(0, len(rows) - 1))
    frame.loc[row, "load"] = spoilt
    frame.to_csv(path, index=False)
    with pytest.raises(InputError, match=f'line {row + 2}, column "load": "{spoilt}"'):
        read_table(path, **OPTIONS)


@settings(max_examples=100)
@given(tables, st.sampled_from(["text", "text", "text", "parquet", "excel"]), st.data())
def test_a_mangled_file_gives_finite_numbers_or_an_input_error(path, rows, kind, data):
    content = bytearray(data.draw(text_files(rows)) if kind == "text" else binary_file([SETTLING_ROW], kind))
    for _ in range(data.draw(st.integers(1, 4))):
        at = len(content) * data.draw(st.integers(0, 1000)) // 1000
        length = data.draw(st.sampled_from([0, 1, 5, 10**6]))
        content[at : at + length] = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"9"]))
    path.write_bytes(content)
    try:
        table = read_table(path, **data.draw(st.sampled_from([OPTIONS, {"columns": None, "start": "1990"}])))
    except InputError:
        return
    assert np.isfinite(table.outcomes).all()
    assert len(table.outcomes) == len(table.times) == len(table.lines) > 0
