"""How the columns that a user names make up outcomes, and each model's forecasts of them."""

import fnmatch
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from omnigym.data.reading.classes import Classes, class_named, holds_labels, match_classes
from omnigym.data.reading.numerals import Notation
from omnigym.data.reading.sheet import Names, Sheet, key, quote, split_names
from omnigym.errors import InputError, option

Tagged = Names | Mapping[Any, Any]  # names, each of which may follow its class or its level: "junk=p", {0.9: "high"}
Values = dict[int, np.ndarray]  # columns that have been read, by position


class Named(NamedTuple):
    position: int
    tag: str | None = None


class Block(NamedTuple):
    """The columns of one outcome, or of one model's forecasts of it."""

    positions: tuple[int, ...]
    classes: Classes = ()
    about: tuple[int, ...] = ()  # each column's class, if they hold chances or 0/1 marks and not labels
    unbounded: bool = False  # a quantile, which may be infinite

    @property
    def labelled(self) -> bool:
        return bool(self.classes and not self.about)


def as_names(given: Tagged) -> Names:
    if not isinstance(given, Mapping):
        return given
    return [f"{tag}={name}" for tag, names in given.items() for name in split_names(names)]


def find_tagged(sheet: Sheet, names: Names, besides: Sequence[Named] = ()) -> list[Named]:
    """A name may follow a tag and an equals sign. One with a star takes the columns that fit it, `besides` some."""
    known = set(map(key, sheet.header))
    pieces = split_names(names)
    if not any(("=" in piece or "*" in piece) and key(piece) not in known for piece in pieces):
        return list(map(Named, sheet.find(names)))
    found, taken = [], {each.position for each in besides}
    for piece in pieces:
        tag, sign, name = ("", "", piece) if key(piece) in known or "=" not in piece else piece.partition("=")
        pattern = key(name).replace("[", "[[]").replace("?", "[?]")
        fits = [at for at, each in enumerate(sheet.header) if fnmatch.fnmatchcase(key(each), pattern)]
        fits = [at for at in fits if at not in taken]
        exact = key(name) in known or not fits
        found += [Named(at, tag.strip() if sign else None) for at in (sheet.find([name]) if exact else fits)]
    return found


def outcome_blocks(sheet: Sheet, named: Sequence[Named], classes: Sequence[Classes]) -> list[Block]:
    """A categorical outcome is a column of labels, or a 0/1 column for each class."""
    return [
        _by_class(sheet, own, names, "columns", in_turn=True) if len(own) > 1 else _single(sheet, own[0], names)
        for own, names in _shared_out(named, classes)
    ]


def forecast_blocks(
    sheet: Sheet, named: Sequence[Named], classes: Sequence[Classes], notation: Notation, keyword: str, in_turn: bool
) -> list[Block]:
    """A categorical outcome's forecast is a label, a chance for each class, or the chance of one of two.

    If the outcomes' own columns name the classes `in_turn`, those of chances may follow the same order.
    """
    if len(named) not in (len(classes), width(classes)):  # a value for each of the game's coordinates
        return [_single(sheet, each, ()) for each in named]
    blocks = []
    for own, names in _shared_out(named, classes):
        column, tag = sheet[own[0].position], own[0].tag
        chance = len(names) == 2 and class_named(column.name, tag, names) is not None
        if not names or (len(own) == 1 and not chance and holds_labels(column, names, notation)):
            blocks.append(_single(sheet, own[0], names))
        elif len(own) == 1 and len(names) > 2:
            raise InputError(
                f"{sheet.name}: {quote(column.name)} holds numbers, but one chance is no forecast of {len(names)} "
                f"classes. Give {option(keyword)} a column for each of {', '.join(names)}, or one of labels."
            )
        else:
            blocks.append(_by_class(sheet, own, names, keyword, in_turn))
    return blocks


def sample_blocks(sheet: Sheet, named: Sequence[Named], classes: Sequence[Classes]) -> list[Block]:
    if len(named) % len(classes):
        raise InputError(
            f"{option('samples')} needs {len(classes)} columns for each sample, one for each outcome, "
            f"but names {len(named)}."
        )
    return [_single(sheet, each, names) for each, names in zip(named, itertools.cycle(classes), strict=False)]


def width(classes: Sequence[Classes]) -> int:
    """How many columns there are when each class has its own."""
    return sum(len(names) or 1 for names in classes)


def outcomes_from(sheet: Sheet, blocks: Sequence[Block], values: Values) -> np.ndarray:
    """(rows, outcomes): each class as its position."""
    columns = []
    for block in blocks:
        own = np.column_stack([values[at] for at in block.positions])
        if block.about and not (marked := marks_one(own)).all():
            row = marked.argmin()
            cells = ", ".join(
                f"{quote(sheet.header[at])} is {each:g}" for at, each in zip(block.positions, own[row], strict=True)
            )
            raise InputError(
                f"{sheet.name}, {sheet.mention([sheet.lines[row]])}: {cells}, but one of these columns must be 1, "
                "for the class that came, and the others 0."
            )
        columns.append(np.take(block.about, own.argmax(1)) if block.about else own[:, 0])
    return np.column_stack(columns).astype(float)


def marks_one(rows: np.ndarray) -> np.ndarray:
    return np.isin(rows, (0, 1)).all(1) & (rows.sum(1) == 1)


def forecasts_from(sheet: Sheet, blocks: Sequence[Block], values: Values, percent: set[int]) -> np.ndarray:
    """A column for each block, or if any holds chances, one for each class. `percent` are columns with that sign."""
    if not any(block.about for block in blocks):
        return np.column_stack([values[block.positions[0]] for block in blocks])
    columns = []
    for block in blocks:
        own = np.column_stack([values[at] for at in block.positions])
        if block.labelled:
            own = 1.0 * (own == np.arange(len(block.classes)))
        elif block.about:
            own = _chances(sheet, block, own, percent)
        columns.append(own)
    return np.hstack(columns)


def in_percent(chances: np.ndarray) -> bool:
    """Whether a column of chances, which may have gaps, runs from 0 to 100. A stray value does not make it so."""
    filled = chances[~np.isnan(chances)]
    return bool(len(filled) and filled.min() >= 0 and filled.max() <= 100 and np.mean(filled > 1.5) >= 0.25)


def note_percentages(sheet: Sheet, positions: Sequence[int]) -> None:
    sheet.notes.append(f"The chances in {_listed(sheet, positions)} are read as percentages.")


def _chances(sheet: Sheet, block: Block, own: np.ndarray, percent: set[int]) -> np.ndarray:
    signed = percent.issuperset(block.positions)
    if signed or (abs(np.nanmedian(own.sum(1)) - 100) < 2 if own.shape[1] > 1 else in_percent(own)):
        own = own / 100
        note_percentages(sheet, block.positions)
    if len(outside := np.argwhere(np.abs(own - 0.5) > 0.5 + 1e-9)):
        row, at = outside[0]
        raise InputError(f"{sheet[block.positions[at]].cite(row)} is no chance: it must lie from 0 to 1.")
    chances = np.repeat(1 - own[:, :1], len(block.classes), axis=1)
    chances[:, block.about] = own
    return chances.clip(0, 1)


def _shared_out(named: Sequence[Named], classes: Sequence[Classes]) -> Iterator[tuple[list[Named], Classes]]:
    remaining = iter(named)
    for names in classes:
        yield list(itertools.islice(remaining, 1 if len(named) == len(classes) else len(names) or 1)), names


def _single(sheet: Sheet, named: Named, classes: Classes) -> Block:
    if named.tag is not None:
        raise InputError(
            f'{sheet.name}: "{named.tag}=" says which class {quote(sheet.header[named.position])} is about, but it '
            f"holds no chances of a class. For quantiles, use {option('quantiles')}."
        )
    return Block((named.position,), classes)


def _by_class(sheet: Sheet, named: Sequence[Named], classes: Classes, keyword: str, in_turn: bool) -> Block:
    positions, tags = zip(*named, strict=True)
    about = match_classes([sheet.header[at] for at in positions], tags, classes, keyword, in_turn)
    if not all(tags):
        pairs = (
            f"{quote(sheet.header[at])} is about {quote(classes[k])}" for at, k in zip(positions, about, strict=True)
        )
        sheet.notes.append(f"Of the classes, {', '.join(pairs)}.")
    return Block(positions, classes, about)


def _listed(sheet: Sheet, positions: Sequence[int]) -> str:
    return ", ".join(quote(sheet.header[at]) for at in positions)
