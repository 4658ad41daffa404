"""Outcomes that are one of some classes: columns of labels, and which class a column of chances is about."""

import re
from collections.abc import Sequence

import numpy as np

from omnigym import limits
from omnigym.data.reading.labels import folded
from omnigym.data.reading.numerals import TRUTHS, Notation, Numerals, shortest
from omnigym.data.reading.sheet import Column, distinct, quote
from omnigym.errors import InputError, option, unknown

Classes = tuple[str, ...]  # none for a number
_NEGATIONS = {"no", "non", "not"}


def classes_in(column: Column, notation: Notation) -> Classes:
    """The labels in a column of text, sorted, each in its commonest spelling. A column of numbers has none."""
    if Numerals(column, notation).numeric:
        return ()
    spellings, which = distinct(column.text)
    usual: dict[str, str] = {}
    for at in np.argsort(-np.bincount(which), kind="stable").tolist():
        if (label := folded(spellings[at])) == "none" or label not in notation.missing_words:
            usual.setdefault(label, spellings[at])
    limits.check_limit(f'{column.place}s of "{column.name}": different labels', len(usual), limits.COORDINATES)
    return tuple(usual[label] for label in sorted(usual))


def holds_labels(column: Column, classes: Classes, notation: Notation) -> bool:
    """Whether a column of forecasts names classes, and does not give their chances."""
    if not Numerals(column, notation).numeric:
        return True
    known = {*_spellings(classes), *notation.missing_words}
    return all(folded(label) in known for label in set(shortest(column.text)))


def read_labels(column: Column, classes: Classes, notation: Notation, notes: list[str]) -> np.ndarray:
    """Each row's position among the classes, or NaN if its label is missing."""
    _, which = distinct(column.text)
    firsts = np.unique(which, return_index=True)[1]
    labels, known = shortest(column.text.take(firsts)), _spellings(classes)
    present = [label for label in map(folded, labels) if label in known or label not in notation.missing_words]
    if present and not any(map(str.isdigit, known)) and all(TRUTHS.get(each, each).isdigit() for each in present):
        known = {str(k): k for k in range(len(classes))}
        known |= {word: int(digit) for word, digit in TRUTHS.items() if len(classes) == 2}
        notes.append(f'"{column.name}" is read as positions among the classes: 0 is "{classes[0]}", and so on.')
    for label, row in zip(labels, firsts.tolist(), strict=True):
        if folded(label) in present and folded(label) not in known:
            place = f'{column.place} {column.cells.index[row]}, column "{column.name}"'
            raise unknown("class", quote(label)[1:-1], classes, place)
    positions = [classes.index(each) if each in classes else known.get(folded(each), np.nan) for each in labels]
    return np.array(positions, float)[which]


def class_named(name: str, tag: str | None, classes: Classes) -> int | None:
    """The class that a column is about: the one that the user gave, or else one that ends or begins its name."""
    if tag is not None:
        if folded(tag) not in (known := _spellings(classes)):
            raise unknown("class", tag, classes, f'the column "{name}"')
        return classes.index(tag) if tag in classes else known[folded(tag)]
    words = _words(name)
    longest_first = sorted(enumerate(map(_words, classes)), key=lambda each: -len(each[1]))
    for order in -1, 1:
        for k, own in longest_first:
            if own and words[::order][: len(own)] == own[::order]:
                return None if _NEGATIONS & set(words[::order][len(own) :]) else k
    return None


def match_classes(names: Sequence[str], tags: Sequence[str | None], classes: Classes, keyword: str) -> tuple[int, ...]:
    """The class of each column. Columns whose names do not say go in the order of the classes."""
    found = [class_named(name, tag, classes) for name, tag in zip(names, tags, strict=True)]
    if len(named := [k for k in found if k is not None]) == len(set(named)) == len(names):
        return tuple(named)
    telling = {at: k for at, k in enumerate(found) if k is not None and (tags[at] or found.count(k) == 1)}
    if len(names) == len(classes) and all(at == k for at, k in telling.items()):
        return tuple(range(len(classes)))
    example = ",".join(f"{each}={name}" for each, name in zip(classes[-len(names) :], names, strict=True))
    raise InputError(
        f"Which class {'is' if len(names) == 1 else 'is each of'} {', '.join(map(quote, names))} about: "
        f"{' or '.join(classes)}? Put the class before the column, as in {option(keyword, example)}."
    )


def _spellings(classes: Classes) -> dict[str, int]:
    """Letter case does not count, and 1, true and yes are one label unless the classes tell them apart."""
    known = {folded(name): k for k, name in enumerate(classes)}
    truths = {TRUTHS.get(name, name): k for name, k in known.items()}
    if truths.keys() != {"0", "1"} or len(classes) != 2:
        return known
    return truths | {word: truths[digit] for word, digit in TRUTHS.items()}


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
