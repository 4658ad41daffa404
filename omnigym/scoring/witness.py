"""A score, with the evidence for it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

Comparator = int | tuple[int, ...]  # a benchmark action, or the benchmark action that replaces each action


class Piece(NamedTuple):
    """Rounds `first` to `last`, both included and counted from 0, and the best comparator on them."""

    first: int
    last: int
    comparator: Comparator | None = None


@dataclass(frozen=True)
class Witness:
    """Where a score is reached. Fields are indices into the game's lists, and `str` gives a sentence."""

    text: str  # what happened, with no mention of when
    cut: tuple[Piece, ...]  # one piece, unless the score is dynamic
    agent: int | None = None
    subsequence: int = 0
    event: int | None = None  # into `game.event_names`
    outcome: int | None = None
    sign: int | None = None  # +1 where the forecasts ran too high, -1 where too low
    constraint: int | None = None

    @property
    def interval(self) -> tuple[int, int]:
        """The first round and the last."""
        return self.cut[0].first, self.cut[-1].last

    @property
    def comparator(self) -> Comparator | None:
        """The first piece's comparator."""
        return self.cut[0].comparator

    def __str__(self) -> str:
        return "In rounds {:,} to {:,}, {}.".format(*self.interval, self.text)


class Score(float):
    """A number in the paper's normalised units. Unless `exact`, it is a lower bound on the true score."""

    witness: Witness
    exact: bool

    def __new__(cls, value: float, witness: Witness, exact: bool = True) -> Self:
        score = super().__new__(cls, value)
        score.witness, score.exact = witness, exact
        return score

    def __reduce__(self) -> tuple[type, tuple[float, Witness, bool]]:
        return Score, (float(self), self.witness, self.exact)
