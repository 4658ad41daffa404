"""What an adversary is, all that it is allowed to know, and how it plays episodes."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import Space

from omnigym.adversaries.undefined import comparable_scores
from omnigym.arrays import Flags, Floats, Ints
from omnigym.engine.engine import Engine, check_actions, corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import MOST_CORNERS, Setup
from omnigym.envs.spaces import spaces_of
from omnigym.errors import InputError
from omnigym.forecasters.batch import Mixtures, Offer
from omnigym.scoring.luck import keys_for
from omnigym.scoring.tally import Tally
from omnigym.scoring.transcript import Transcript
from omnigym.storage import PathLike
from omnigym.user_code import check_deadline

_BATCH_GAMES, _BATCH_BYTES = 1024, 2**27  # the most episodes in a batch, and the most that their transcripts take


class Unsuited(InputError):
    """An adversary does not apply to a setup."""


def check_corners(setup: Setup) -> None:
    if setup.corners > MOST_CORNERS:
        raise Unsuited(f"it plays corners, and this game has more than {MOST_CORNERS:,}.")


class Arena:
    """An engine as its adversary sees it. Everything here follows from the history: the draws stay hidden."""

    def __init__(self, engine: Engine, rng: np.random.Generator) -> None:
        self._engine, self.rng = engine, rng
        self.setup, self.games, self.slices = engine.setup, engine.games, engine.slices
        self.d, self.observation_size = engine.setup.game.d, engine.layout.size

    @property
    def round(self) -> int:
        return self._engine.round

    @property
    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """Those of an environment: observations, then actions."""
        return spaces_of(self._engine)

    @property
    def offer(self) -> Offer:
        return self._engine.board.offer

    @property
    def mixtures(self) -> Mixtures:
        """The forecaster's distributions for this round."""
        self.needs_preview()
        return self._engine.forecaster.mixtures

    def needs_preview(self) -> None:
        if self.setup.view == "black-box":
            raise Unsuited("it needs to see the forecaster, which the black-box view hides.")

    def random_features(self) -> Floats:
        """(N, F): an end of each feature that the adversary chooses, as an action has them."""
        return np.sign(self.rng.random((self.games, self.setup.chosen_features)) - 0.5)

    def copy_tally(self, games: Ints, into: Tally) -> None:
        """Copy the objective's running state."""
        into.copy_from(self._engine.tally, games)

    def copy_games(self, games: Ints, into: Engine, streams: Ints) -> None:
        """Copy whole games. Copies with the same number in `streams` share their luck, which is fresh."""
        self.needs_preview()
        into.copy_from(self._engine, games, self.rng.integers(2**63, size=streams.max() + 1)[streams])

    def forecast(self, observations: Observations, contexts: Ints) -> Floats:
        """(N, d), from -1 to 1: the preview's mean in given contexts, or the last prediction if there is none."""
        if "preview_mean" not in self.slices:
            return observations[:, self.slices["last_prediction"]].astype(float)
        means = observations[:, self.slices["preview_mean"]].reshape(self.games, -1, self.d)
        return means[np.arange(self.games), contexts].astype(float)

    def centre(self, observations: Observations) -> Floats | float:
        """What an action of 0 aims at, on the same scale: the data's row, or the middle of the box."""
        return observations[:, self.slices["nominal"]].astype(float) if "nominal" in self.slices else 0.0


Policy = Callable[[Observations], Floats]  # a continuous action for each game


@dataclass(frozen=True)
class Effort:
    """What one adversary may spend in preparation. Without `seconds`, the result depends on the seed alone."""

    search: int = 200_000  # rounds for tuning a script; a search takes a multiple of them
    train: int = 1_250_000  # rounds for a learner
    seconds: float | None = None  # after which it stops, and gives its best so far


class Stored(Protocol):
    """An adversary that `load_adversary` can read back."""

    def save(self, path: PathLike) -> None: ...


class Adversary:
    """Whatever chooses outcomes. It raises `Unsuited`, in either method, if it does not apply to a setup.

    A prepared one can be pickled, and can play against other forecasters in the same game, view and objective.
    """

    kind = "scripted"  # or "search", "learned" or "user"
    one_at_a_time = False  # it may keep state from round to round, so its episodes cannot be played in step
    blind = False  # it plays a sequence that was fitted to one forecaster, whatever it observes

    pool: "Mapping[str, Adversary]" = MappingProxyType({})  # prepared attacks that it may start from, by name

    prepared_rounds = 0  # how many its preparation played
    stored: Stored | None = None  # what to save of it
    converged: bool | None = None  # whether its search stopped improving before its budget ended
    out_of_time = False  # whether `Effort.seconds` stopped its preparation
    started_from: str | None = None  # the name of what it took from the pool
    curve: list[list[float | None]] | None = None  # a learner's rounds of training, each with its validation mean

    def drawing_on(self, pool: "Mapping[str, Adversary]") -> "Adversary":
        """This adversary, with a pool to start from if it has a use for one."""
        if not pool:
            return self
        given = copy.copy(self)
        given.pool = pool
        return given

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> "Adversary":
        """This adversary, tuned or trained if it needs to be."""
        return self

    def policy(self, arena: Arena) -> Policy:
        """Called as a batch of episodes begins."""
        raise NotImplementedError(f"{type(self).__name__} must be prepared before it plays.")


class Episodes(NamedTuple):
    scores: Floats  # (N,): 0 where undefined
    defined: Flags  # (N,)
    comparable: Floats  # (N,): the scores, with an undefined one under any that could be real
    certified: Flags  # (N,)
    transcripts: list[Transcript]  # if they were asked for
    identical: bool = False  # nothing was left to chance, so one episode stands for all, and so does its transcript

    @classmethod
    def of(cls, engine: Engine, games: Ints, transcripts: list[Transcript], identical: bool = False) -> "Episodes":
        """From some of a finished engine's games."""
        comparable = comparable_scores(engine.tally, engine.setup.horizon)
        arrays = engine.scores, engine.defined, comparable, engine.certified
        return cls._make([*(array[games] for array in arrays), transcripts, identical])

    @property
    def scores_or_nan(self) -> Floats:
        return np.where(self.defined, self.scores, np.nan)


def play(setup: Setup, adversary: Adversary, seeds: Sequence[int], transcript: bool = False) -> Episodes:
    """Play one episode for each seed, as an environment reset with it would."""
    *arrays, transcripts, identical = zip(*play_batches(setup, adversary, seeds, transcript), strict=True)
    every = [each for batch in transcripts for each in batch]
    return Episodes._make([*map(np.concatenate, arrays), every, all(identical)])


def play_batches(
    setup: Setup, adversary: Adversary, seeds: Sequence[int], transcript: bool = False
) -> Iterator[Episodes]:
    """As `play`, in order, in batches of bounded memory. Each is played when it is asked for."""
    if (episodes := _play_once(setup, adversary, seeds, transcript)) is not None:
        yield episodes
        return
    logged = setup.horizon * (16 * setup.game.d + 16 + len(setup.game.subsequences))
    size, engine = 1 if adversary.one_at_a_time else max(1, min(_BATCH_GAMES, _BATCH_BYTES // logged)), None
    for first in range(0, len(seeds), size):
        batch = seeds[first : first + size]
        if engine is None or engine.games != len(batch):
            engine = Engine(setup, len(batch), transcript)
        for _ in rounds_of(engine, adversary, batch):
            pass
        transcripts = [engine.transcript(n) for n in range(engine.games)] if transcript else []
        yield Episodes.of(engine, np.arange(engine.games), transcripts)


def scores_of(setup: Setup, adversary: Adversary, seeds: Sequence[int]) -> Floats:
    """The scores of one batch, to compare attacks by."""
    engine = Engine(setup, len(seeds), transcript=False)
    for _ in rounds_of(engine, adversary, seeds):
        pass
    return comparable_scores(engine.tally, setup.horizon)


def rounds_of(engine: Engine, adversary: Adversary, seeds: Sequence[int]) -> Iterator[Arena]:
    """Play an episode in each game. It yields before each round, when `engine.actions` holds the adversary's choice."""
    engine.reset(keys_for(seeds))
    arena = Arena(engine, _luck(seeds))
    policy = adversary.policy(arena)
    while not engine.done:
        check_deadline()
        choose_actions(engine, policy)
        yield arena
        engine.step(engine.actions)


def choose_actions(engine: Engine, policy: Policy) -> None:
    """Write a policy's choice for the coming round into `engine.actions`."""
    check_actions(policy(engine.observations), engine.actions)
    if engine.setup.distribution == "corners":
        engine.actions[:, engine.setup.spreads] = 1.0  # the same as choosing a corner at random, with that mean


def _luck(seeds: Sequence[int]) -> np.random.Generator:
    """The adversary's own randomness in a batch."""
    return np.random.default_rng([*seeds[:2], 1])


def _play_once(setup: Setup, adversary: Adversary, seeds: Sequence[int], transcript: bool) -> Episodes | None:
    """All the episodes from one, or None as soon as anything is left to chance.

    Users' code can have randomness that nothing here sees, so it is always played in full.
    """
    has_luck = setup.forecaster.drawn_afresh or setup.rule.draws
    if len(seeds) == 1 or adversary.kind == "user" or not setup.is_compiled or has_luck:
        return None
    engine, unused = Engine(setup, 1, transcript), _luck(seeds[:1]).bit_generator.state
    for arena in rounds_of(engine, adversary, seeds[:1]):
        drawn = engine.forecaster.mixtures.sizes.max() > 1 or arena.rng.bit_generator.state != unused
        if drawn or not _sure(setup, engine.actions):
            return None
    transcripts = [engine.transcript(0)] * len(seeds) if transcript else []
    return Episodes.of(engine, np.zeros(len(seeds), np.int64), transcripts, identical=True)


def _sure(setup: Setup, actions: Floats) -> bool:
    """Whether some actions decide their outcomes. Near data, even a class with all the weight is only likely."""
    classes = len(setup.game.domain.numbers) < len(setup.game.domain.outcomes)
    if not classes and (actions[:, setup.spreads] <= -1).all():
        return True
    return on_vertices(setup, actions) and not (classes and setup.series is not None)


def nearest_corners(setup: Setup, actions: Floats) -> Ints:
    """Continuous actions as discrete ones."""
    corners = corner_actions(setup, np.arange(setup.corners))
    corners[:, setup.spreads] = 0.0
    return np.asarray((actions @ corners.T).argmax(1))


def on_vertices(setup: Setup, actions: Floats) -> bool:
    means = actions[:, : setup.game.d].clip(-1, 1)
    return bool((means == 2 * setup.game.domain.best_vertices(means) - 1).all())
