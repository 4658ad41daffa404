"""Columns of labels: each row's context, and the series that it belongs to."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from omnigym.data.reading.numerals import shortest
from omnigym.data.reading.sheet import Column, combinations, quote
from omnigym.errors import InputError
from omnigym.game.names import folded


def read_contexts(column: Column) -> tuple[str, ...]:
    """Each row's label. Labels that differ only in letter case take their commonest spelling."""
    require_labels(column, "context")
    spellings, which = column.distinct
    labels, counts = list(map(shortest, spellings)), Counter[str]()
    for label, count in zip(labels, np.bincount(which).tolist(), strict=True):
        counts[label] += count
    usual: dict[str, str] = {}
    spelling = {}
    for label, _ in counts.most_common():
        spelling[label] = usual.setdefault(folded(label), unicodedata.normalize("NFC", label))
    _refuse_twins(column, usual.values(), "contexts")
    return tuple(np.array([spelling[label] for label in labels], object)[which].tolist())


def read_series_codes(columns: Sequence[Column]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's position among the names, which are sorted so that the order of the rows changes no code.

    These are identifiers, so unlike contexts they are taken as spelled: "1.10" is not "1.1". A row with an empty
    cell has the code -1.
    """
    which = combinations([column.distinct[1] for column in columns])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))
    parts = ([column.distinct[0][k] for k in column.distinct[1][firsts].tolist()] for column in columns)
    spellings = [unicodedata.normalize("NFC", " / ".join(row)) if all(row) else "" for row in zip(*parts, strict=True)]
    names = sorted(set(spellings) - {""}, key=lambda name: (len(name) if name.isdigit() else 0, name))
    _refuse_twins(columns[0], names, "series")
    code = {name: at for at, name in enumerate(names)}
    return np.array([code.get(spelling, -1) for spelling in spellings], np.int64)[which], tuple(names)


def _refuse_twins(column: Column, names: Iterable[str], kind: str) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(folded(name).rstrip("."), name)) != name:
            raise InputError(
                f'{column.place}s of "{column.name}": are {quote(twin)} and {quote(name)} two {kind} or one? '
                "Spell them alike, or make them differ by more than letter case or a full stop."
            )


def require_labels(column: Column, role: str) -> None:
    if "" in column.distinct[0]:
        raise InputError(f"{column.cite(int(column.empty.argmax()))} is no {role}. Give the row a label, or remove it.")
