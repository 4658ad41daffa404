"""Frames whose columns have types: they read as their text would, without passing through it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym import InputError
from omnigym.data.reading import sheet
from omnigym.data.reading.table import read_table

OPTIONS = {"columns": "y", "predictions": "f", "context": "kind"}


def backtest(rows=12):
    days = pd.date_range("2024-03-28", periods=rows // 2).repeat(2)
    keys = {"unique_id": ["a", "b"] * (rows // 2), "ds": days, "cutoff": days - pd.Timedelta(days=1)}
    return pd.DataFrame(keys | {"kind": np.arange(rows) % 3, "y": np.arange(rows) / 7, "f": np.arange(rows)})


def contents(table):
    arrays = table.outcomes, table.predictions, table.series
    return *(each.tolist() for each in arrays), list(table.times), list(table.cutoffs), table.contexts, table.dropped


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.none() | st.sampled_from([0, 1, -200]), min_size=11, max_size=11),
    st.sampled_from(["float64", "float32", "Float64", "Int64", "int16[pyarrow]", "double[pyarrow]", "boolean"]),
    st.sampled_from(["datetime64[s]", "datetime64[ns]", "date32[pyarrow]", "timestamp[ms][pyarrow]", "Europe/Berlin"]),
    st.sampled_from(["string", "category", object]),
)
def test_a_typed_frame_reads_as_its_text_does(values, number, date, label):
    frame = backtest()
    values = [each if each is None or number != "boolean" else bool(each) for each in [1, *values]]
    frame = frame.assign(f=pd.array(values, number), unique_id=frame.unique_id.astype(label))
    for name in "ds", "cutoff":
        frame[name] = frame[name].dt.tz_localize(date) if "/" in date else frame[name].astype(date)
    text = frame.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell))
    typed, written = (read_table(each, **OPTIONS, na=-200) for each in (frame, text))
    assert (contents(typed), typed.notes) == (contents(written), written.notes)


def test_a_typed_frames_rows_are_not_turned_into_text(monkeypatch):
    spelled, spell = [], sheet._spell
    monkeypatch.setattr(sheet, "_spell", lambda cell: spelled.append(cell) or spell(cell))
    frame = backtest(4000).astype({"unique_id": "string"})  # pandas 2 would keep Python objects, which have no type
    assert len(read_table(frame, **OPTIONS).outcomes) == 4000
    assert 0 < len(spelled) < 1000


def test_a_polars_frame_reads_as_a_pandas_frame_does():
    pl = pytest.importorskip("polars")
    frame = backtest().assign(f=[None, *range(11)])
    polars = pl.from_pandas(frame).cast({"ds": pl.Date, "unique_id": pl.Categorical, "f": pl.Int32})
    assert contents(read_table(polars, **OPTIONS)) == contents(read_table(frame, **OPTIONS))
    with pytest.raises(InputError, match=r"Call its collect\(\) first"):
        read_table(polars.lazy(), **OPTIONS)
    with pytest.raises(InputError, match="must be a table with named columns"):
        read_table(polars["y"], **OPTIONS)


def test_an_arrow_table_is_read_and_a_single_column_is_not():
    assert contents(read_table(pa.table(backtest()), **OPTIONS)) == contents(read_table(backtest(), **OPTIONS))
    with pytest.raises(InputError, match="must be a"):
        read_table(backtest().y, "y")
