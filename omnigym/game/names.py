"""The one rule that turns a label into a class or a context, for tables and for Python alike."""

import contextlib
import functools
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from omnigym.arrays import Ints
from omnigym.errors import InputError, unknown

TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}

# For each kind of label, whether one source's numbers have proved to be "names" or "positions". A call starts with an
# empty one, and a Calibrator keeps its own. None is the forecaster's protocol, in which they are always positions.
Usage = dict[str, str] | None


def positions_of(
    labels: Sequence[Any],
    names: tuple[str, ...],
    kind: str,
    place: Callable[[int], str] = lambda _: "",
    usage: Usage = None,
) -> Ints:
    """Each label's position among `names`. `kind` says what they are, and `place` where the t-th label came from.

    A string is a name, and a number is a position. Where the names are numerals, numbers are names too, unless the
    first ones that a source gives could only be positions.

    >>> positions_of([2, 1, "2"], ("1", "2", "3"), "class", usage={}).tolist()
    [1, 0, 1]
    """
    for t, label in enumerate(labels):
        if not isinstance(label, str | int | float | np.bool_ | numbers.Real):
            raise unknown(kind, label, names, place(t))
    spelled, different = spellings(names), dict.fromkeys(labels)
    found: dict[Any, int | None] = {}
    for label in different:
        if isinstance(label, str):
            found[label] = names.index(label) if label in names else spelled.get(folded(label))
        elif isinstance(label, bool | np.bool_) and "true" in spelled:
            found[label] = spelled.get(folded(str(label)))
    given = [label for label in different if label not in found]
    meanings = _meanings(given, names, kind, usage) if given else {}
    found |= {number: meanings.get(number) for number in given}
    if None in found.values():
        t = next(t for t, label in enumerate(labels) if found[label] is None)
        raise _refusal(labels[t], names, kind, place(t), usage)
    return np.array([found[label] for label in labels], np.int64)


def cells_as_labels(cells: Sequence[str], names: tuple[str, ...], where: str) -> list[str | int]:
    """A table's different cells, for `positions_of`. Digits are positions only if no name is a numeral."""
    if numerals(names):
        return list(cells)
    positions = {str(k): k for k in range(len(names))}
    if len(names) == 2:
        positions |= {word: int(digit) for word, digit in TRUTHS.items() if word not in spellings(names)}
    labels = [positions.get(folded(cell), cell) for cell in cells]
    codes = [label for label in labels if isinstance(label, int)]
    if len(codes) < len(labels):  # a digit among names is a mistake
        return list(cells)
    if codes and 0 not in codes and len(names) > 2:
        raise InputError(
            f'{where} holds codes but no 0, so {min(codes)} could be "{names[min(codes) - 1]}" or '
            f'"{names[min(codes)]}". Write the names in the table, or give the game the codes as its names.'
        )
    return labels


def named_in(label: str, names: Sequence[str]) -> int | None:
    """The one name that a label holds as a word, as "wind_forecast" holds "wind". A longer name hides its parts."""
    held = [name for name in names if re.search(rf"(?<![^\W_]){re.escape(folded(name))}(?![^\W_])", folded(label))]
    longest = max(held, key=len, default="")
    return names.index(longest) if held and all(folded(name) in folded(longest) for name in held) else None


def count_from_zero(labels: Sequence[str]) -> bool:
    """Whether labels only number their columns, as in "z0", "z1", "z2"."""
    return all(label == f"{labels[0][:-1]}{k}" for k, label in enumerate(labels))


@functools.lru_cache(maxsize=256)
def spellings(names: tuple[str, ...]) -> dict[str, int]:
    """Each name's position, by its `folded` form. Of two names for yes and no, 1, true and yes are one label."""
    known = {folded(name): k for k, name in enumerate(names)}
    truths = {TRUTHS.get(name, name): k for name, k in known.items()}
    if truths.keys() != {"0", "1"} or len(names) != 2:
        return known
    return truths | {word: truths[digit] for word, digit in TRUTHS.items()}


def folded(label: str) -> str:
    """A label without its letter case, or the way in which Unicode composes it."""
    return unicodedata.normalize("NFKC", label).casefold()


@functools.lru_cache(maxsize=256)
def numerals(names: tuple[str, ...]) -> dict[float, int]:
    """The position of each name that spells a number, by that number."""
    found: dict[float, int] = {}
    for spelling, k in spellings(names).items():
        with contextlib.suppress(ValueError):
            found.setdefault(float(spelling), k)
    return found


def _meanings(given: list[Any], names: tuple[str, ...], kind: str, usage: Usage) -> dict[float, int]:
    """The position that each number stands for, in a source that has given these ones."""
    as_positions: dict[float, int] = {k: k for k in range(len(names))}
    if usage is None or not (as_names := numerals(names)):
        return as_positions
    if kind not in usage:
        if all(number in as_positions for number in given) and any(number not in as_names for number in given):
            usage[kind] = "positions"
        elif any(as_names.get(number, number) != number for number in given):
            usage[kind] = "names"
    return as_names if usage.get(kind) == "names" else as_positions


def _refusal(label: Any, names: tuple[str, ...], kind: str, place: str, usage: Usage) -> InputError:
    if isinstance(label, str):
        return unknown(kind, label, names, place)
    if usage and usage.get(kind) == "names":
        meaning = "Other numbers given for it are names, so all are taken as names"
    else:
        meaning = f"A number here is a position, from 0 to {len(names) - 1}, and a name is a string"
    listed = ", ".join(f'"{name}"' for name in names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"{place}{': ' if place else ''}unknown {kind} {label}. {meaning}: {listed}.")
