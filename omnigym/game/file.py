"""Reading a game from TOML, in the user's units."""

import codecs
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.compiled import Floats, allocate
from omnigym.errors import InputError, real_number, unknown, whole_number
from omnigym.game.agent import Agent
from omnigym.game.contexts import EVERY_ROUND, Subsequence
from omnigym.game.domain import Domain, Number
from omnigym.game.game import Game

FORMAT = 1
RESERVED = ("constant", "buffer")
_LARGEST = 1e100  # products and sums of such numbers stay finite
_MARKS = {  # UTF-32 comes first, as its mark begins with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_Ranges = dict[str, tuple[float, float]]


def read_game(path: Path) -> Game:
    """The game in a TOML file. An error names the file, the place in it and the fix."""
    document = read_toml(path)
    try:
        return _game(path.stem, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML document, in any encoding that an editor is likely to save."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.GAME_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValueError as error:  # no file has such a name
        raise InputError(f"{str(path)!r}: cannot be read: {error}.") from error
    if len(raw) > limits.GAME_FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {limits.GAME_FILE_BYTES:,} bytes.")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_hint(text, error)}") from error


def _decode(raw: bytes) -> str:
    try:
        return raw.decode(next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8-sig"))
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _hint(text: str, error: Exception) -> str:
    """The line that the parser stopped at, and the fix if it is a word processor's doing."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    fix = ' Use straight quotes (").' if re.search("[\u2018\u2019\u201c\u201d]", line) else ""
    return f" The line is {line[:120]!r}.{fix}"


def _game(name: str, document: dict[str, Any]) -> Game:
    keys = ("format", "margin", "tolerance", "contexts", "outcomes", "agents", "subsequences")
    _table("", document, keys)
    if whole_number("format", document.get("format", FORMAT), 1) > FORMAT:
        raise InputError(f"its format is newer than this omnigym reads (up to {FORMAT}). Upgrade omnigym.")
    ranges = _ranges(_section(document, "outcomes", "[outcomes], with a line such as: demand = [800, 1800]"))
    agents = _section(document, "agents", "a table for each action, such as [agents.operator.lean]")
    limits.check_limit("agents", len(agents), limits.AGENTS)
    contexts = _contexts(document.get("contexts", ["any"]))
    subsequences = _table("subsequences", document.get("subsequences", {}))
    domain = Domain(tuple(Number(name, *ends) for name, ends in ranges.items()))
    return Game(
        name,
        domain,
        tuple(_agent(agent, actions, ranges).rescaled(domain) for agent, actions in agents.items()),
        document.get("margin", 0.1),
        document.get("tolerance", 0.0),
        contexts,
        (EVERY_ROUND, *(_subsequence(key, value, contexts) for key, value in subsequences.items())),
        domain.rounding,
    )


def _table(where: str, value: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of keys and values, not {value!r}.")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys, where)
    return value


def _section(document: dict[str, Any], key: str, example: str) -> dict[str, Any]:
    if not document.get(key):
        raise InputError(f"no {key} are declared. Add {example}.")
    return _table(key, document[key])


def _ranges(outcomes: dict[str, Any]) -> _Ranges:
    limits.check_limit("outcomes", len(outcomes), limits.OUTCOMES)
    ranges = {}
    for name, pair in outcomes.items():
        where = f'outcome "{name}"'
        if name in RESERVED:
            raise InputError(f"{where}: that word has its own meaning in a formula. Choose another name.")
        if not isinstance(pair, list) or len(pair) != 2:
            hint = " It belongs above the first [table]." * (name in ("margin", "tolerance", "contexts"))
            raise InputError(f"{where} must be [lowest, highest], not {pair!r}.{hint}")
        low, high = (real_number(f"{where}: each end", end, -_LARGEST, _LARGEST) for end in pair)
        if high - low <= 1e-9 * max(abs(low), abs(high), 1 / _LARGEST):
            raise InputError(f"{where} must be [lowest, highest], with the highest clearly larger, not {pair!r}.")
        ranges[name] = low, high
    return ranges


def _agent(name: str, actions: object, ranges: _Ranges) -> Agent:
    tables = _table(f'agent "{name}"', actions)
    if not tables or {"utility", "constraints"} & set(tables):
        raise InputError(f'agent "{name}" needs a table for each action, such as [agents.{name}.wait].')
    limits.check_limit(f'actions of "{name}"', len(tables), limits.ACTIONS)
    places = {action: f'agent "{name}", action "{action}"' for action in tables}
    declared = {}
    for action, where in places.items():
        _table(where, tables[action], ("utility", "constraints"))
        if "utility" not in tables[action]:
            raise InputError(f"{where}: no utility. Add a line such as: utility = {{ constant = 0 }}")
        declared[action] = _table(f"{where}: constraints", tables[action].get("constraints", {}))
    constraints = tuple(dict.fromkeys(key for each in declared.values() for key in each))
    limits.check_limit(f'constraints of "{name}"', len(constraints), limits.CONSTRAINTS)

    utility = np.array([_form(places[a], "utility", tables[a]["utility"], ranges) for a in tables])
    costs = allocate("a game", len(tables), len(constraints), len(ranges) + 1)
    buffers = np.zeros(costs.shape[:2])
    for a, (action, where) in enumerate(places.items()):
        for j, constraint in enumerate(constraints):
            key = f"constraints.{constraint}"
            if constraint not in declared[action]:
                raise InputError(
                    f"{where}: no {key}, which another of its actions has. Check the spelling, or add it: "
                    "every action says how far it is from each of the agent's constraints."
                )
            terms = dict(_terms(where, key, declared[action][constraint]))
            buffers[a, j] = real_number(f"{where}: {key}.buffer", terms.pop("buffer", 0), 0, _LARGEST)
            costs[a, j] = _form(where, key, terms, ranges)
    sizes = np.abs(costs).max((0, 2))
    for a, j in np.argwhere((sizes > 0) & (buffers / _LARGEST > sizes))[:1]:  # rescaling could overflow
        where = f"{[*places.values()][a]}: constraints.{constraints[j]}.buffer"
        raise InputError(f"{where} dwarfs the constraint. Give it in the constraint's own units.")
    return Agent(name, tuple(tables), constraints, utility, costs, buffers, np.ones(len(constraints)))


def _terms(where: str, key: str, terms: object) -> dict[str, Any]:
    if not isinstance(terms, dict):
        raise InputError(f"{where}: {key} must be a table such as {{ constant = 5 }}, not {terms!r}.")
    return terms


def _form(where: str, key: str, terms: object, ranges: _Ranges) -> Floats:
    """A formula in the user's outcomes, as slopes and a constant on the unit box."""
    form = np.zeros(len(ranges) + 1)
    for name, value in _terms(where, key, terms).items():
        if name != "constant" and name not in ranges:
            error = unknown("outcome", name, [*ranges, "constant"], where)
            raise InputError(f"{error} (in {key})")
        number = real_number(f"{where}: {key}.{name}", value, -_LARGEST, _LARGEST)
        if name == "constant":
            form[-1] += number
        else:
            low, high = ranges[name]
            form[list(ranges).index(name)] = number * (high - low)
            form[-1] += number * low
    return form


def _contexts(names: object) -> tuple[str, ...]:
    if not isinstance(names, list) or not names or len(set(map(str, names))) < len(names):
        raise InputError(f'contexts must be a list of different names, such as ["day", "night"], not {names!r}.')
    return tuple(map(str, names))


def _subsequence(name: str, table: object, contexts: tuple[str, ...]) -> Subsequence:
    where = f'subsequence "{name}"'
    given = _table(where, table, ("contexts", "rounds", "period", "phases"))
    for key in ("contexts", "rounds", "phases"):
        if key in given and not (isinstance(given[key], list) and given[key]):
            raise InputError(f"{where}: {key} must be a list with something in it, not {given[key]!r}.")
    labels = window = None
    if "contexts" in given:
        for context in map(str, given["contexts"]):
            if context not in contexts:
                raise unknown("context", context, contexts, where)
        labels = tuple(contexts.index(str(context)) for context in given["contexts"])
    if "rounds" in given:
        if len(given["rounds"]) != 2:
            raise InputError(f"{where}: rounds must be [first, last], not {given['rounds']!r}.")
        first = whole_number(f"{where}: the first round", given["rounds"][0], 0, limits.HORIZON)
        window = first, whole_number(f"{where}: the last round", given["rounds"][1], first, limits.HORIZON)
    if "phases" in given and "period" not in given:
        raise InputError(f"{where}: phases need a period. Add a line such as: period = 7")
    period = whole_number(f"{where}: period", given.get("period", 1), 1, limits.HORIZON)
    phases = tuple(whole_number(f"{where}: a phase", each, 0, period - 1) for each in given.get("phases", [0]))
    return Subsequence(name, labels, window, period, phases)
