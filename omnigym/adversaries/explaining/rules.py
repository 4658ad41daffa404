"""An adversary that follows the first of a few rules that applies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from omnigym.adversaries.explaining.wording import Reading, action_in_words
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.adversaries.saved import check_game
from omnigym.arrays import Floats
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup

MOST_RULES = 8
ENOUGH = 0.85  # of an adversary's score: rules that keep less do not explain it


class Condition(NamedTuple):
    reading: Reading
    above: bool
    threshold: float  # on the observation's scale


class Rule(NamedTuple):
    conditions: tuple[Condition, ...]  # which must all hold. The last rule has none
    action: tuple[float, ...]


RuleList = tuple[Rule, ...]


def following(lists: Sequence[RuleList]) -> Policy:
    """The policy that follows one list of rules in each game."""
    shape = len(lists), max(map(len, lists)), max(len(rule.conditions) for rules in lists for rule in rules)
    places, signs, limits = np.zeros(shape, np.int64), np.zeros(shape, bool), np.full(shape, np.inf)
    actions, games = np.zeros((*shape[:2], len(lists[0][0].action))), np.arange(len(lists))
    for n, rules in enumerate(lists):
        for r, rule in enumerate(rules):
            actions[n, r] = rule.action
            for k, (reading, above, threshold) in enumerate(rule.conditions):
                places[n, r, k], signs[n, r, k], limits[n, r, k] = reading.place, above, threshold

    def act(observations: Observations) -> Floats:
        holds = (observations[games[:, None, None], places] > limits) == signs  # the padding always holds
        return np.asarray(actions[games, holds.all(2).argmax(1)])

    return act


def sentences(setup: Setup, rules: RuleList) -> list[str]:
    lines: list[str] = []
    for conditions, action in rules:
        clause = " and ".join(reading.compared(above, threshold) for reading, above, threshold in conditions)
        if conditions:
            opening = f"{'Otherwise, if' if lines else 'If'} {clause}, then"
        else:
            opening = "Otherwise," if lines else "In every round,"
        lines.append(f"{opening} {action_in_words(setup, np.array(action))}.")
    return lines


@dataclass(eq=False)
class Rules(Adversary):
    """A few if-then rules that play in an adversary's place.

    `share` is their mean `score` over the `original` adversary's, on unseen seeds, or None if that cannot be told.
    `lines` are the rules in words. There are none unless the share is at least 0.85.
    """

    kind = "search"

    share: float | None
    score: float
    original: float
    lines: list[str] = field(repr=False)
    rules: RuleList = field(repr=False)
    about: dict[str, Any] = field(repr=False)  # the setup that they were found in, with its "slices"

    def policy(self, arena: Arena) -> Policy:
        check_game(self.about, arena.setup)
        parts = {condition.reading.part for rule in self.rules for condition in rule.conditions}
        moved = any(arena.slices.get(part) != self.about["slices"][part] for part in parts)
        if moved or arena.setup.action_size != len(self.rules[0].action):
            raise Unsuited(f"these rules were found with other observations or actions (view {self.about['view']}).")
        return following([self.rules] * arena.games)

    @property
    def summary(self) -> str:
        """How much the rules keep, in a sentence."""
        objective = self.about["objective"]
        if self.share is None:
            return f"Whether rules explain this attack cannot be told: its {objective} is not clearly above 0."
        shown = self.share if self.lines else min(self.share, ENOUGH - 0.01)  # so that rounding does not reach it
        kept = f"{shown:z.0%} of the attack's {objective} on unseen episodes"
        figures = "({:z,g} of {:,g})".format(*(float(f"{each:.3g}") for each in (self.score, self.original)))
        if not self.lines:
            return f"No rules were found that explain this attack. The best keep {kept} {figures}, under {ENOUGH:.0%}."
        return f"{'This rule keeps' if len(self.lines) == 1 else 'These rules keep'} {kept} {figures}."

    def __str__(self) -> str:
        lines = [*self.lines, self.summary]
        return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
