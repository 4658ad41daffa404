"""A first game file for a table, for its owner to edit."""

import json
import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from omnigym import limits
from omnigym.compiled import Floats
from omnigym.data.log import read_in_order
from omnigym.errors import InputError
from omnigym.game.file import FORMAT, RESERVED

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table

_LARGEST = 1e90  # leaves room under the largest number that a game file takes
_HEAD = """\
# A starter game for {name}. The ranges come from the data. The agents are only examples:
# replace them with the people who act on your forecasts, in your own units.
format = {format}

# Agents are compared with the actions that always meet their constraints with this much to spare,
# as a share of each constraint's largest size.
margin = 0.1"""
_OUTCOMES = """
# name = [lowest, highest]: the data's range, with room on each side. Every future outcome must lie inside."""
_AGENTS = """
# One table for each action of each agent. A formula is a constant plus a multiple of each outcome.
# An agent takes the action with the highest forecast utility among those whose constraints it expects to be <= 0.
# Add `buffer = 5` to a constraint, and the agent keeps that far from it."""
_STORY = """
# This agent books capacity for {name}. It earns 2 for each unit that comes, pays 1 for each unit booked,
# and must not fall short. Its last action is safe whatever happens, which the guarantees need."""
_BET = """
# {name} is 0 or 1, so its forecast is a probability. This agent may pay a price to gain 1 if it happens."""


class Range(NamedTuple):
    low: float
    high: float
    digits: int  # the decimal places that its ends need


def starter_for(data: Any, columns: Any = None, **options: Any) -> tuple[str, tuple[str, ...]]:
    """A first game file for a path or DataFrame, and notes on how the table was read."""
    table, _ = read_in_order(data, columns, **options)
    return starter_game(table), table.notes


def starter_game(table: "Table") -> str:
    """A commented game file with the table's outcomes, ranges and contexts, and an agent for each outcome."""
    names = _outcome_names(table.columns)
    values = np.vstack([table.outcomes, *table.forecasts])
    binary = np.isin(table.outcomes, (0, 1)).all(0) & (np.abs(values - 0.5) < 1).all(0)
    ranges = [
        _unit_range(values[:, i]) if binary[i] else _range(table, column, values[:, i])
        for i, column in enumerate(table.columns)
    ]
    contexts = sorted(set(table.contexts or ()))
    limits.check_limit(f"{table.name}: different contexts", len(contexts), limits.CONTEXTS)

    lines = [_HEAD.format(name=_string(table.name), format=FORMAT)]
    if len(contexts) > 1:
        lines.append(f"contexts = [{', '.join(map(_string, contexts))}]")
    lines += [_OUTCOMES, "[outcomes]"]
    for name, column, (low, high, _) in zip(names, table.columns, ranges, strict=True):
        renamed = f"  # the column {_string(column)}: name the columns with --columns" * (name != column)
        lines.append(f"{_key(name)} = [{_number(low)}, {_number(high)}]{renamed}")
    if len(contexts) > 1:
        lines.append("\n# Forecasts are judged on all rounds, and on each of these sets of rounds alone.")
        lines += [f"[subsequences.{_key(f'context {each}')}]\ncontexts = [{_string(each)}]" for each in contexts]
    lines.append(_AGENTS)
    for i, name in enumerate(names):
        forecasts = (table.forecasts or [table.outcomes])[0][:, i]
        lines += _bettor(name, forecasts) if binary[i] else _planner(name, forecasts, ranges[i])
    return "\n".join(lines) + "\n"


def _borders(forecasts: Floats, shares: tuple[float, ...], digits: int) -> list[float]:
    """Round numbers near some quantiles, each with forecasts on both sides of it unless all are alike."""
    distinct = np.unique(forecasts).tolist()
    if len(distinct) == 1:
        return [round(distinct[0], digits)]
    places = np.searchsorted(distinct, np.quantile(forecasts, shares, method="lower")).clip(max=len(distinct) - 2)
    borders = []
    for at in np.unique(places).tolist():
        below, above = distinct[at : at + 2]
        middle = (below + above) / 2
        rounded = (round(middle, more) for more in range(digits, digits + 16))
        borders.append(next((each for each in rounded if abs(each - middle) < 0.4 * (above - below)), middle))
    return borders


def _bettor(name: str, forecasts: Floats) -> list[str]:
    (price,) = _borders(forecasts, (0.5,), 1)
    agent, price = _key(f"{name}_bettor"), price if 0 < price < 1 else 0.5
    return [
        _BET.format(name=_string(name)),
        f"[agents.{agent}.pass]\nutility = {{ constant = 0 }}",
        f"[agents.{agent}.bet]\nutility = {{ constant = {_number(-price)}, {_key(name)} = 1 }}",
    ]


def _planner(name: str, forecasts: Floats, ends: Range) -> list[str]:
    capacities = dict(zip(("usual", "busy"), _borders(forecasts, (0.5, 0.9), ends.digits), strict=False))
    capacities["everything"] = round(ends.high + (ends.high - ends.low) / 4, ends.digits + 1)
    lines = [_STORY.format(name=_string(name))]
    for action, capacity in capacities.items():
        booked = f"constant = {_number(-capacity)}, {_key(name)}"
        lines += [
            f"[agents.{_key(f'{name}_planner')}.{action}]",
            f"utility = {{ {booked} = 2 }}",
            f"constraints.shortfall = {{ {booked} = 1 }}",
        ]
    return lines


def _unit_range(values: Floats) -> Range:
    """From 0 to 1, or a little more for a model whose probabilities stray."""
    return Range(math.floor(10 * min(values.min(), 0)) / 10, math.ceil(10 * max(values.max(), 1)) / 10, 1)


def _range(table: "Table", column: str, values: Floats) -> Range:
    """Round ends that clear the values by a quarter of their spread."""
    least, most = float(values.min()), float(values.max())
    size = max(abs(least), abs(most))
    if size > _LARGEST:
        raise InputError(f'{table.name}: "{column}" reaches {size:g}, too large for a game. Use larger units.')
    room = max((most - least or size or 1) / 4, size * 1e-6, 1 / _LARGEST)
    digits = 1 - math.floor(math.log10(room))
    low = round(least - room, digits)
    return Range(max(low, 0.0) if least >= 0 else low, round(most + room, digits), digits)


def _outcome_names(columns: tuple[str, ...]) -> list[str]:
    """The columns' names, changed where a formula would misread one or two are alike."""
    names: list[str] = []
    for column in columns:
        name = column
        while name in RESERVED or name in names or (name != column and name in columns):
            name += "_"
        names.append(name)
    return names


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _string(text: str) -> str:
    """A TOML string in which nothing unprintable is left raw, so that it is safe in a comment too."""
    quoted = json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in quoted)


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")
