"""An engine whose forecaster is played from outside."""

import dataclasses
import math
from typing import Any

from omnigym.arrays import Ints
from omnigym.engine.engine import Engine
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.envs.players.spaces import Acting, Observing
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Given
from omnigym.forecasters.library import ForecasterSpec


class _Learner(Given):
    def __init__(self, board: Board) -> None:
        super().__init__(board, capacity=board.game.d + 1)
        self.mixtures.weights[:, :, 1:] = 0.0


def without_a_forecaster(arguments: dict[str, Any]) -> dict[str, Any]:
    if "forecaster" in arguments:
        raise InputError("this environment takes no forecaster, since the learner plays that part.")
    return arguments


class Seat:
    """`contexts` says which of those on offer each game's coming round is in. Write it in place."""

    def __init__(self, setup: Setup, games: int, transcript: bool) -> None:
        setup = dataclasses.replace(setup, forecaster=ForecasterSpec("learner", _Learner))
        self.engine = engine = Engine(setup, games, transcript)
        self._observing = observing = Observing(engine.board, engine.board.rounds, engine.tally)
        self._acting, self._offered = Acting(engine.board, engine.forecaster.mixtures), range(setup.contexts)
        self.slices, self.contexts = observing.slices, observing.contexts
        self.observation_space = observing.space(None if setup.series is None else setup.series.features)
        self.action_space = self._acting.space

    def reset(self, keys: Ints) -> None:
        self.engine.reset(keys)
        self.contexts[:] = 0

    def observations(self) -> Observations:
        return self._observing.before(self.engine.round)

    def propose(self, actions: Any) -> None:
        """Make each game's action its mixture for the coming round, whichever context that is in."""
        self.engine.check_in_play()
        self._acting.issue(actions, self.engine.round, self._offered)

    def info(self) -> dict[str, Any]:
        """That of a batch of one."""
        return {"score": self.engine.scores.item(), "defined": self.engine.tally.readout.values.item() > -math.inf}
