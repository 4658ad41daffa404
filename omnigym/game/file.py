"""Reading a game from TOML, in the user's units."""

import functools
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats, allocate
from omnigym.errors import InputError, real_number, unknown, whole_number
from omnigym.game.agent import Agent
from omnigym.game.contexts import EVERY_ROUND, Subsequence
from omnigym.game.domain import Categorical, Domain, Number
from omnigym.game.features import conditions_from, features_from, number_in
from omnigym.game.game import Game
from omnigym.game.terms import Outcomes, Term, domain_for, form_of, parse_term
from omnigym.game.toml import read_toml

FORMAT = 3  # which added features. Format 2 added classes, and terms with knots
RESERVED = ("constant", "buffer")
_Formula = list[tuple[Term | None, float]]  # each term with its multiple; None is the constant


def read_game(path: Path) -> Game:
    """The game in a TOML file. An error names the file, the place in it and the fix."""
    document = read_toml(path)
    try:
        game = _game(path.stem, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _warn_of_empty_benchmarks(game, path)
    return game


def _game(name: str, document: dict[str, Any]) -> Game:
    keys = ("format", "margin", "tolerance", "contexts", "outcomes", "features", "agents", "subsequences")
    _table("", document, keys)
    if whole_number("format", document.get("format", FORMAT), 1) > FORMAT:
        raise InputError(f"its format is newer than this omnigym reads (up to {FORMAT}). Upgrade omnigym.")
    outcomes = _outcomes(_section(document, "outcomes", "[outcomes], with a line such as: demand = [800, 1800]"))
    agents = _section(document, "agents", "a table for each action, such as [agents.operator.lean]")
    limits.check_limit("agents", len(agents), limits.AGENTS)
    contexts = _contexts(document.get("contexts", ["any"]))
    features = features_from(document.get("features", {}))
    subsequences = _table("subsequences", document.get("subsequences", {}))
    limits.check_limit("subsequences", 1 + len(subsequences), limits.SUBSEQUENCES)
    declared = [_declared(agent, actions, outcomes) for agent, actions in agents.items()]
    domain = domain_for(
        outcomes, (term for each in declared for formula in each.formulas for term, _ in formula if term)
    )
    limits.check_limit(
        "coordinates (classes, and the ramps and steps between knots)", len(domain.coordinates), limits.COORDINATES
    )
    form = functools.cache(lambda term: form_of(term, domain))
    return Game(
        name,
        domain,
        tuple(_agent(each, domain, form) for each in declared),
        document.get("margin", 0.1),
        document.get("tolerance", 0.0),
        contexts,
        (EVERY_ROUND, *(_subsequence(key, value, contexts, features) for key, value in subsequences.items())),
        domain.rounding,
        feature_ranges=features,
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


def _outcomes(declared: dict[str, Any]) -> Outcomes:
    limits.check_limit("outcomes", len(declared), limits.OUTCOMES)
    return {name: _outcome(name, values) for name, values in declared.items()}


def _outcome(name: str, values: object) -> Number | Categorical:
    where = f'outcome "{name}"'
    if name in RESERVED:
        raise InputError(f"{where}: that word has its own meaning in a formula. Choose another name.")
    misplaced = name in ("margin", "tolerance", "contexts")
    if isinstance(values, list) and all(isinstance(each, str) for each in values) and values and name != "contexts":
        if len({each.strip() for each in values} - {""}) < max(len(values), 2):
            raise InputError(f"{where} needs two or more classes with different names, not {values!r}.")
        limits.check_limit(f"{where}: classes", len(values), limits.COORDINATES)
        return Categorical(name, tuple(values))
    if not isinstance(values, list) or len(values) != 2 or all(isinstance(each, str) for each in values):
        hint = " It belongs above the first [table]." if misplaced else ""
        raise InputError(f"{where} must be [lowest, highest], or its classes in quotes, not {values!r}.{hint}")
    return number_in(where, name, values)


class _Declared(NamedTuple):
    """An agent as its file has it."""

    name: str
    actions: tuple[str, ...]
    constraints: tuple[str, ...]
    formulas: list[_Formula]  # in the order of `Agent.forms`
    buffers: Floats


def _declared(name: str, actions: object, outcomes: Outcomes) -> _Declared:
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

    formulas = [_formula(places[a], "utility", tables[a]["utility"], outcomes) for a in tables]
    buffers = np.zeros((len(tables), len(constraints)))
    for a, (action, where) in enumerate(places.items()):
        for j, constraint in enumerate(constraints):
            key = f"constraints.{constraint}"
            if constraint not in declared[action]:
                raise InputError(
                    f"{where}: no {key}, which another of its actions has. Check the spelling, or add it: "
                    "every action says how far it is from each of the agent's constraints."
                )
            terms = dict(_terms(where, key, declared[action][constraint]))
            buffers[a, j] = real_number(f"{where}: {key}.buffer", terms.pop("buffer", 0), 0, limits.LARGEST)
            formulas.append(_formula(where, key, terms, outcomes))
    return _Declared(name, tuple(tables), constraints, formulas, buffers)


def _agent(declared: _Declared, domain: Domain, form: Callable[[Term], Floats]) -> Agent:
    name, actions, constraints, formulas, buffers = declared
    forms = allocate("a game", len(formulas), len(domain.coordinates) + 1)
    for row, formula in zip(forms, formulas, strict=True):
        for term, multiple in formula:
            if term is None:
                row[-1] += multiple
            else:
                row += multiple * form(term)
    costs = forms[len(actions) :].reshape(*buffers.shape, forms.shape[1])
    sizes = np.abs(costs).max((0, 2))
    if len(huge := np.argwhere((sizes > 0) & (buffers / limits.LARGEST > sizes))):  # rescaling could overflow
        a, j = huge[0]
        where = f'agent "{name}", action "{actions[a]}": constraints.{constraints[j]}.buffer'
        raise InputError(f"{where} dwarfs the constraint. Give it in the constraint's own units.")
    utility, scales = forms[: len(actions)], np.ones(len(constraints))
    return Agent(name, actions, constraints, utility, costs, buffers, scales).rescaled(domain)


def _warn_of_empty_benchmarks(game: Game, path: Path) -> None:
    """The default margin is wider than most budgets of bad days."""
    if isinstance(game.margin, str) or game.domain.is_box:
        return
    for agent in game.agents:
        spare = -(game.domain.extremes(agent.costs)[0] + agent.buffers).max(1, initial=-np.inf).min()
        if spare + game.rounding < float(game.margin):
            warnings.warn(
                f'{path}: no action of "{agent.name}" can have the margin of {game.margin:g} to spare, so its '
                f"violation and regret will be undefined. Put a margin of at most {max(spare, 0):.3g} in the file.",
                stacklevel=4,
            )


def _terms(where: str, key: str, terms: object) -> dict[str, Any]:
    if not isinstance(terms, dict):
        raise InputError(f"{where}: {key} must be a table such as {{ constant = 5 }}, not {terms!r}.")
    return terms


def _formula(where: str, key: str, terms: object, outcomes: Outcomes) -> _Formula:
    formula = []
    for text, value in _terms(where, key, terms).items():
        try:
            term = None if text == "constant" else parse_term(text, outcomes)
        except InputError as error:
            raise InputError(f"{where}: {error} (in {key})") from None
        formula.append((term, real_number(f"{where}: {key}.{text}", value, -limits.LARGEST, limits.LARGEST)))
    return formula


def _contexts(names: object) -> tuple[str, ...]:
    if not isinstance(names, list) or not names or len(set(map(str, names))) < len(names):
        raise InputError(f'contexts must be a list of different names, such as ["day", "night"], not {names!r}.')
    limits.check_limit("contexts", len(names), limits.CONTEXTS)
    return tuple(map(str, names))


def _subsequence(name: str, table: object, contexts: tuple[str, ...], features: tuple[Number, ...]) -> Subsequence:
    where = f'subsequence "{name}"'
    given = _table(where, table, ("contexts", "rounds", "period", "phases", "where"))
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
    conditions = conditions_from(where, given["where"], features) if "where" in given else ()
    return Subsequence(name, labels, window, period, phases, where=conditions)
