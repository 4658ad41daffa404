"""A user's table of outcomes, read into arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from omnigym.errors import InputError, unknown

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Table:
    """The rows of a table that have every number asked for, in the source's order."""

    name: str
    columns: tuple[str, ...]
    outcomes: np.ndarray
    predictions: np.ndarray | None
    feature_names: tuple[str, ...]
    features: np.ndarray | None
    contexts: tuple[str, ...] | None
    times: tuple[str, ...] | None
    lines: np.ndarray
    dropped: int
    notes: tuple[str, ...]


def read_table(
    source: Any,
    columns: Names,
    *,
    predictions: Names = None,
    time: Names = None,
    context: str | None = None,
    features: Names = None,
    start: Any = None,
    end: Any = None,
    na: Any = (),
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Read the named columns of a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        name, frame = "the DataFrame", source.reset_index(drop=True)
    else:
        name = Path(source).name
        try:
            semicolons = b";" in Path(source).read_bytes()[:200]
            separator, mark = (";", ",") if semicolons else (",", ".")
            frame = pd.read_csv(source, sep=separator, decimal=decimal or mark, float_precision="round_trip")
        except (OSError, ValueError) as error:
            raise InputError(f"{source}: cannot be read: {error}.") from error
        frame = frame[frame.iloc[:, :-1].notna().any(axis=1) | frame.iloc[:, 0].notna()]

    def find(names: Names) -> list[str]:
        found = names.split(",") if isinstance(names, str) else list(names or ())
        for column in found:
            if column not in frame:
                raise unknown("column", column, frame.columns, name)
        return found

    predicted, clock, labels, inputs = find(predictions), find(time), find(context), find(features)
    named = predicted + clock + labels + inputs
    observed = find(columns) or [c for c in frame.select_dtypes("number") if c not in named]
    if clock:
        frame = frame.assign(_time=pd.to_datetime(frame[clock[0]], format="mixed"))
        frame = frame[frame["_time"].between(start or pd.Timestamp.min, end or pd.Timestamp.max)]
    values = frame[observed + predicted + inputs].astype(float)
    complete = (values.notna() & ~values.isin(np.atleast_1d(na).astype(float))).all(axis=1)
    frame, dropped = frame[complete], int((~complete).sum())
    return Table(
        name,
        tuple(observed),
        frame[observed].to_numpy(float),
        frame[predicted].to_numpy(float) if predicted else None,
        tuple(inputs),
        frame[inputs].to_numpy(float) if inputs else None,
        tuple(map(str, frame[labels[0]])) if labels else None,
        tuple(moment.isoformat() for moment in frame["_time"]) if clock else None,
        frame.index.to_numpy() + 2,
        dropped,
        (f"Dropped {dropped:,} rows with a missing value.",) if dropped else (),
    )
