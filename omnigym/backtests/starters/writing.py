"""A first game file, for its owner to edit: from a table, from a template, or from both."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats
from omnigym.backtests.starters.templates import TEMPLATE_OPTIONS, TEMPLATES, Given, check_options
from omnigym.backtests.starters.text import action, key, number, string
from omnigym.data.log import read_in_order
from omnigym.errors import InputError, option
from omnigym.game.domain import Categorical, Number
from omnigym.game.file import FORMAT, RESERVED

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table

_LARGEST = 1e90  # leaves room under the largest number that a game file takes
_EXAMPLES = """\
# A starter game for {name}. The ranges come from the data. The agents are only examples:
# replace them with the people who act on your forecasts, in your own units."""
_SCALED = """\
# This game describes a series of size 1. One of size s is s times as large, in its outcomes and its money.
# Audit it with the same --scale."""
_MARGIN = """
# Agents are compared with the actions that always meet their constraints with this much to spare,
# as a share of each constraint's largest size."""
_OUTCOMES = """
# name = [lowest, highest], or its classes. Every future outcome must lie inside."""
_AGENTS = """
# One table for each action of each agent. A formula is a constant plus a multiple of each term.
# An agent takes the action with the highest forecast utility among those whose constraints it expects to be <= 0.
# Give a constraint a `buffer`, in its own units, and the agent keeps that far from it."""
_STORY = """
# This agent books capacity for {name}. It earns 2 for each unit that comes, pays 1 for each unit booked,
# and must not fall short. Its last action is safe whatever happens, which the guarantees need."""
_BET = """
# {name} is 0 or 1, so its forecast is a probability. This agent may pay a price to gain 1 if it happens."""
_GUESS = """
# {name} is a class, so its forecast is a probability for each. This agent gains 1 if it names the right one."""


class Starter(NamedTuple):
    text: str  # of the game file
    notes: tuple[str, ...]  # on how the table was read


def starter_for(data: Any, columns: Any = None, template: str | None = None, **options: Any) -> Starter:
    """From a path or DataFrame, which a template can do without. `options` are the template's and the table's."""
    costs = {name: options.pop(name) for name in TEMPLATE_OPTIONS if name in options}
    check_options(template, costs)
    if data is not None:
        table, _ = read_in_order(data, columns, guess_classes=True, **options)
        return Starter(_from_template(table, template, costs) if template else starter_game(table), table.notes)
    if template is None:
        raise InputError(f"give a table, or choose a {option('template')} from: {', '.join(TEMPLATES)}.")
    if options:
        raise InputError(f"{option(next(iter(options)))} says how to read a table, and none is given.")
    names = (
        [] if columns is None else columns.split(",") if isinstance(columns, str) else list(map(str, np.ravel(columns)))
    )
    return Starter(_filled(template, Given(_only(names) if names else None), costs), ())


def starter_game(table: "Table") -> str:
    """A commented game file with the table's outcomes, ranges and contexts, and an example agent for each outcome."""
    outcomes, agents = [], []
    for i, name in enumerate(_outcome_names(_titles(table))):
        outcome, digits = _outcome(table, i, name)
        outcomes.append(outcome)
        if isinstance(outcome, Categorical):
            agents += _guesser(outcome)
        else:
            forecasts = (table.forecasts or [table.outcomes])[0][:, i]
            agents += _bettor(name, forecasts) if digits is None else _planner(outcome, forecasts, digits)
    return _file(_EXAMPLES.format(name=string(table.name)), [_MARGIN, "margin = 0.1"], outcomes, agents, table)


def _from_template(table: "Table", template: str, costs: Mapping[str, Any]) -> str:
    name = _only(_titles(table))
    series = table.series if table.scale is None else None
    return _filled(template, Given(name, _outcome(table, 0, name)[0], table.outcomes[:, 0], series), costs, table)


def _filled(template: str, given: Given, costs: Mapping[str, Any], table: "Table | None" = None) -> str:
    outcome, agents, margin = TEMPLATES[template](given, **costs)
    head = f"# {TEMPLATES[template].__doc__}" + (f"\n# The outcome comes from {string(table.name)}." if table else "")
    within = [f"{_MARGIN} It must lie within the smallest budget.", f"margin = {number(margin)}"] if margin else []
    return _file(head, within, [outcome], agents, table)


def _only(columns: Sequence[str]) -> str:
    """The name of a template's outcome."""
    if len(columns) > 1:
        raise InputError(
            f"a template is for one outcome, not {len(columns)}. Name it: {option('columns', columns[0])}."
        )
    return _outcome_names([_for_terms(columns[0])])[0]


def _file(
    head: str, margin: list[str], outcomes: Sequence[Number | Categorical], agents: list[str], table: "Table | None"
) -> str:
    contexts = sorted(set(table.contexts or ())) if table else []
    limits.check_limit("different contexts", len(contexts), limits.CONTEXTS)
    scaled = [_SCALED] if table and table.scale is not None else []
    lines = [head, *scaled, f"format = {FORMAT}", *margin]
    if len(contexts) > 1:
        lines.append(f"contexts = [{', '.join(map(string, contexts))}]")
    lines += [_OUTCOMES, "[outcomes]"]
    for i, each in enumerate(outcomes):
        values = map(string, each.classes) if isinstance(each, Categorical) else map(number, (each.low, each.high))
        column = table.columns[i] if table else each.name
        renamed = f"  # the column {string(column)}: name the columns with --columns" if each.name != column else ""
        lines.append(f"{key(each.name)} = [{', '.join(values)}]{renamed}")
    if len(contexts) > 1:
        lines.append("\n# Forecasts are judged on all rounds, and on each of these sets of rounds alone.")
        lines += [f"[subsequences.{key(f'context {each}')}]\ncontexts = [{string(each)}]" for each in contexts]
    return "\n".join([*lines, _AGENTS, *agents]) + "\n"


def _outcome(table: "Table", i: int, name: str) -> tuple[Number | Categorical, int | None]:
    """Column i as an outcome. An amount comes with the decimal places that the ends of its range need.

    They are round, and clear the values by a quarter of their spread.
    """
    if classes := table.classes[i]:
        if len(classes) < 2:
            raise InputError(f'{table.name}: "{table.columns[i]}" holds no numbers, and fewer than two classes.')
        limits.check_limit(f'{table.name}: classes of "{table.columns[i]}"', len(classes), limits.ACTIONS)
        return Categorical(name, classes), None
    values = np.concatenate([each[:, i] for each in (table.outcomes, *table.forecasts)])
    least, most = float(values.min()), float(values.max())
    if np.isin(table.outcomes[:, i], (0, 1)).all() and least > -0.5 and most < 1.5:  # a model's probabilities may stray
        return Number(name, math.floor(10 * min(least, 0)) / 10, math.ceil(10 * max(most, 1)) / 10), None
    if (size := max(abs(least), abs(most))) > _LARGEST:
        raise InputError(
            f'{table.name}: "{table.columns[i]}" reaches {size:g}, too large for a game. Use larger units.'
        )
    room = max((most - least or size or 1) / 4, size * 1e-6, 1 / _LARGEST)
    digits = 1 - math.floor(math.log10(room))
    low = round(least - room, digits)
    return Number(name, max(low, 0.0) if least >= 0 else low, round(most + room, digits)), digits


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
    bet = {"constant": -price if 0 < price < 1 else -0.5, name: 1}
    actions = {"pass": {"constant": 0.0}, "bet": bet}
    return [_BET.format(name=string(name)), *(action(f"{name}_bettor", *each) for each in actions.items())]


def _guesser(outcome: Categorical) -> list[str]:
    name = outcome.name
    actions = (action(f"{name}_guesser", each, {f"{name} == {each}": 1}) for each in outcome.classes)
    return [_GUESS.format(name=string(name)), *actions]


def _planner(outcome: Number, forecasts: Floats, digits: int) -> list[str]:
    name, capacities = outcome.name, dict(zip(("usual", "busy"), _borders(forecasts, (0.5, 0.9), digits), strict=False))
    capacities["everything"] = round(outcome.high + (outcome.high - outcome.low) / 4, digits + 1)
    return [_STORY.format(name=string(name))] + [
        action(f"{name}_planner", each, {"constant": -booked, name: 2}, {"shortfall": {"constant": -booked, name: 1}})
        for each, booked in capacities.items()
    ]


def _titles(table: "Table") -> list[str]:
    """The columns' names. Those of classes must stand inside terms, and one column for each class gives no name."""
    return [
        "result" if column == ",".join(classes) else _for_terms(column) if classes else column
        for column, classes in zip(table.columns, table.classes, strict=True)
    ]


def _for_terms(column: str) -> str:
    """A name that can stand inside a term."""
    return " ".join(column.replace("==", " ").split()) or "outcome"


def _outcome_names(columns: Sequence[str]) -> list[str]:
    """The columns' names, changed where a formula would misread one or two are alike."""
    names: list[str] = []
    for column in columns:
        name = column
        while name in RESERVED or name in names or (name != column and name in columns):
            name += "_"
        names.append(name)
    return names
