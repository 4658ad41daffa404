"""Values that carry labels, as in dicts and in pandas and polars objects, put in the order of a game."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from omnigym import limits
from omnigym.errors import InputError
from omnigym.game.domain import Categorical, Domain, Number
from omnigym.game.names import Usage, count_from_zero, folded, named_in, numerals, positions_of


class Labelled(NamedTuple):
    labels: tuple[Any, ...]
    values: np.ndarray  # (labels,) or (rows, labels)
    ordered: bool = True  # unlike a dict, whose labels must be the game's own names


class _Slot(NamedTuple):
    """A place in a row that the game takes."""

    names: tuple[str, ...]  # that fill it, the usual one first
    is_class: bool = False  # then it may be left out, and is 0


def labelled(what: str, given: Any, one: bool = False) -> Labelled | None:
    """The labels and the values, if there are labels. A Series has them only as `one` row: else it is a column."""
    if isinstance(given, np.ndarray):
        fields = given.dtype.names
        return _of_columns(what, {name: given[name] for name in fields}, ordered=True) if fields else None
    if type(given) is list and given and isinstance(given[0], float):  # what most models give, in every round
        return None
    limits.check_range(what, given)
    if isinstance(given, Labelled):
        return given
    if isinstance(given, Mapping):
        return _of_columns(what, given, ordered=False)
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return _of_columns(what, dict(zip(given._fields, given, strict=True)), ordered=True)
    if isinstance(given, list | tuple):
        return _of_rows(what, given)
    if hasattr(type(given), "columns"):  # a frame. In polars, `to_numpy` keeps mixed columns as objects too
        return Labelled(tuple(given.columns), np.asarray(given.to_numpy())) if hasattr(given, "to_numpy") else None
    if one and hasattr(given, "index") and hasattr(given, "to_numpy"):
        return Labelled(tuple(given.index), given.to_numpy())
    return None


def in_order(domain: Domain, what: str, given: Any, usage: Usage, *, one: bool = False, sure: bool = False) -> Any:
    """Outcomes or forecasts, with any labels turned into an order. What has no labels comes back as it is.

    Labels may name the outcomes, the coordinates, or the classes beside the numbers. Values that are `sure` are
    outcomes, which have no use for coordinates. Columns with other labels are left out.
    """
    if (found := labelled(what, given, one)) is None:
        return given
    outcomes = [_Slot((each.name,)) for each in domain.outcomes]
    marks = _slots(domain, lambda number: [number.name])
    coordinates = _slots(domain, lambda number: [each.name for each in number.coordinates])
    forms = [outcomes, marks] if sure else [coordinates, outcomes, marks]
    return _arranged(what, found._replace(labels=_class_names(domain, found, usage)), forms)


def by_coordinate(domain: Domain, what: str, given: Any) -> Any:
    """The same for a number that is given for each coordinate."""
    found = labelled(what, given, one=True)
    slots = [_Slot((each.name,)) for each in domain.coordinates]
    return given if found is None else _arranged(what, found, [slots])


def by_name(names: Sequence[str], what: str, given: Any) -> Any:
    """The same for rows that have a value for each of some names."""
    found = labelled(what, given)
    return given if found is None else _arranged(what, found, [[_Slot((name,)) for name in names]])


def require_same_order(**given: Any) -> None:
    """Rows are paired by their order, so refuse pandas objects that pandas would pair otherwise."""
    indexes = {name: each.index for name, each in given.items() if hasattr(getattr(each, "index", None), "isin")}
    for (first, one), (second, other) in itertools.combinations(indexes.items(), 2):
        if len(one) == len(other) and one.nlevels == other.nlevels and not one.equals(other) and one.isin(other).all():
            raise InputError(
                f"the {first} and the {second} have the same index in different orders. To pair rows by the index, "
                f"pass {first}.loc[{second}.index]. To pair them by their order, pass {first}.to_numpy()."
            )


def _of_columns(what: str, columns: Mapping[Any, Any], ordered: bool) -> Labelled:
    values = [np.array(each, object) for each in columns.values()]
    if len({each.shape for each in values}) != 1 or values[0].ndim > 1:
        raise InputError(f"{what} must hold one value for each label, or a column of one length for each.")
    return Labelled(tuple(columns), np.stack(values, axis=-1), ordered)


def _of_rows(what: str, given: Sequence[Any]) -> Labelled | None:
    """A list of dicts, Series or named tuples. If their labels name nothing, each keeps its own order."""
    if not given or (first := labelled(what, given[0], one=True)) is None or first.values.ndim != 1:
        return None
    rows = [labelled(what, each, one=True) for each in given]
    values = np.empty((len(rows), len(first.labels)), object)
    for t, row in enumerate(rows):
        if row is not None and row.labels == first.labels and row.values.ndim == 1:
            values[t] = row.values
        elif row is not None and set(row.labels) == set(first.labels) and row.values.shape == first.values.shape:
            values[t] = row.values[[row.labels.index(label) for label in first.labels]]
        elif first.ordered:
            return None
        else:
            raise InputError(f"{what}, row {t}: it must have the labels of the first row, {_listed(first.labels)}.")
    return first._replace(values=values)


def _slots(domain: Domain, names_of_number: Callable[[Number], list[str]]) -> list[_Slot]:
    """A class goes by its own name too, unless that could mean something else."""
    words = [each.name for each in domain.outcomes]
    words += [name for each in domain.outcomes if isinstance(each, Categorical) for name in each.classes]
    slots = []
    for outcome in domain.outcomes:
        if not isinstance(outcome, Categorical):
            slots += [_Slot((name,)) for name in names_of_number(outcome)]
            continue
        for name, coordinate in zip(outcome.classes, outcome.coordinates, strict=True):
            unique = len(domain.outcomes) == 1 or words.count(name) == 1
            slots.append(_Slot((name, coordinate.name) if unique else (coordinate.name,), is_class=True))
    return slots


def _class_names(domain: Domain, found: Labelled, usage: Usage) -> tuple[Any, ...]:
    """Labels that are numbers or truth values, as a classifier gives them, turned into the names of classes."""
    outcome, labels = domain.outcomes[0], found.labels
    if len(domain.outcomes) > 1 or not isinstance(outcome, Categorical):
        return labels
    if not all(isinstance(label, int | float | np.number | np.bool_) for label in labels):
        return labels
    classes = outcome.classes
    if found.ordered:  # pandas also numbers what has no labels
        counted = labels == tuple(range(len(labels))) and not isinstance(labels[0], bool | np.bool_)
        if counted or set(labels) not in (set(range(len(classes))), set(numerals(classes))):
            return labels
        usage = {}  # an index such as 1, 2, 3 names the classes in the protocol too
    return tuple(classes[k] for k in positions_of(labels, classes, f'class of "{outcome.name}"', usage=usage))


def _arranged(what: str, found: Labelled, forms: list[list[_Slot]]) -> np.ndarray:
    """The values in the first of some forms whose slots the labels fill."""
    labels, values, ordered = found
    matches = [_columns_of(what, slots, labels) for slots in forms]
    for columns in matches:
        if None not in columns:
            return values[..., np.array(columns)]
    for slots, columns in zip(forms, matches, strict=True):
        absent = [slot for slot, column in zip(slots, columns, strict=True) if column is None]
        if len(slots) - len(absent) == len(labels) and all(slot.is_class for slot in absent):
            padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
            return padded[..., [-1 if column is None else column for column in columns]]
    if ordered and not any(isinstance(label, str) for label in labels):  # such as the numbers that pandas gives
        return values
    if ordered:
        for slots in forms:
            if (order := _order_by_words([str(label) for label in labels], slots)) is not None:
                return values[..., order]
    slots, columns = max(zip(forms, matches, strict=True), key=lambda each: len(each[1]) - each[1].count(None))
    missing = [slot.names[0] for slot, column in zip(slots, columns, strict=True) if column is None]
    raise InputError(
        f"{what}: the labels {_listed(labels)} lack {_listed(missing)}. "
        "Use the game's names, or give a plain array in the game's order."
    )


def _columns_of(what: str, slots: list[_Slot], labels: tuple[Any, ...]) -> list[int | None]:
    """The label that names each slot. Letter case counts only where it tells names or labels apart."""
    exact = {name: k for k, slot in enumerate(slots) for name in slot.names}
    unused = {folded(name): k for name, k in exact.items() if name not in labels}
    columns: list[int | None] = [None] * len(slots)
    for at, label in enumerate(labels):
        if isinstance(label, str) and (k := exact.get(label, unused.get(folded(label)))) is not None:
            if columns[k] is not None:
                raise InputError(f'{what}: two labels name "{slots[k].names[0]}". Keep one.')
            columns[k] = at
    return columns


def _order_by_words(labels: list[str], slots: list[_Slot]) -> list[int] | None:
    """The label for each slot, where labels such as "wind_forecast" leave no doubt, or only number the columns."""
    if len(labels) != len(slots):
        return None
    names = [slot.names[0] for slot in slots]
    held = [named_in(label, names) for label in labels]
    if set(held) == set(range(len(slots))):
        return [held.index(k) for k in range(len(slots))]
    in_place = sum(k == at for at, k in enumerate(held))
    if count_from_zero(labels) or (in_place == len(slots) - 1 and None in held):
        return list(range(len(slots)))
    return None


def _listed(labels: Sequence[Any]) -> str:
    return ", ".join(f'"{label}"' for label in labels[:12]) + (", ..." if len(labels) > 12 else "")
