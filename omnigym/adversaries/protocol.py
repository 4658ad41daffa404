"""What an adversary is, all that it is allowed to know, and how it plays episodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.compiled import Flags, Floats, Ints, copy_games
from omnigym.engine.engine import Engine, check_actions, keys_for
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.batch import Mixtures, Schedule
from omnigym.scoring.tally import Tally
from omnigym.scoring.transcript import Transcript


class Unsuited(InputError):
    """An adversary does not apply to a setup."""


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
    def schedule(self) -> Schedule:
        return self._engine.board.schedule

    @property
    def mixtures(self) -> Mixtures:
        """The forecaster's distributions for this round."""
        self.needs_preview()
        return self._engine.forecaster.mixtures

    def needs_preview(self) -> None:
        if self.setup.view == "black-box":
            raise Unsuited("it needs to see the forecaster, which the black-box view hides.")

    def copy_tally(self, games: Ints, into: Tally) -> None:
        """Copy the objective's running state."""
        copy_games(self._engine.tally.state, games, into.state)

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
    """How many rounds an adversary may play in preparation."""

    search: int = 400_000  # for tuning a script; the cross-entropy search takes five times as many
    train: int = 300_000


class Adversary:
    """Whatever chooses outcomes. It raises `Unsuited`, in either method, if it does not apply to a setup."""

    kind = "scripted"  # or "search", "learned" or "user"
    one_at_a_time = False  # it may keep state from round to round, so its episodes cannot be played in step

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> "Adversary":
        """This adversary, tuned or trained if it needs to be."""
        return self

    def policy(self, arena: Arena) -> Policy:
        """Called as a batch of episodes begins."""
        raise NotImplementedError(f"{type(self).__name__} must be prepared before it plays.")


class Episodes(NamedTuple):
    scores: Floats  # (N,)
    certified: Flags  # (N,)
    transcripts: list[Transcript]  # if they were asked for


def play(setup: Setup, adversary: Adversary, seeds: Sequence[int], transcript: bool = False) -> Episodes:
    """Play one episode for each seed, as an environment reset with it would."""
    engine = Engine(setup, 1 if adversary.one_at_a_time else len(seeds), transcript)
    scores, certified, transcripts = [], [], list[Transcript]()
    for first in range(0, len(seeds), engine.games):
        batch = seeds[first : first + engine.games]
        engine.reset(keys_for(batch))
        policy = adversary.policy(Arena(engine, np.random.default_rng([*batch[:2], 1])))
        while not engine.done:
            check_actions(policy(engine.observations), engine.actions)
            if setup.distribution == "corners":
                engine.actions[:, setup.spreads] = 1.0  # the same as choosing a corner at random, with that mean
            engine.step(engine.actions)
        scores.append(engine.scores.copy())
        certified.append(engine.certified)
        transcripts += map(engine.transcript, range(engine.games * transcript))
    return Episodes(np.concatenate(scores), np.concatenate(certified), transcripts)
