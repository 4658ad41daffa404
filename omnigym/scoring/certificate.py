"""What every certificate is: some fair bets, the threshold that their evidence stays under, and what then follows."""

import copy
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Flags, Floats
from omnigym.errors import InputError, real_number
from omnigym.game.game import Game

DELTA = 0.05
CERTIFICATES: dict[str, type["Certificate"]] = {}  # by name. A subclass that sets `name` enters by itself


def refutes(strain: ArrayLike) -> Flags:
    """Whether evidence, as a share of its certificate's threshold, shows that a forecaster lacks the guarantee."""
    return np.greater(strain, 1)


def rounds_to_refute(strains: Floats) -> int | None:
    """How many rounds a strain took to get there, given its value after each, or None if it never did."""
    return int(refutes(strains).argmax()) + 1 if refutes(strains[-1]) else None


def halvings(count: int) -> Floats:
    """The rates 1/2, 1/4, ..., and at least one."""
    return np.array([0.5**k for k in range(1, max(1, count) + 1)])


class Certificate:
    """It holds with probability 1 - delta against any adversary. It bounds nothing that a subclass does not say.

    A subclass's keyword-only arguments are those options of its forecaster that change it, as in "hedge:rate=0.25".
    """

    name: ClassVar[str]  # what `given=` calls it, and the name of its score
    score: ClassVar[Any] = None  # the `Tally` of its strain: the most evidence of any bettor, over the threshold
    includes: ClassVar[tuple[type["Certificate"], ...]] = ()  # others that hold whenever it does
    objectives: ClassVar[tuple[str, ...]] = ()  # what to attack in order to test it, if it has no strain
    allowed_gap: ClassVar[float]  # in a round, on average
    anchor_deposit: ClassVar[float]  # the most that the anchor gets in a round
    threshold: float  # L, if it has a score

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            CERTIFICATES[cls.name] = cls

    def __init__(self, game: Game, horizon: int, delta: float = DELTA) -> None:
        if not 0 < real_number("delta", delta) < 1:
            raise InputError(f"delta must lie between 0 and 1, not {delta!r}.")
        self.game, self.horizon, self.delta = game, horizon, delta

    @classmethod
    def strains(cls) -> tuple[str, ...]:
        """The scores that stay at most 1 while it holds."""
        return tuple(each.name for each in (*cls.includes, cls) if each.score is not None)

    def threshold_for(self, holders: float) -> float:
        """The most evidence that a deposit of 1/holders can show, where the bettors get 1 a round in all."""
        return math.log((1 + self.anchor_deposit + self.allowed_gap) * self.horizon * holders / self.delta)

    def weighted(self, weight: float) -> Self:
        """What it says of plain sums, where each round's evidence counts for `weight`."""
        wider = copy.copy(self)
        wider.threshold /= weight
        return wider

    def on_intervals(self) -> "Certificate":
        """What it says of every interval of rounds, which may be less than of whole subsequences."""
        return self

    def bias_bound(self, squares: ArrayLike) -> Floats | None:
        """The largest summed error on an event, where the squared errors sum to so much."""
        return None

    def harm_bound(self, game: Game, kind: int, rounds: ArrayLike) -> Floats | None:
        """The most violation or regret that a game's one agent can suffer in so many rounds with a benchmark."""
        return None


def certificate_named(name: str) -> type[Certificate] | None:
    """Its class, whatever options the name has, or None if there is no such certificate."""
    return CERTIFICATES.get(name.partition(":")[0])
