"""What every score is: running sums over a batch of games, which a finished transcript is fed through too."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar, overload

import numpy as np

from omnigym.arrays import Floats, Ints, allocate, clear
from omnigym.compiled import Phase
from omnigym.errors import unknown, whole_number
from omnigym.game.game import Game
from omnigym.registry import look_up
from omnigym.scoring.certificate import CERTIFICATES, DELTA, Certificate
from omnigym.scoring.decision_rules import DEFAULT_RULE, Rule
from omnigym.scoring.transcript import Rounds, Timing, Transcript
from omnigym.scoring.witness import Score, Witness

CHANGES = 4
MOST_CHANGES = 1_000
Kind = TypeVar("Kind", bound=Certificate)


class Terms:
    """What a score depends on besides the rounds. These come from the whole game, even to score one agent."""

    def __init__(
        self,
        game: Game,
        horizon: int,
        changes: int = CHANGES,
        delta: float = DELTA,
        timing: Timing | None = None,
        rule: Rule = DEFAULT_RULE,
    ) -> None:
        self.game, self.horizon, self.delta, self.timing = game, horizon, delta, timing
        self.rule = rule  # how the agents decide
        self.changes = whole_number("changes", changes, 0, MOST_CHANGES)
        Certificate(game, horizon, delta)  # checks delta
        self._certificates: dict[str | type[Certificate], Certificate] = {}

    @overload
    def certificate(self, which: str) -> Certificate: ...

    @overload
    def certificate(self, which: type[Kind]) -> Kind: ...

    def certificate(self, which: str | type[Certificate]) -> Certificate:
        """A certificate on these terms, by its class or its name, which may have options."""
        if not isinstance(which, str | type):
            raise unknown("certificate", which, CERTIFICATES)
        if which not in self._certificates:
            kind = look_up("certificate", which, CERTIFICATES) if isinstance(which, str) else which
            self._certificates[which] = kind(self.game, self.horizon, self.delta)
        return self._certificates[which]

    def unweighted(self, name: str, on_intervals: bool) -> Certificate | None:
        """A certificate as it bears on plain sums. None if weights vary, or if an interval could split a time."""
        certificate = self.certificate(name)
        if self.timing is not None:
            weights, ends = self.timing
            if np.ptp(weights) or (on_intervals and not ends.all()):
                return None
            certificate = certificate.weighted(float(weights[0]))
        return certificate.on_intervals() if on_intervals else certificate

    @property
    def overlaps(self) -> Timing:
        """`timing` for a kernel, which takes no rows to mean that none overlap."""
        weights, ends = self.timing or ((), ())
        return Timing(np.array(weights, float), np.array(ends, bool))


@dataclass(frozen=True)
class Case:
    """One agent's side of a transcript."""

    transcript: Transcript
    terms: Terms
    agent: int

    @cached_property
    def game(self) -> Game:
        return self.transcript.game.only(self.agent)

    @cached_property
    def rounds(self) -> Rounds:
        taken = self.transcript.taken
        return Rounds.whole(self.game, self.transcript, None if taken is None else taken[:, [self.agent]])

    @property
    def first_event(self) -> int:
        return int(self.transcript.game.rules.blocks[self.agent, 0])

    def rounds_of(self, subsequence: int, first: int, last: int) -> Ints:
        return first + np.flatnonzero(self.transcript.members[first : last + 1, subsequence])

    def during(self, subsequence: int) -> str:
        """Words that name a subsequence, ready to begin a witness's text."""
        return f'within "{self.game.subsequences[subsequence].name}", ' if subsequence else ""


class Finding(NamedTuple):
    """One agent's score, and its value after each round (NaN where it is undefined)."""

    score: Score | None
    curve: Floats


class Readout(NamedTuple):
    values: Floats  # (N, R): the score after each round; minus infinity where it is undefined
    standing: Floats  # (N, 1): the leading sum as it stands now, which may be under its record
    summary: Floats  # (N, F): the running state, for an adversary to see, in the score's units


class Tally(ABC):
    """`advance.run(t)` takes in `rounds`, the first of which is round t, and updates `readout`."""

    state: tuple[Any, ...]
    advance: Phase
    about_agents = True  # each agent has a score of its own, and the game's is the largest
    on_intervals = False  # it is the worst over intervals of rounds
    needs_contexts = False  # it runs users' code, so `tell` must come before each round

    def __init__(self, game: Game, rounds: Rounds, terms: Terms, features: int) -> None:
        self.games, length = rounds.predictions.shape[:2]
        summary = allocate("a score's state", self.games, features)
        self.readout = Readout(np.zeros((self.games, length)), np.zeros((self.games, 1)), summary)
        self.scale = 2 * math.sqrt(terms.horizon)  # a size that counts as large for this score

    def reset(self) -> None:
        clear(self.state)
        clear(self.readout)

    def copy_from(self, other: Self, games: Ints) -> None:
        """Take on the state of some of another's games, which may repeat."""
        for origin, destination in zip(other.state, self.state, strict=True):
            origin.take(games, 0, destination, "clip")  # in any other mode, numpy goes through a buffer

    def tell(self, labels: Ints, features: Floats) -> None:
        """What `rounds` does not hold: each game's context (N,) and features (N, F)."""
        self.labels, self.features = labels, features

    def leads(self) -> Floats:
        """(N,): the leading sum of each game, or 0 where it is undefined."""
        standing = self.readout.standing[:, 0]
        return np.where(standing > -np.inf, standing, 0.0)

    @classmethod
    def after(cls, case: Case) -> Self:
        """One that has taken in one agent's side of a finished transcript."""
        tally = cls(case.game, case.rounds, case.terms)  # type: ignore[call-arg]
        tally.reset()
        tally.advance.run(0)
        return tally

    @classmethod
    def find(cls, case: Case) -> Finding:
        """Score one agent's side of a finished transcript."""
        tally = cls.after(case)
        return finding(tally.readout.values[0], lambda: tally.witness(case))

    @abstractmethod
    def witness(self, case: Case) -> Witness:
        """Where the score is reached, once this tally has taken in all of `case`."""

    @classmethod
    def measured_bound(cls, case: Case, witness: Witness) -> float | None:
        """The bound at the witness, from what was measured there."""
        return None

    @classmethod
    def worst_case(cls, game: Game, terms: Terms, rounds: int, given: Certificate) -> float | None:
        """The most that a game of one agent can score in so many rounds, while a certificate holds."""
        return None

    @classmethod
    def trivial_bound(cls, game: Game, terms: Terms, rounds: int) -> float:
        """The most that a game of one agent can score in so many rounds, whatever is predicted."""
        return float(rounds)


def finding(values: Floats, witness: Callable[[], Witness], exact: bool = True) -> Finding:
    """A finding from the score after each round. `witness()` is called only if the last one is defined."""
    curve = np.where(np.isfinite(values), values, np.nan)
    return Finding(None if np.isnan(curve[-1]) else Score(curve[-1], witness(), exact), curve)


def number(bound: Floats | None) -> float | None:
    return None if bound is None else float(bound)


def best_start(times: Ints, gains: Floats, timing: Timing) -> int:
    """Of the intervals that end with the last of some rounds, the first round of that which gains the most."""
    if not len(times):
        return 0
    if not len(timing.ends):
        return int(times[::-1][np.cumsum(gains[::-1]).argmax()])
    totals = np.cumsum((gains * timing.weights[times])[::-1])
    moments: Ints = np.cumsum(timing.ends) - timing.ends  # which time each round belongs to
    opening = np.diff(moments[times], prepend=-1) > 0
    return int(np.searchsorted(moments, moments[times[::-1][np.where(opening[::-1], totals, -np.inf).argmax()]]))
