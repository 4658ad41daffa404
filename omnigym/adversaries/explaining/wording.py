"""Observations and actions in a game's own names and units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from omnigym.arrays import Floats
from omnigym.engine.setup import Setup
from omnigym.game.domain import Categorical, Number


@dataclass(frozen=True)
class Quantity:
    """An entry of the observation that is a number."""

    part: str  # the name of its slice
    place: int
    name: str
    low: float = 0.0  # in the user's units
    high: float = 1.0
    start: float = 0.0  # the entry's value at `low`. At `high` it is 1

    def rounded(self, entry: float) -> float:
        """The next value down that can be written in full, so that the rules that play are those that are shown."""
        step = 10.0 ** -_decimals(self.high - self.low)
        value = step * math.floor(self._in_units(entry) / step + 1e-6)
        return self.start + (value - self.low) / (self.high - self.low) * (1 - self.start)

    def compared(self, above: bool, entry: float) -> str:
        value = _written(self._in_units(entry), self.high - self.low)
        return f"{self.name} is {'over' if above else 'at most'} {value}"

    def _in_units(self, entry: float) -> float:
        return self.low + (entry - self.start) / (1 - self.start) * (self.high - self.low)


@dataclass(frozen=True)
class Fact:
    """An entry of the observation that is 1 where something holds, and otherwise at most 0."""

    part: str
    place: int
    subject: str
    claim: str
    verb: str = "is"

    def rounded(self, entry: float) -> float:
        return 0.5

    def compared(self, above: bool, entry: float) -> str:
        return f"{self.subject} {self.verb if above else f'{self.verb} not'} {self.claim}"


Reading = Quantity | Fact


def readings_of(setup: Setup, slices: dict[str, slice]) -> list[Reading]:
    """All of an observation but the score and its running sums, which have no names in the game."""
    game, readings = setup.game, list[Reading]()
    contexts = [f' in context "{name}"' for name in game.contexts] if setup.contexts > 1 else [""]

    def add(kind: type[Reading], part: str, *words: Any) -> None:
        if part in slices:
            readings.append(kind(part, slices[part].start + sum(each.part == part for each in readings), *words))

    add(Quantity, "time", "the share of the rounds that have been played")
    for context in contexts:
        for each in game.domain.coordinates:
            add(Quantity, "preview_mean", f"the mean forecast of {each.phrase}{context}", each.low, each.high, -1.0)
        for event in game.event_names:
            add(Quantity, "preview_events", f"the chance that {event}{context}")
        for subsequence in game.subsequences[1:]:
            add(Fact, "subsequences", f"the round{context}", f'one of "{subsequence.name}"')
    for feature in game.feature_ranges:
        add(Quantity, "features", feature.name, feature.low, feature.high, -1.0)
    for name in game.contexts:
        add(Fact, "label", "the context", f'"{name}"')
    for outcome in game.domain.outcomes:
        for k, each in enumerate(outcome.coordinates):
            add(Quantity, "last_prediction", f"the last forecast of {each.phrase}", each.low, each.high, -1.0)
            for part, whose, verb in ("nominal", "the data's", "is"), ("last_outcome", "the last", "was"):
                if isinstance(outcome, Categorical):
                    add(Fact, part, f"{whose} {outcome.name}", f'"{outcome.classes[k]}"', verb)
                elif each.knot is not None:
                    add(Fact, part, f"{whose} {outcome.name}", f"over {each.knot:,.12g}", verb)
                else:
                    add(Quantity, part, f"{whose} {each.name}", each.low, each.high, -1.0)
    return readings


def describable(setup: Setup, action: Floats) -> Floats:
    """The action, with each class and each number with knots moved to the nearest corner."""
    domain, plain = setup.game.domain, action.clip(-1, 1)
    for k, (outcome, part) in enumerate(zip(domain.outcomes, domain.parts, strict=True)):
        if part.stop - part.start > 1:
            plain[part] = 2 * domain.best_vertices(action[None, : setup.game.d])[0, part] - 1
        if isinstance(outcome, Number) and setup.distribution == "corners":
            plain[setup.spreads.start + domain.numbers.index(k)] = 1.0
    return plain


def action_in_words(setup: Setup, action: Floats) -> str:
    """What a `describable` action makes happen."""
    game, shares = setup.game, (action + 1) / 2
    domain, clauses = game.domain, []
    for k, (outcome, value) in enumerate(zip(domain.outcomes, domain.decode(shares[: game.d]), strict=True)):
        if isinstance(outcome, Categorical):
            clauses.append(f'{outcome.name} {"leans to" if setup.series else "is"} "{outcome.classes[int(value)]}"')
        else:
            is_plain = len(outcome.coordinates) == 1
            spread = shares[setup.spreads][domain.numbers.index(k)] if is_plain else 0.0
            clauses.append(f"{outcome.name} is {_number(outcome, value, spread, setup.series is not None)}")
    if setup.contexts > 1:
        clauses.append(f'the context is "{game.contexts[shares[setup.context_scores].argmax()]}"')
    for feature, share in zip(game.feature_ranges, shares[setup.context_scores.stop :], strict=False):
        span = feature.high - feature.low
        clauses.append(f"the next {feature.name} is {_written(feature.low + share * span, span)}")
    return " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def _number(outcome: Number, value: float, spread: float, near_data: bool) -> str:
    span = outcome.high - outcome.low

    def at(share: float) -> str:
        if near_data:
            return f"{share:.0%} of the way up its reach around the data"
        return _written(outcome.low + share * span, span)

    mean = (value - outcome.low) / span
    if np.nextafter(value, -np.inf) in outcome.steps and not near_data:
        return f"just over {at(mean)}"
    high, low, chance = at(mean + spread * (1 - mean)), at(mean - spread * mean), round(mean, 3)
    if chance == 1 or high == low:
        return high
    return low if chance == 0 else f"{high} with a chance of {chance:g} (or else {low})"


def _decimals(span: float) -> int:
    """Enough to tell apart thousandths of a range."""
    return math.ceil(3 - math.log10(span) - 1e-9)


def _written(value: float, span: float) -> str:
    text = f"{value:z,.{max(_decimals(span), 0)}f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text
