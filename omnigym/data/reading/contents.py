"""A table's outcomes, forecasts and features, read from the rows that have them all."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnigym import limits
from omnigym.data.reading import layout
from omnigym.data.reading.classes import Classes, classes_in, read_labels
from omnigym.data.reading.layout import Block, Named, Values
from omnigym.data.reading.numerals import Notation, Numerals, likely_code, percent_note, read_numbers
from omnigym.data.reading.sheet import Sheet, quote
from omnigym.errors import InputError, option

ROLES = {  # what the columns hold that each keyword names
    "columns": "outcome",
    "predictions": "prediction",
    "quantiles": "quantile",
    "samples": "sample",
    "compare": "forecast to compare",
    "features": "feature",
}


class Expected(NamedTuple):
    """The outcomes that a table should hold."""

    classes: tuple[Classes, ...]  # for each outcome
    coordinates: int  # a forecast with so many columns is taken as it stands
    described: str  # for an error


class Contents(NamedTuple):
    """As in `Table`."""

    columns: tuple[str, ...]
    classes: tuple[Classes, ...]
    outcomes: np.ndarray
    predictions: np.ndarray | None
    levels: np.ndarray | None
    compared: dict[str, np.ndarray]
    feature_names: tuple[str, ...]
    features: np.ndarray | None


def read_contents(
    sheet: Sheet, named: dict[str, list[Named]], notation: Notation, expected: Expected | None, guess_classes: bool
) -> tuple[np.ndarray, Contents]:
    """Which rows are complete, and what those hold."""
    classes = _classes(sheet, named["columns"], notation, expected, guess_classes)
    size = _columns_of_a_model(named, classes, expected.coordinates if expected else len(classes))
    blocks, levels = {"columns": layout.outcome_blocks(sheet, named["columns"], classes)}, None
    if named["predictions"]:
        blocks["predictions"] = layout.forecast_blocks(sheet, named["predictions"], classes, notation, "predictions")
    if named["quantiles"]:
        blocks["quantiles"], levels = layout.quantile_blocks(named["quantiles"], classes)
    if named["samples"]:
        blocks["samples"] = layout.sample_blocks(sheet, named["samples"], classes)
    others = (named["compare"][first : first + size] for first in range(0, len(named["compare"]), size))
    models = [layout.forecast_blocks(sheet, each, classes, notation, "compare") for each in others]
    blocks["compare"] = [block for model in models for block in model]
    blocks["features"] = [Block((each.position,)) for each in named["features"]]
    for at in sorted({each.position for each in named["features"]} & {each.position for each in named["columns"]}):
        sheet.notes.append(
            f"{quote(sheet.header[at])} is both an outcome and a feature, so a model sees it before forecasting it, "
            f"and its results mean nothing. Leave it out of {option('features')}."
        )

    complete, values, percent = _complete_rows(sheet, blocks, notation)
    sheet = sheet.select(complete)

    def read(own: Sequence[Block]) -> np.ndarray:
        return layout.forecasts_from(sheet, own, values, percent)

    def spelled(own: Sequence[Block]) -> tuple[str, ...]:
        return tuple(",".join(sheet.header[at] for at in block.positions) for block in own)

    outcomes = layout.outcomes_from(sheet, blocks["columns"], values)
    audited = blocks.get("predictions") or blocks.get("quantiles") or blocks.get("samples") or []
    predictions = read(audited) if audited else None
    if predictions is not None and "predictions" not in blocks:
        predictions = predictions.reshape(len(outcomes), -1, len(classes))
        if levels is not None:
            layout.refuse_crossing(sheet, audited, levels, predictions)
    return complete, Contents(
        spelled(blocks["columns"]),
        classes,
        outcomes,
        predictions,
        levels,
        {",".join(spelled(model)): read(model) for model in models},
        spelled(blocks["features"]),
        read(blocks["features"]) if blocks["features"] else None,
    )


def _classes(
    sheet: Sheet, named: list[Named], notation: Notation, expected: Expected | None, guess: bool
) -> tuple[Classes, ...]:
    if not named:
        raise InputError(f"{sheet.name}: no column of outcomes. Name a numeric column with {option('columns')}.")
    position, count = Counter(each.position for each in named).most_common(1)[0]
    if count > 1:
        raise InputError(f'{option("columns")} names "{sheet.header[position]}" more than once.')
    columns = [sheet[each.position] for each in named]
    if expected is not None:
        if len(named) not in (len(expected.classes), layout.width(expected.classes)):
            marks = ", or a 0/1 column for each class" * any(expected.classes)
            given = ", ".join(column.name for column in columns)
            raise InputError(f"{sheet.name}: {expected.described}{marks}, but the columns named are: {given}.")
        return expected.classes
    limits.check_limit(f"{sheet.name}: outcome columns", len(named), limits.OUTCOMES)
    if not guess:
        return ((),) * len(named)
    classes = tuple(classes_in(column, notation) for column in columns)
    if len(named) > 1 and not any(classes):
        rows = read_numbers([Numerals(column, notation) for column in columns], sheet.separator, [])
        if len(rows := rows[~np.isnan(rows).any(1)]) and layout.marks_one(rows).all():
            return (tuple(each.tag or sheet.header[each.position] for each in named),)
    return classes


def _columns_of_a_model(named: dict[str, list[Named]], classes: Sequence[Classes], coordinates: int) -> int:
    """Models to compare have as many columns as the audited one, or else one for each number and each class."""
    forms = [keyword for keyword in ("predictions", "quantiles", "samples") if named[keyword]]
    if len(forms) > 1:
        raise InputError(
            f"{' and '.join(map(option, forms))} each name the forecasts to judge. Keep one. To set a model's "
            f"points beside them, name those with {option('compare')}."
        )
    given, compared = len(named["predictions"]), len(named["compare"])
    each = "one for each outcome" + " or each class" * any(classes)
    sizes = list(dict.fromkeys([len(classes), layout.width(classes), coordinates]))
    if given and given not in sizes:
        each += ", or each of the game's coordinates" * (coordinates > layout.width(classes))
        raise InputError(
            f"{option('predictions')} needs {each.replace('one', 'one column', 1)}, in the same order: "
            f"{' or '.join(map(str, sizes))}, not {given}."
        )
    for size in filter(None, [given, layout.width(classes), len(classes)]):
        if compared % size == 0:
            return size
    raise InputError(
        f"{option('compare')} needs {given or len(classes)} columns for each model, {each}, but names {compared}."
    )


def _complete_rows(
    sheet: Sheet, blocks: dict[str, list[Block]], notation: Notation
) -> tuple[np.ndarray, Values, set[int]]:
    """Which rows lack nothing, those rows' values, and which columns have a percent sign."""
    every = [block for own in blocks.values() for block in own]
    labels = {block.positions[0]: block.classes for block in every if block.labelled}
    numerals = {at: Numerals(sheet[at], notation) for block in every if not block.labelled for at in block.positions}
    values = {at: read_labels(sheet[at], classes, notation, sheet.notes) for at, classes in labels.items()}
    for at in labels.keys() & numerals.keys():
        raise InputError(f"{sheet.name}: {quote(sheet.header[at])} is named both for its labels and for its numbers.")
    if numerals:
        values |= zip(numerals, read_numbers(list(numerals.values()), sheet.separator, sheet.notes).T, strict=True)
    chances = {percent_note(sheet.header[at]) for block in every if block.about for at in block.positions}
    sheet.notes[:] = [note for note in sheet.notes if note not in chances]

    complete = np.ones(len(sheet.cells), bool)
    for keyword, own in blocks.items():
        gaps = {at: np.isnan(values[at]) & complete for block in own for at in block.positions}
        if lacking := [quote(sheet.header[at]) for at, rows in gaps.items() if rows.any()]:
            dropped = np.logical_or.reduce(list(gaps.values()))
            cause = f"a missing {ROLES[keyword]} in {' or '.join(lacking[:3])}{' or others' * (len(lacking) > 3)}"
            complete &= ~dropped
            if not complete.any():
                raise InputError(f"{sheet.name}: no row is left once those with {cause} are dropped.")
            sheet.notes.append(f"Dropped {_rows(dropped.sum())} with {cause}: {sheet.mention(sheet.lines[dropped])}.")
    values = {at: column[complete] for at, column in values.items()}
    for at in numerals:
        if suspect := likely_code(values[at]):
            code, count = suspect
            sheet.notes.append(
                f'"{sheet.header[at]}" is {code} in {_rows(count)}, unlike its other values. '
                f"If that means missing, pass {option('na', code)}."
            )
    return complete, values, {at for at, each in numerals.items() if "%" in each.units}


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * int(count != 1)}"
