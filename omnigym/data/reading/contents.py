"""A table's outcomes, forecasts and features, read from the rows that have them all."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym import limits
from omnigym.data.reading.blocks import (
    Block,
    Named,
    Values,
    forecast_blocks,
    forecasts_from,
    in_percent,
    marks_one,
    note_percentages,
    outcome_blocks,
    outcomes_from,
    sample_blocks,
    width,
)
from omnigym.data.reading.classes import Classes, classes_in, numbered_classes, read_labels
from omnigym.data.reading.numerals import Notation, Numerals, ask_about_codes, read_numbers
from omnigym.data.reading.quantiles import quantile_blocks, quantile_models, uncrossed
from omnigym.data.reading.sheet import Sheet, count_rows, quote
from omnigym.errors import InputError, option
from omnigym.game.names import named_in

ROLES = {  # what the columns hold that each keyword names
    "columns": "outcome",
    "predictions": "prediction",
    "quantiles": "quantile",
    "samples": "sample",
    "compare": "forecast to compare",
    "features": "feature",
    "scale": "scale",
}
_FORMS = "predictions", "quantiles", "samples"


class Expected(NamedTuple):
    """The outcomes that a table should hold."""

    classes: tuple[Classes, ...]  # for each outcome
    coordinates: int  # a forecast with so many columns is taken as it stands
    names: tuple[str, ...]
    described: str  # for an error
    highest: tuple[float, ...] = ()  # the top of each outcome's range, unless the table is to give the ranges


@dataclass(frozen=True, kw_only=True)
class Contents:
    """A class is its position among its outcome's classes.

    A model's forecasts have a column for each outcome; or one for each number and each class's chance; or one for each
    of the expected coordinates.
    """

    columns: tuple[str, ...]  # of each outcome, as the source spells them
    classes: tuple[Classes, ...]  # of each outcome
    outcomes: np.ndarray  # (rows, outcomes)
    predictions: np.ndarray | None  # (rows, columns), or for quantiles and samples, (rows, how many, outcomes)
    levels: np.ndarray | None  # rising, if the predictions are quantiles
    compared: dict[str, np.ndarray]  # further models' forecasts, NaN in their gaps
    compared_levels: dict[str, np.ndarray]  # of those that are quantiles
    features: np.ndarray | None  # (rows, features)
    scale: np.ndarray | None  # (rows,)


class _Model(NamedTuple):
    """The columns of one model's forecasts."""

    blocks: list[Block]
    levels: np.ndarray | None = None  # if they are quantiles
    drawn: bool = False  # if they are samples


def read_contents(
    sheet: Sheet, named: dict[str, list[Named]], notation: Notation, expected: Expected | None, guess_classes: bool
) -> tuple[np.ndarray, Contents, np.ndarray]:
    """Which rows are complete, and what those hold. A row is complete without the forecasts to compare.

    Last come the outcomes (all rows, outcomes) that have no audited forecast, with NaN in every other row.
    """
    classes = _classes(sheet, named, notation, expected, guess_classes)
    _require_distinct_roles(sheet, named, expected)
    in_turn = len(named["columns"]) > len(classes)
    sizes = _columns_of_a_model(named, classes, expected.coordinates if expected else len(classes))
    blocks = {"columns": outcome_blocks(sheet, named["columns"], classes)}
    audited = None
    if named["predictions"]:
        audited = _Model(forecast_blocks(sheet, named["predictions"], classes, notation, "predictions", in_turn))
    elif named["quantiles"]:
        audited = _Model(*quantile_blocks(named["quantiles"], classes, "quantiles"))
    elif named["samples"]:
        audited = _Model(sample_blocks(sheet, named["samples"], classes), drawn=True)
    blocks |= {keyword: audited.blocks for keyword in _FORMS if audited and named[keyword]}
    others = _models_to_compare(sheet, named["compare"], classes, sizes, notation, in_turn)
    blocks["compare"] = [block for model in others for block in model.blocks]
    blocks |= {keyword: [Block((each.position,)) for each in named[keyword]] for keyword in ("features", "scale")}

    complete, values, percent = _complete_rows(sheet, blocks, notation)
    unforecast = np.full((len(complete), len(classes)), np.nan)
    if audited and (rows := _lacking(audited.blocks, values) & ~_lacking(blocks["columns"], values)).any():
        unforecast[rows] = outcomes_from(sheet.select(rows), blocks["columns"], _rows_of(values, rows))
    sheet, values = sheet.select(complete), _rows_of(values, complete)
    outcomes = outcomes_from(sheet, blocks["columns"], values)
    events = {} if named["scale"] else _events(outcomes, classes, expected)

    def spelled(own: Sequence[Block]) -> tuple[str, ...]:
        return tuple(",".join(sheet.header[at] for at in block.positions) for block in own)

    def read(model: _Model, gaps: np.ndarray | None = None) -> np.ndarray:
        forecasts = forecasts_from(sheet, model.blocks, values, percent)
        if gaps is not None:
            forecasts[gaps] = np.nan
        if model.levels is not None or model.drawn:
            forecasts = forecasts.reshape(len(outcomes), -1, len(classes))
            return forecasts if model.levels is None else uncrossed(sheet, model.blocks, model.levels, forecasts)
        if forecasts.shape != outcomes.shape:
            return forecasts
        for i, (block, outcome) in enumerate(zip(model.blocks, blocks["columns"], strict=True)):
            at = block.positions[0]
            if i in events and (at in percent or in_percent(forecasts[:, i])):
                if not events[i]:
                    raise InputError(
                        f"{sheet.name}: {quote(sheet.header[at])} looks like chances in percent, and every outcome is "
                        "0 or 1. Give the outcome the range [0, 1] in the game file."
                    )
                forecasts[:, i] /= 100
                note_percentages(sheet, [at])
            elif (at in percent) != (outcome.positions[0] in percent):
                raise InputError(
                    f"{sheet.name}: of {' and '.join(map(quote, spelled([outcome, block])))}, only one has a % sign. "
                    "12% is read as 12, so write both in one way."
                )
        return forecasts

    predictions, compared, compared_levels = None if audited is None else read(audited), {}, {}
    for model in others:
        name = ",".join(dict.fromkeys(spelled(model.blocks)))
        if not (gaps := _gaps(sheet, name, model, values)).all():
            compared[name] = read(model, gaps)
            if model.levels is not None:
                compared_levels[name] = model.levels
    contents = Contents(
        columns=spelled(blocks["columns"]),
        classes=classes,
        outcomes=outcomes,
        predictions=predictions,
        levels=None if audited is None else audited.levels,
        compared=compared,
        compared_levels=compared_levels,
        features=forecasts_from(sheet, blocks["features"], values, percent) if blocks["features"] else None,
        scale=_scale(sheet, named["scale"][0].position, values) if named["scale"] else None,
    )
    return complete, contents, unforecast


def _lacking(blocks: Sequence[Block], values: Values) -> np.ndarray:
    return np.asarray(np.logical_or.reduce([np.isnan(values[at]) for block in blocks for at in block.positions]))


def _rows_of(values: Values, rows: np.ndarray) -> Values:
    return {at: column[rows] for at, column in values.items()}


def _events(outcomes: np.ndarray, classes: Sequence[Classes], expected: Expected | None) -> dict[int, bool]:
    """The numbers that are all 0 or 1, and whether a forecast of each is a chance: not if the game lets it reach 2."""
    found = {}
    for i, column in enumerate(outcomes.T):
        highest = expected.highest[i] if expected and expected.highest else None
        happened = column == 1
        if classes[i] or not (happened | (column == 0)).all():
            continue
        if highest is not None and highest < 2:
            found[i] = True
        elif 0 < happened.sum() < len(column):
            found[i] = highest is None
    return found


def _gaps(sheet: Sheet, name: str, model: _Model, values: Values) -> np.ndarray:
    """The rows for which a model to compare has no forecast."""
    gaps = _lacking(model.blocks, values)
    if gaps.all():
        sheet.notes.append(f"{quote(name)} has no forecast in any row, so it is not compared.")
    elif gaps.any():
        sheet.notes.append(
            f"{quote(name)} has no forecast in {count_rows(gaps.sum())}, and is compared on the others. "
            f"It lacks {sheet.mention(sheet.lines[gaps])}."
        )
    return gaps


def _scale(sheet: Sheet, at: int, values: Values) -> np.ndarray:
    if (wrong := values[at] <= 0).any():
        raise InputError(f"{sheet[at].cite(int(wrong.argmax()))} is no scale: it must be over 0.")
    return values[at]


def _require_distinct_roles(sheet: Sheet, named: dict[str, list[Named]], expected: Expected | None) -> None:
    """No outcome is its own feature, and no column is named in the place of another outcome than its own."""
    outcomes = [each.position for each in named["columns"]]
    if leaked := [each.position for each in named["features"] if each.position in outcomes]:
        raise InputError(
            f"{sheet.name}: {quote(sheet.header[leaked[0]])} is an outcome, so a model may not see it before "
            f"forecasting it. Leave it out of {option('features')}, and out of the game's features."
        )
    own = [sheet.header[at] for at in outcomes]
    for keyword, names in ("columns", expected.names if expected else own), ("predictions", own):
        given = [sheet.header[each.position] for each in named[keyword]]
        held = [named_in(name, names) for name in given]
        plain = expected is None or not any(expected.classes)
        if (
            plain
            and len(held) == len(names)
            and set(held) == set(range(len(names)))
            and held != list(range(len(names)))
        ):
            raise InputError(
                f"{option(keyword)} goes in the order of the outcomes, {', '.join(names)}. Pass "
                f"{option(keyword, ','.join(given[held.index(k)] for k in range(len(names))))}."
            )


def _classes(
    sheet: Sheet, roles: dict[str, list[Named]], notation: Notation, expected: Expected | None, guess: bool
) -> tuple[Classes, ...]:
    named = roles["columns"]
    if not named:
        raise InputError(f"{sheet.name}: no column of outcomes. Name a numeric column with {option('columns')}.")
    position, count = Counter(each.position for each in named).most_common(1)[0]
    if count > 1:
        raise InputError(f'{option("columns")} names "{sheet.header[position]}" more than once.')
    columns = [sheet[each.position] for each in named]
    if expected is not None:
        if len(named) not in (len(expected.classes), width(expected.classes)):
            marks = ", or a 0/1 column for each class" if any(expected.classes) else ""
            given = ", ".join(column.name for column in columns)
            raise InputError(f"{sheet.name}: {expected.described}{marks}, but the columns named are: {given}.")
        return expected.classes
    limits.check_limit(f"{sheet.name}: outcome columns", len(named), limits.OUTCOMES)
    if not guess:
        return ((),) * len(named)
    classes = tuple(classes_in(column, notation) for column in columns)
    if classes == ((),) and len(roles["predictions"]) > 1:
        chances = [each.tag or sheet.header[each.position] for each in roles["predictions"]]
        return (numbered_classes(columns[0], chances, notation),)
    if len(named) > 1 and not any(classes):
        rows = read_numbers([Numerals(column, notation) for column in columns], sheet.separator)
        if len(rows := rows[~np.isnan(rows).any(1)]) and marks_one(rows).all():
            return (tuple(each.tag or sheet.header[each.position] for each in named),)
    return classes


def _columns_of_a_model(named: dict[str, list[Named]], classes: Sequence[Classes], coordinates: int) -> list[int]:
    """How many columns a model to compare may have: as the audited one, or one for each number and each class."""
    forms = [keyword for keyword in _FORMS if named[keyword]]
    if len(forms) > 1:
        raise InputError(
            f"{' and '.join(map(option, forms))} each name the forecasts to judge. Keep one. To set a model's "
            f"points beside them, name those with {option('compare')}."
        )
    given = len(named["predictions"])
    sizes = list(dict.fromkeys([len(classes), width(classes), coordinates]))
    if given and given not in sizes:
        whole = ", or each of the game's coordinates" if coordinates > width(classes) else ""
        raise InputError(
            f"{option('predictions')} needs one column for {_each(classes)}{whole}, in the same order: "
            f"{' or '.join(map(str, sizes))}, not {given}."
        )
    return [size for size in (given, width(classes), len(classes)) if size]


def _each(classes: Sequence[Classes]) -> str:
    return "each outcome or each class" if any(classes) else "each outcome"


def _models_to_compare(
    sheet: Sheet, named: list[Named], classes: Sequence[Classes], sizes: list[int], notation: Notation, in_turn: bool
) -> list[_Model]:
    models = []
    for levelled, run in itertools.groupby(named, lambda each: each.tag is not None and not any(classes)):
        own = list(run)
        if levelled:
            models += [
                _Model(*quantile_blocks(each, classes, "compare")) for each in quantile_models(own, len(classes))
            ]
            continue
        if not (fitting := [size for size in sizes if len(own) % size == 0]):
            raise InputError(
                f"{option('compare')} needs {sizes[0]} columns for each model, one for {_each(classes)}, "
                f"but names {len(own)}."
            )
        for first in range(0, len(own), fitting[0]):
            models.append(
                _Model(forecast_blocks(sheet, own[first : first + fitting[0]], classes, notation, "compare", in_turn))
            )
    return models


def _complete_rows(
    sheet: Sheet, blocks: dict[str, list[Block]], notation: Notation
) -> tuple[np.ndarray, Values, set[int]]:
    """Which rows lack nothing, every row's values, and which columns have a percent sign."""
    every = [block for own in blocks.values() for block in own]
    labels = {block.positions[0]: block.classes for block in every if block.labelled}
    finite = {at for block in every if not block.unbounded for at in block.positions}
    positions = [at for block in every if not block.labelled for at in block.positions]
    numerals = {at: Numerals(sheet[at], notation, at not in finite) for at in positions}
    values = {at: read_labels(sheet[at], classes, notation, sheet.notes) for at, classes in labels.items()}
    if both := labels.keys() & numerals.keys():
        column = quote(sheet.header[min(both)])
        raise InputError(f"{sheet.name}: {column} is named both for its labels and for its numbers.")
    if numerals:
        values |= zip(numerals, read_numbers(list(numerals.values()), sheet.separator).T, strict=True)

    complete = np.ones(len(sheet.cells), bool)
    for keyword, own in blocks.items():
        gaps = {at: np.isnan(values[at]) & complete for block in own for at in block.positions}
        lacking = list(dict.fromkeys(quote(sheet.header[at]) for at, rows in gaps.items() if rows.any()))
        if lacking and keyword != "compare":
            dropped = np.logical_or.reduce(list(gaps.values()))
            listed = " or ".join(lacking if len(lacking) <= 3 else [*lacking[:3], "others"])
            cause = f"a missing {ROLES[keyword]} in {listed}"
            complete &= ~dropped
            if not complete.any():
                raise InputError(f"{sheet.name}: no row is left once those with {cause} are dropped.")
            sheet.notes.append(
                f"Dropped {count_rows(dropped.sum())} with {cause}: {sheet.mention(sheet.lines[dropped])}."
            )
    if not notation.codes_are_values:
        for at in numerals:
            ask_about_codes(sheet[at].select(complete), values[at][complete])
    return complete, values, {at for at, each in numerals.items() if "%" in each.units}
