"""Columns of labels: each row's context, and the series that it belongs to."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from omnigym.data.reading.numerals import shortest
from omnigym.data.reading.sheet import Column, distinct, joined, matches, quote
from omnigym.errors import InputError


def read_contexts(column: Column, notes: list[str]) -> tuple[str, ...]:
    """Each row's label. Labels that differ only in letter case take their commonest spelling."""
    labels = shortest(_filled(column, "context"))
    usual: dict[str, str] = {}
    spelling = {}
    for label, _ in Counter(labels).most_common():
        composed = unicodedata.normalize("NFC", label)
        spelling[label] = usual.setdefault(folded(label), composed)
        if spelling[label] != composed and len(notes) < 20:
            notes.append(f"The context {quote(label)} is read as {quote(spelling[label])}.")
    return tuple(map(spelling.__getitem__, labels))


def read_series_codes(columns: Sequence[Column], notes: list[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's position among the names, which are sorted so that the order of the rows changes no code.

    These are identifiers, so unlike contexts they are taken as spelled: "1.10" is not "1.1", nor "aB" "Ab".
    """
    spellings, which = distinct(joined([_filled(column, "series") for column in columns], " / "))
    spellings = [unicodedata.normalize("NFC", spelling) for spelling in spellings]
    names = sorted(set(spellings), key=lambda name: (len(name) * name.isdigit(), name))
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(folded(name).rstrip("."), name)) != name:
            notes.append(f"{quote(twin)} and {quote(name)} are read as two series. If they are one, spell them alike.")
            break
    code = {name: at for at, name in enumerate(names)}
    return np.array([code[spelling] for spelling in spellings], np.int64)[which], tuple(names)


def folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def _filled(column: Column, role: str) -> pa.Array:
    if (empty := matches(column.text, "^$")).any():
        raise InputError(f"{column.cite(int(empty.argmax()))} is no {role}. Give the row a label, or remove it.")
    return column.text
