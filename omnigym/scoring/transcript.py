"""What happened in an episode, and the arrays in which kernels read it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import kernel
from omnigym.game.game import Game
from omnigym.game.rules import Rules, evaluate, respond

BEST_RESPONSE = "best-response"


class Timing(NamedTuple):
    """How rows overlap, where some outcome was not yet known when a later row was forecast."""

    weights: Floats  # (T,): what each row's evidence counts for
    ends: Flags  # (T,): whether it is the last row of its time. Intervals begin and end only between times


@dataclass(frozen=True, eq=False)
class Transcript:
    """The rounds played. `predictions` and `outcomes` have a row for each, in the game's own units."""

    game: Game  # with its margin and tolerance worked out for the horizon
    horizon: int
    unit_predictions: Floats
    unit_outcomes: Floats
    contexts: Ints  # (T,): labels
    members: Flags  # (T, G): which subsequences hold each round
    gaps: Floats | None = None  # (T,): each round's minimax gap, for a forecaster that solves one
    timing: Timing | None = None
    features: Floats | None = None  # (T, F), in their own units
    rule: str = BEST_RESPONSE  # the name of the one that the agents followed
    taken: Ints | None = None  # (T, agents): their actions, under any other rule

    @cached_property
    def predictions(self) -> Floats:
        return self.game.from_unit(self.unit_predictions)

    @cached_property
    def outcomes(self) -> Floats:
        """A column for each outcome. A class is its index."""
        return self.game.domain.decode(self.unit_outcomes)

    @cached_property
    def encoded_outcomes(self) -> Floats:
        """A column for each coordinate, to compare with `predictions`."""
        return self.game.from_unit(self.unit_outcomes)

    @cached_property
    def actions(self) -> Ints:
        """(T, agents): what each agent did. Unless it followed another `rule`, that is its best response."""
        return self.game.respond(self.unit_predictions)[0] if self.taken is None else self.taken

    def rows(self, kept: Ints) -> Self:
        """Some of the rounds, in the order given. They keep the horizon, and lose the timing."""
        names = "unit_predictions", "unit_outcomes", "contexts", "members", "gaps", "features", "taken"
        arrays: dict[str, Any] = {name: each[kept] for name in names if (each := getattr(self, name)) is not None}
        return dataclasses.replace(self, **arrays, timing=None)

    def __len__(self) -> int:
        return len(self.contexts)


class Rounds(NamedTuple):
    """R consecutive rounds of each of N games: one round of many games in play, all rounds of one afterwards."""

    predictions: Floats  # (N, R, d)
    outcomes: Floats  # (N, R, d)
    members: Flags  # (N, R, G)
    actions: Ints  # (N, R, agents)
    events: Flags  # (N, R, M), at the prediction
    payoffs: Floats  # (N, R, M): every utility and constraint, at the outcome

    @classmethod
    def blank(cls, game: Game, games: int) -> Self:
        """Room for one round of each game."""
        return cls(
            np.zeros((games, 1, game.d)),
            np.zeros((games, 1, game.d)),
            np.ones((games, 1, len(game.subsequences)), bool),
            np.zeros((games, 1, len(game.agents)), np.int64),
            np.zeros((games, 1, game.n_events), bool),
            allocate("a round's payoffs", games, 1, game.n_events),
        )

    @classmethod
    def whole(cls, game: Game, transcript: Transcript, actions: Ints | None = None) -> Self:
        """All rounds of a transcript, as seen by the agents of `game`, who may have played other actions."""
        responses, events = game.respond(transcript.unit_predictions)
        played = responses if actions is None else actions
        parts = transcript.unit_predictions, transcript.unit_outcomes, transcript.members, played, events
        payoffs = game.unit_payoffs(transcript.unit_outcomes)
        return cls._make(np.require(part, requirements=["C", "W"])[None] for part in (*parts, payoffs))


@kernel
def complete(rules: Rules, played: Rounds) -> None:
    """Given one game's prediction and outcome, fill in the rest of its round."""
    respond(rules, played.predictions[0], played.payoffs[0], played.actions[0], played.events[0])
    evaluate(rules, played.outcomes[0], played.payoffs[0])
