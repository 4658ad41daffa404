"""Outcomes that are one of some classes: columns of labels, and which class a column of chances is about."""

import re
from collections.abc import Sequence

import numpy as np

from omnigym import limits
from omnigym.data.reading.numerals import Notation, Numerals, shortest
from omnigym.data.reading.sheet import Column, quote
from omnigym.errors import InputError, option, unknown
from omnigym.game.names import cells_as_labels, count_from_zero, folded, positions_of, spellings

Classes = tuple[str, ...]  # none for a number
_NEGATIONS = {"no", "non", "not"}


def classes_in(column: Column, notation: Notation) -> Classes:
    """The labels in a column of text, sorted, each in its commonest spelling. A column of numbers has none."""
    if Numerals(column, notation).numeric:
        return ()
    cells, which = column.distinct
    usual: dict[str, str] = {}
    for at in np.argsort(-np.bincount(which), kind="stable").tolist():
        if (label := folded(cells[at])) == "none" or label not in notation.missing_words:
            usual.setdefault(label, cells[at])
    limits.check_limit(f'{column.place}s of "{column.name}": different labels', len(usual), limits.COORDINATES)
    return tuple(usual[label] for label in sorted(usual))


def numbered_classes(column: Column, chances: Sequence[str], notation: Notation) -> Classes:
    """The classes in a column of whole numbers that several columns forecast. Their names tell any that never came."""
    seen = {shortest(cell) for cell in column.distinct[0] if folded(cell) not in notation.missing_words}
    if not all(re.fullmatch(r"-?\d+", each) for each in seen):
        return ()
    ends = {re.sub(r".*?(\d*)$", r"\1", name, count=1) for name in chances} - {""}
    classes = ends if seen <= ends and len(ends) == len(chances) else seen
    return tuple(sorted(classes, key=int)) if len(classes) == len(chances) else ()


def holds_labels(column: Column, classes: Classes, notation: Notation) -> bool:
    """Whether a column of forecasts names classes, and does not give their chances."""
    if not Numerals(column, notation).numeric:
        return True
    known = {*spellings(classes), *notation.missing_words}
    parts = column.select(slice(100)), column  # a column of chances shows at once
    return all(folded(shortest(label)) in known for part in parts for label in part.distinct[0])


def read_labels(column: Column, classes: Classes, notation: Notation, notes: list[str]) -> np.ndarray:
    """Each row's position among the classes, or NaN if its label is missing."""
    cells, which = column.distinct
    labels, known = list(map(shortest, cells)), spellings(classes)
    present = [
        k for k, label in enumerate(map(folded, labels)) if label in known or label not in notation.missing_words
    ]
    texts = [labels[k] for k in present]
    given = cells_as_labels(texts, classes, f'{column.place}s: "{column.name}"')
    by_position = bool(given) and all(isinstance(each, int) for each in given)
    if by_position:
        notes.append(f'"{column.name}" is read as positions among the classes: 0 is "{classes[0]}", and so on.')
    else:  # a digit among names is a mistake. A cell that names no class is shown short, and safe for a terminal
        given = [each if folded(each) in known else quote(each)[1:-1] for each in texts]
    positions = np.full(len(labels), np.nan)
    positions[present] = positions_of(given, classes, "class", lambda t: column.locate(np.argmax(which == present[t])))
    return positions[which]


def class_named(name: str, tag: str | None, classes: Classes) -> int | None:
    """The class that a column is about: the one that the user gave, or else one that ends or begins its name."""
    if tag is not None:
        if folded(tag) not in (known := spellings(classes)):
            raise unknown("class", tag, classes, f'the column "{name}"')
        return classes.index(tag) if tag in classes else known[folded(tag)]
    words = _words(name)
    longest_first = sorted(enumerate(map(_words, classes)), key=lambda each: -len(each[1]))
    for order in -1, 1:
        for k, own in longest_first:
            if own and words[::order][: len(own)] == own[::order]:
                return None if _NEGATIONS & set(words[::order][len(own) :]) else k
    return None


def match_classes(
    names: Sequence[str], tags: Sequence[str | None], classes: Classes, keyword: str, in_turn: bool
) -> tuple[int, ...]:
    """The class of each column. Where names do not say, columns that are `in_turn` or numbered go in order."""
    found = [class_named(name, tag, classes) for name, tag in zip(names, tags, strict=True)]
    if len(names) > 1:
        found = [k if k is not None else short for k, short in zip(found, _abbreviated(names, classes), strict=True)]
    if len(named := [k for k in found if k is not None]) == len(set(named)) == len(names):
        return tuple(named)
    telling = {at: k for at, k in enumerate(found) if k is not None and (tags[at] or found.count(k) == 1)}
    ordered = in_turn or count_from_zero(names) or len(telling) == len(names) - 1
    if ordered and len(names) == len(classes) and all(at == k for at, k in telling.items()):
        return tuple(range(len(classes)))
    example = ",".join(f"{each}={name}" for each, name in zip(classes[-len(names) :], names, strict=True))
    raise InputError(
        f"Which class {'is' if len(names) == 1 else 'is each of'} {', '.join(map(quote, names))} about: "
        f"{' or '.join(classes)}? Put the class before the column, as in {option(keyword, example)}."
    )


def _abbreviated(names: Sequence[str], classes: Classes) -> list[int | None]:
    """Each column's class, where one begins with the other: "p_win" and W, or "p_w" and Win."""
    words = [_words(name) for name in names]
    shared = set(words[0]).intersection(*words)
    found: list[int | None] = []
    for own in ("".join(word for word in each if word not in shared) for each in words):
        short = ["".join(_words(each)) for each in classes]
        fits = [k for k, each in enumerate(short) if each.isalpha() and (own.startswith(each) or each.startswith(own))]
        found.append(fits[0] if len(fits) == 1 and own else None)
    return found


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
