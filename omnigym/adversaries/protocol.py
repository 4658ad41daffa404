"""Playing episodes, and all that an adversary is allowed to know while it does."""

from collections.abc import Callable, Sequence

import numpy as np

from omnigym.compiled import Floats, Ints, copy_games
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.batch import Mixtures, Schedule
from omnigym.scoring.tally import Tally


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

    def actions(self, means: Floats, spreads: Floats | float, contexts: Ints) -> Floats:
        """Put actions together from their parts."""
        actions = np.zeros((self.games, self.setup.action_size))
        actions[:, : self.d], actions[:, self.d : 2 * self.d] = means, spreads
        if self.setup.contexts > 1:
            actions[np.arange(self.games), 2 * self.d + contexts] = 1.0
        return actions


Policy = Callable[[Observations], Floats]  # a continuous action for each game
Adversary = Callable[[Arena], Policy]  # called as a batch of episodes begins


def play(setup: Setup, adversary: Adversary, seeds: Sequence[int], transcript: bool = False) -> Engine:
    """Play one episode for each seed, as an environment reset with it would. Returns the finished engine."""
    engine, d = Engine(setup, len(seeds), transcript), setup.game.d
    engine.reset(keys_for(seeds))
    policy = adversary(Arena(engine, np.random.default_rng([*seeds[:2], 1])))
    while not engine.done:
        actions = policy(engine.observations)
        if setup.distribution == "corners":
            actions = actions.copy()
            actions[:, d : 2 * d] = 1.0  # the same as choosing a corner at random, with that mean
        engine.step(actions)
    return engine
