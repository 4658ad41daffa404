"""What a forecaster is, seen from its driver: two phases over the arrays of a batch of games."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, allocate, clear, copy_games
from omnigym.compiled import Phase, entry, kernel
from omnigym.game.game import Game
from omnigym.game.geometry import Shape, clip, project
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.transcript import Rounds


class Offer(NamedTuple):
    """The C contexts among which each game's coming round will be played."""

    labels: Ints  # (N, C)
    members: Flags  # (N, C, G): the subsequences that would hold the round
    features: Floats  # (N, F)

    @classmethod
    def blank(cls, game: Game, games: int, contexts: int, features: int) -> Self:
        members = allocate("the subsequences", games, contexts, len(game.subsequences), dtype=bool)
        members.fill(True)
        return cls(np.tile(np.arange(contexts), (games, 1)), members, allocate("the features", games, features))


class Mixtures(NamedTuple):
    """A distribution psi for each game and each context on offer, in the domain."""

    points: Floats  # (N, C, capacity, d)
    weights: Floats  # (N, C, capacity)
    sizes: Ints  # (N, C): how many of the points are in use
    gaps: Floats  # (N, C)


@dataclass(frozen=True)
class Board:
    """The arrays that a driver's caller writes and a forecaster reads."""

    game: Game
    horizon: int
    offer: Offer  # it stands until the round has been learned from
    rounds: Rounds  # the round just played
    chosen: Ints  # (N,): which of the contexts on offer it was played in
    repaired: bool = False  # the forecasts are the base of a repair

    @classmethod
    def blank(cls, game: Game, horizon: int, games: int = 1, contexts: int = 1, features: int = 0) -> Self:
        offer = Offer.blank(game, games, contexts, features)
        return cls(game, horizon, offer, Rounds.blank(game, games), np.zeros(games, np.int64))

    def alike(self) -> Self:
        """A blank board of the same size."""
        games, contexts = self.offer.labels.shape
        return self.blank(self.game, self.horizon, games, contexts, self.offer.features.shape[1])

    @property
    def games(self) -> int:
        return len(self.chosen)


class Step(Protocol):
    """A `Phase`, or anything else that can be run for a round."""

    @property
    def run(self) -> Callable[[int], None]: ...


class Call(NamedTuple):
    """A step that runs in Python."""

    run: Callable[[int], None]


class BatchForecaster:
    """One forecaster for each game of a batch. A subclass's keyword-only arguments are its options.

    The steps in `predict` fill `mixtures` for round t, and change nothing else. Those in `update` learn
    from `board.rounds`, while `mixtures` still holds that round's.
    """

    state: tuple[Any, ...] = ()  # arrays whose first axis counts the games
    predict: tuple[Step, ...] = ()
    update: tuple[Step, ...] = ()
    solves = False  # it solves a minimax problem, and reports the gaps
    certificate: type[Certificate] | None = None  # what holds for it, while the gaps stay small
    told_the_mean = False  # the engine replaces its prediction with the adversary's mean
    drawn_afresh = False  # `reset` draws a part of its state, which no adversary may see
    reads_predictions = True  # its update looks at more of the round than the outcome

    def __init__(self, board: Board, capacity: int = 1) -> None:
        shape = board.offer.labels.shape
        points = allocate("the forecasts", *shape, capacity, board.game.d)
        points[:, :, 0] = 0.5
        self.mixtures = Mixtures(points, np.ones((*shape, capacity)), np.ones(shape, np.int64), np.zeros(shape))

    @property
    def instance(self) -> Any:
        """One of the user's live objects, after a reset. None for a built-in forecaster, and so for a repair."""
        return None if type(self).__module__.startswith("omnigym.") else self

    def keep_in_domain(self, board: Board) -> None:
        """For a forecaster that treats each coordinate alone: move its points to the nearest in the domain."""
        if not board.game.domain.is_box:
            self.predict += (Phase(project_mixtures, board.game.rules.shape, self.mixtures),)

    def reset(self, seeds: Ints) -> None:
        """Begin an episode in each game. The seeds are for a forecaster with randomness of its own."""
        clear(self.state)

    def copy_from(self, other: Self, games: Ints) -> None:
        """Take on the state of some of another's games."""
        if self.state:
            copy_games(other.state, games, self.state)
        self._copy_mixtures(other.mixtures, games)

    def _copy_mixtures(self, mixtures: Mixtures, games: Ints) -> None:
        copy_games(mixtures, games, self.mixtures)

    def arrays(self) -> dict[str, np.ndarray]:
        """The live arrays that make up the state, by name."""
        return self._named()

    def _named(self) -> dict[str, np.ndarray]:
        return dict(zip(getattr(self.state, "_fields", ()), self.state, strict=True))


Maker = Callable[[Board], BatchForecaster]


@kernel
def mean_of(mixtures: Mixtures, n: int, c: int, i: int) -> float:
    """One coordinate of one mixture's mean."""
    total = 0.0
    for k in range(mixtures.sizes[n, c]):
        total += mixtures.weights[n, c, k] * mixtures.points[n, c, k, i]
    return clip(total)


@entry
def project_mixtures(shape: Shape, mixtures: Mixtures, t: int) -> None:
    for n, c in np.ndindex(mixtures.sizes.shape):
        for k in range(mixtures.sizes[n, c]):
            project(shape, mixtures.points[n, c, k], len(shape.edges))
