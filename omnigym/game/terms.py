"""The terms of a formula. They are parsed, and never evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats
from omnigym.errors import InputError, unknown
from omnigym.game.domain import Categorical, Domain, Number

Outcomes = Mapping[str, Number | Categorical]
_PATTERNS = (
    r"(?P<kind>min|max)\s*\(\s*(?P<name>.+?)\s*,\s*(?P<value>[^,]+?)\s*\)",
    r"(?P<name>.+?)\s*(?P<kind>==)\s*(?P<value>.+)",
    r"(?P<name>.+?)\s*(?P<kind>>)\s*(?P<value>[^>]+)",
)
_FORMS = 'A term is an outcome x, "min(x, 300)", "max(x, 300)", "x > 300" or "x == class"'


class Term(NamedTuple):
    outcome: str
    kind: str = ""  # the outcome itself; or "min", "max", ">" or "=="
    value: float = 0.0  # a knot, or a class's index


def parse_term(text: str, outcomes: Outcomes) -> Term:
    found = None if text in outcomes else next(filter(None, (re.fullmatch(p, text.strip()) for p in _PATTERNS)), None)
    name, kind, value = found.group("name", "kind", "value") if found else (text, "", "0")
    if name not in outcomes:
        if re.search(r"[()<>=*^/]", name):
            raise InputError(f'the term "{text}" cannot be read. {_FORMS}.')
        raise unknown("outcome", name, [*outcomes, "constant"])
    outcome = outcomes[name]
    if isinstance(outcome, Categorical):
        if kind != "==":
            raise InputError(
                f'"{name}" has classes, so "{text}" means nothing. Write "{name} == {outcome.classes[0]}".'
            )
        value = value if value in outcome.classes else value.strip("'\"")
        if value not in outcome.classes:
            raise unknown(f'class of "{name}"', value, outcome.classes)
        return Term(name, kind, outcome.classes.index(value))
    if kind == "==":
        raise InputError(f'"{name}" is a number, so it has no class "{value}". {_FORMS}.')
    try:
        if math.isfinite(knot := float(value)):
            return Term(name, kind, knot)
    except ValueError:
        pass
    raise InputError(f'the term "{text}" cannot be read, as "{value}" is not a number. {_FORMS}.')


def domain_for(outcomes: Outcomes, terms: Iterable[Term]) -> Domain:
    """The domain in which all these terms are affine. Knots outside a number's range are dropped."""
    bends = {term for term in terms if term.kind}
    return Domain(tuple(_with_knots(each, bends) if isinstance(each, Number) else each for each in outcomes.values()))


def _with_knots(number: Number, terms: set[Term]) -> Number:
    own = [term for term in terms if term.outcome == number.name and number.low <= term.value < number.high]
    knots, steps = {term.value for term in own} - {number.low}, {term.value for term in own if term.kind == ">"}
    limits.check_limit(f'outcome "{number.name}": knots', len(knots), limits.COORDINATES)
    places = np.array([number.low, *sorted(knots), number.high])
    if (close := np.diff(places) <= 1e-9 * np.abs(places).max()).any():
        k = close.argmax()
        raise InputError(
            f'outcome "{number.name}": {places[k]:.17g} and {places[k + 1]:.17g} are too close to tell apart.'
        )
    return number._replace(knots=tuple(sorted(knots)), steps=tuple(sorted(steps)))


def form_of(term: Term, domain: Domain) -> Floats:
    """A term as slopes in the domain, then a constant."""
    k = [each.name for each in domain.outcomes].index(term.outcome)
    outcome, part, form = domain.outcomes[k], domain.parts[k], np.zeros(len(domain.coordinates) + 1)
    if isinstance(outcome, Categorical):
        form[part.start + int(term.value)] = 1.0
    elif term.kind == ">":
        form[part], form[-1] = [each.knot == term.value for each in domain.coordinates[part]], term.value < outcome.low
    else:
        low, high = {"min": (-np.inf, term.value), "max": (term.value, np.inf), "": (-np.inf, np.inf)}[term.kind]
        ramps = [
            (c.high - c.low) * (c.knot is None and low <= c.low and c.high <= high) for c in domain.coordinates[part]
        ]
        form[part], form[-1] = ramps, np.clip(outcome.low, low, high)
    return form
