"""What a learner in the forecaster's place sees of an engine, and how its action becomes a mixture."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from gymnasium import spaces

from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import Engine
from omnigym.engine.observe import Observations, lowest
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Given
from omnigym.forecasters.library import ForecasterSpec

_SHARED = "features", "last_prediction", "last_outcome", "score", "state"  # with the adversary's observation


class _Learner(Given):
    """It has room for d + 1 points, as many as a solution of the paper's minimax problem needs."""

    def __init__(self, board: Board) -> None:
        super().__init__(board, capacity=board.game.d + 1)
        self.mixtures.weights[:, :, 1:] = 0.0


def without_a_forecaster(arguments: dict[str, Any]) -> dict[str, Any]:
    if "forecaster" in arguments:
        raise InputError("this environment takes no forecaster, since the learner plays that part.")
    return arguments


class Seat:
    """Games whose forecaster is played from outside. It never shows a data file's row, which the outcome lies near."""

    def __init__(self, setup: Setup, games: int, transcript: bool) -> None:
        setup = dataclasses.replace(setup, forecaster=ForecasterSpec("learner", _Learner))
        self.engine = engine = Engine(setup, games, transcript)
        self.contexts = np.zeros(games, np.int64)  # of the coming round, among those on offer
        game, low = setup.game, lowest(engine.layout)
        shared = {name: engine.slices[name] for name in _SHARED if name in engine.slices}
        sizes = {
            "time": 1,
            "label": len(game.contexts) * (len(game.contexts) > 1),
            "subsequences": len(game.subsequences) - 1,
        } | {name: part.stop - part.start for name, part in shared.items()}
        spans = zip(sizes, itertools.pairwise(itertools.accumulate(sizes.values(), initial=0)), strict=True)
        self.slices = {name: slice(start, stop) for name, (start, stop) in spans if stop > start}
        self._shared = np.concatenate([np.arange(part.start, part.stop) for part in shared.values()])
        lows = np.concatenate([np.zeros(sum(sizes.values()) - len(self._shared), np.float32), low[self._shared]])
        self.observation_space = spaces.Box(lows, np.ones_like(lows), dtype=np.float32)
        self.action_space = spaces.Box(-1.0, 1.0, ((game.d + 1) ** 2,), np.float32)

    def reset(self, keys: Ints) -> None:
        self.engine.reset(keys)
        self.contexts = np.zeros(len(keys), np.int64)

    def observations(self) -> Observations:
        engine, slices, offer = self.engine, self.slices, self.engine.board.offer
        seen, every = np.zeros((engine.games, len(self.observation_space.low)), np.float32), np.arange(engine.games)
        seen[:, 0] = engine.round / engine.setup.horizon
        seen[:, -len(self._shared) :] = engine.observations[:, self._shared]
        if "label" in slices and not engine.done:
            seen[every, slices["label"].start + offer.labels[every, self.contexts]] = 1.0
        if "subsequences" in slices and not engine.done:
            seen[:, slices["subsequences"]] = offer.members[every, self.contexts, 1:]
        return seen

    def propose(self, actions: Any) -> None:
        """Make each game's action its mixture for the coming round, whichever context that is in."""
        game, mixtures = self.engine.setup.game, self.engine.forecaster.mixtures
        shares, size = ((self._checked(actions) + 1) / 2).clip(0, 1), game.d + 1
        points, weights = shares[:, None, :-size].reshape(-1, 1, size, game.d), shares[:, None, -size:]
        weights += ~weights.any(2, keepdims=True)
        mixtures.points[:], mixtures.sizes[:] = game.domain.nearest(points), size
        mixtures.weights[:] = weights / weights.sum(2, keepdims=True)

    def infos(self) -> dict[str, Any]:
        return {"score": self.engine.scores.copy(), "defined": self.engine.defined}

    def _checked(self, actions: Any) -> Floats:
        engine, d = self.engine, self.engine.setup.game.d
        engine.check_in_play()
        size, several = (d + 1) ** 2, engine.games > 1
        try:
            given = np.asarray(actions, float)
            if given.shape[-1:] != (size,) or given.size != size * engine.games:
                raise ValueError(f"this has the shape {given.shape}")
            if np.isnan(given).any():
                n, k = divmod(int(np.isnan(given).argmax()), size)
                part = f"point {k // d}" if k < d * (d + 1) else f"the weight of point {k - d * (d + 1)}"
                raise ValueError(f"{f'in environment {n}, ' * several}entry {k} ({part}) is NaN")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"round {engine.round}: the forecaster's action is {size} numbers"
                f"{f' for each of {engine.games:,} environments' * several} ({d + 1} points with {d} each, then their "
                f"weights), but {error}."
            ) from None
        return given.reshape(-1, size)


def first_of(infos: dict[str, Any]) -> dict[str, Any]:
    """The `info` of a batch of one."""
    return {name: values.item() for name, values in infos.items()}
