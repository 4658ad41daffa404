"""The agents of common decisions, written from a few costs. A template's keyword-only arguments are its options."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats, Ints
from omnigym.backtests.starters.text import Formula, action, number, string
from omnigym.data.chronology import groups
from omnigym.errors import InputError, option, real_number, unknown
from omnigym.game.domain import Categorical, Number
from omnigym.registry import options_of

_LARGEST = 1e40  # a cost times a level must be a number that a game file takes
_MOST = 10_000  # numbers in one option, before repeats are dropped and its own limit is checked
_LEVELS = 12  # about so many would span the range; those beyond the data are left out


class Filled(NamedTuple):
    """A template, filled in."""

    outcome: Number | Categorical
    lines: list[str]
    margin: float | None  # if there is a budget


class Given(NamedTuple):
    """The outcome that a template is for."""

    name: str | None
    outcome: Number | Categorical | None = None  # as a table shows it, if there is one
    values: Floats = np.zeros(0)
    series: Ints | None = None  # of each value, if they have not been scaled


def newsvendor(
    given: Given, *, price: Any, cost: Any, salvage: Any = 0, levels: Any = None, budget: Any = None
) -> Filled:
    """A shop orders stock before it knows the demand."""
    price, cost = _amount("price", price), _amount("cost", cost)
    salvage = real_number(option("salvage").rstrip("="), salvage, -_LARGEST, _LARGEST)
    if not salvage < cost < price:
        raise InputError(
            f"{option('cost', cost)} must lie below {option('price', price)} and above {option('salvage', salvage)}. "
            "Otherwise one order is best whatever the forecast."
        )
    story = (
        f"A shop pays {number(cost)} for each unit that it orders. It gets {number(price)} for each that it sells, "
        f"and {number(salvage)} for each left over."
    )

    def utility(name: str, level: float) -> Formula:
        return {"constant": (salvage - cost) * level, f"min({name}, {number(level)})": price - salvage}

    return _by_level(given, "shop", "order", story, utility, levels, _budgets(budget))


def capacity(given: Given, *, cost: Any = 1, penalty: Any = 0, levels: Any = None, budget: Any = 0.05) -> Filled:
    """A planner books the least capacity that falls short on at most a share of days."""
    cost, penalty = _amount("cost", cost), real_number(option("penalty").rstrip("="), penalty, 0, _LARGEST)
    story = f"A planner pays {number(cost)} for each unit that it books, and {number(penalty)} for each that it lacks."

    def utility(name: str, level: float) -> Formula:
        return {"constant": (penalty - cost) * level, f"max({name}, {number(level)})": -penalty}

    return _by_level(given, "planner", "book", story, utility, levels, _budgets(budget))


def threshold(given: Given, *, miss: Any, false_alarm: Any = 1, positive: Any = None, budget: Any = None) -> Filled:
    """Someone acts on a case when a classifier's probability is high enough."""
    miss, false_alarm, budgets = _amount("miss", miss), _amount("false_alarm", false_alarm), _budgets(budget)
    outcome, term = _event(given, None if positive is None else str(positive))
    lines = [
        f"\n# To pass over a case of {string(term)} costs {number(miss)}, and to act on any other costs "
        f"{number(false_alarm)}.\n# So it pays to act when the chance is over {false_alarm / (false_alarm + miss):.3g}."
    ]
    for agent, share in _agents("decider", budgets).items():
        lines += _allowance(agent, share, "have misses in at most {} of all cases, so it acts at any higher chance too")
        lines += [
            action(agent, "pass", {"constant": 0, term: -miss}, _within(share, "misses", term)),
            action(agent, "act", {"constant": -false_alarm, term: false_alarm}, _within(share, "misses", None)),
        ]
    span = outcome.high - outcome.low if isinstance(outcome, Number) else 1  # over 1 if some forecasts stray
    return Filled(outcome, lines, min(budgets) / span if budgets else None)


TEMPLATES: dict[str, Callable[..., Filled]] = {each.__name__: each for each in (newsvendor, capacity, threshold)}
TEMPLATE_OPTIONS = tuple(dict.fromkeys(name for each in TEMPLATES.values() for name in options_of(each)))


def check_options(template: str | None, options: Mapping[str, Any]) -> None:
    """Refuse an option that would have no effect, and ask for any that is missing."""
    if template is not None and str(template) not in TEMPLATES:
        raise unknown("template", template, TEMPLATES)
    own = options_of(TEMPLATES[template]) if template else {}
    if name := next((name for name in options if name not in own), None):
        takers = " or ".join(option("template", each) for each in TEMPLATES if name in options_of(TEMPLATES[each]))
        raise InputError(f"{option(name)} applies only with {takers}.")
    if missing := [name for name, default in own.items() if default is inspect.Parameter.empty and name not in options]:
        raise InputError(f'the template "{template}" needs {" and ".join(map(option, missing))}.')


def _by_level(
    given: Given,
    role: str,
    verb: str,
    story: str,
    utility: Callable[[str, float], Formula],
    asked: Any,
    budgets: list[float],
) -> Filled:
    """An action for each level. With a budget, the last is never short, which the guarantees need."""
    if isinstance(given.outcome, Categorical):
        raise InputError(f'"{given.name}" holds classes, not amounts. Use {option("template", "threshold")}.')
    if asked is not None:
        levels = _levels(asked)
    elif given.outcome is not None:
        levels = _spaced(given.outcome, given.values)
        _require_like_sizes(given, levels)
    else:
        raise InputError(f"give a table to choose the levels from, or name them: {option('levels', '100:500:50')}.")
    outcome = given.outcome or Number(given.name or "demand", min(0.0, levels[0]), levels[-1])
    if budgets and levels[-1] < outcome.high:
        levels.append(outcome.high)
    if not any(outcome.low <= level < outcome.high for level in levels) or len(levels) < 2:
        raise InputError(
            f"{option('levels')} needs two or more levels, and one of them within the range of "
            f'"{outcome.name}", {outcome.low:g} to {outcome.high:g}.'
        )
    limits.check_limit("levels", len(levels), limits.ACTIONS)
    lines = [f"\n# {story}"]
    for agent, share in _agents(role, budgets).items():
        lines += _allowance(agent, share, "fall short on at most {} of days. Its last level never does")
        for level in levels:
            short = _within(share, "short_days", f"{outcome.name} > {number(level)}")
            lines.append(action(agent, f"{verb}_{number(level)}", utility(outcome.name, level), short))
    return Filled(outcome, lines, min(budgets, default=None))


def _require_like_sizes(given: Given, levels: list[float]) -> None:
    """A series that never crosses a level has one best action, so the game would show no fault in its forecasts."""
    series = [given.values[rows] for rows in groups(given.series).values()] if given.series is not None else []
    idle = [each for each in series if np.ptp(np.searchsorted(levels, each)) == 0 and np.ptp(each) > 0]
    if 2 * len(idle) >= len(series) > 1:
        sizes = [float(np.abs(each).mean()) for each in series]
        raise InputError(
            f"the series run from about {min(sizes):.3g} to {max(sizes):.3g} in size, so {len(idle):,} of "
            f"{len(series):,} would never cross a level that suits them all. Give {option('scale')} a column of sizes, "
            f"or pass {option('scale', 'auto')} with {option('predictions')}. If they do share one set of amounts, "
            f"name those with {option('levels')}."
        )


def _event(given: Given, positive: str | None) -> tuple[Number | Categorical, str]:
    """The outcome, and the term that is 1 for a case that calls for action."""
    name, outcome = given.name or "label", given.outcome
    if outcome is None:
        other = "rest" if positive == "other" else "other"
        outcome = Number(name, 0, 1) if positive is None else Categorical(name, (positive, other))
    if isinstance(outcome, Number):
        if not np.isin(given.values, (0, 1)).all() or positive not in (None, "1") or outcome.high - outcome.low > 2:
            raise InputError(
                f'"{name}" is a number, so a threshold needs it to be 1 for a case that calls for action, and '
                "otherwise 0, with probabilities as its forecasts. Or give each row's class as a word."
            )
        return outcome, name
    if positive is None:
        raise InputError(
            f'which class of "{name}" calls for action? Name it: {option("positive", outcome.classes[0])}.'
        )
    if positive not in outcome.classes:
        raise unknown(f'class of "{name}"', positive, outcome.classes)
    return outcome, f"{name} == {positive}"


def _agents(role: str, budgets: list[float]) -> dict[str, float | None]:
    """One agent for each budget."""
    if len(budgets) > 1:
        return {f"{role}_{number(100 * share)}_percent": share for share in budgets}
    return {role: budgets[0] if budgets else None}


def _allowance(agent: str, share: float | None, words: str) -> list[str]:
    return [] if share is None else [f"\n# {string(agent)} may {words.format(f'{number(100 * share)}%')}."]


def _within(share: float | None, name: str, term: str | None) -> dict[str, Formula]:
    """The constraint that a term is 1 in at most a share of the rounds."""
    return {} if share is None else {name: ({term: 1.0} if term else {}) | {"constant": -share}}


def _amount(keyword: str, value: Any) -> float:
    if not (amount := real_number(option(keyword).rstrip("="), value, 0, _LARGEST)):
        raise InputError(f"{option(keyword, value)} must be more than 0.")
    return amount


def _numbers(keyword: str, given: Any, separator: str = ",") -> list[float]:
    """From one number, several, or text."""
    if isinstance(given, str):
        try:
            given = list(map(float, given.split(separator)))
        except ValueError:
            raise InputError(
                f'{option(keyword, given)}: write plain numbers, with "{separator}" between them.'
            ) from None
    several = limits.at_most(option(keyword).rstrip("="), given if isinstance(given, Iterable) else [given], _MOST)
    return [real_number(f"each of {option(keyword).rstrip('=')}", each, -_LARGEST, _LARGEST) for each in several]


def _budgets(given: Any) -> list[float]:
    budgets = [] if given is None else list(dict.fromkeys(_numbers("budget", given)))
    if not all(1e-6 <= share < 1 for share in budgets):
        raise InputError(f"{option('budget', given)}: a budget is a share between 0 and 1, such as 0.05 for 5%.")
    limits.check_limit("budgets", len(budgets), limits.AGENTS)
    return budgets


def _levels(given: Any) -> list[float]:
    if isinstance(given, str) and ":" in given:
        parts = _numbers("levels", given, ":")
        if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
            raise InputError(f"{option('levels', given)}: write FIRST:LAST:STEP, such as 100:500:50.")
        first, last, step = parts
        limits.check_limit("levels", steps := (last - first) / step + 1 + 1e-9, limits.ACTIONS + 1)
        given = first + step * np.arange(int(steps))
    if not (levels := sorted({float(number(each)) for each in _numbers("levels", given)})):
        raise InputError(f"{option('levels')} names no level.")
    return levels


def _spaced(outcome: Number, values: Floats) -> list[float]:
    """Round levels, evenly spaced, up to the first that covers every value."""
    least, most, rough = float(values.min()), float(values.max()), (outcome.high - outcome.low) / _LEVELS
    size = 10.0 ** math.floor(math.log10(rough))
    step = min((size * each for each in (1, 2, 2.5, 5, 10)), key=lambda each: abs(math.log(each / rough)))
    if np.all(values % 1 == 0):  # counts
        step = max(1, math.floor(step))
    last = math.ceil(most / step)
    return [float(number(k * step)) for k in range(min(math.ceil(least / step), last - 1), last + 1)]
