"""A function of recent outcomes as a forecaster: a class for `from_batch` that keeps the outcomes for it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from omnigym.arrays import Floats, allocate, from_tensor
from omnigym.errors import InputError
from omnigym.forecasters.adapters.batches import UserBatch
from omnigym.forecasters.adapters.objects import finite
from omnigym.forecasters.batch import Board
from omnigym.game.columns import in_order
from omnigym.game.contexts import Contexts
from omnigym.game.forecasts import expect_samples, needs, raw_outcomes
from omnigym.game.game import Game


class Windows:
    """The last outcomes of each episode (N, window, outcomes), the oldest first."""

    def __init__(self, function: Callable[..., Any], window: int, game: Game, episodes: int) -> None:
        self.histories = allocate("the histories", episodes, window, len(game.outcomes))
        self.histories[:] = game.domain.decode(game.domain.nearest(np.full(game.d, 0.5)))
        self._function = lambda histories: function(histories)  # copies share a closure, and so a network's weights

    def predict(self, contexts: Contexts) -> Any:
        return self._function(self.histories.copy())

    def update(self, contexts: Contexts, predictions: Floats, outcomes: Floats) -> None:
        self.histories[:, :-1] = self.histories[:, 1:] if contexts.round else outcomes[:, None]
        self.histories[:, -1] = outcomes


class UserFunction(UserBatch):
    """It sees no context, so one answer serves all those on offer. It may answer with samples, but with no mixture."""

    reads_predictions = False
    called = "the function"

    def __init__(self, board: Board, factory: Callable[..., Any], window: int) -> None:
        super().__init__(board, functools.partial(Windows, factory, window), capacity=1)
        self._function = factory

    @property
    def instance(self) -> Any:
        return self._function

    def _answers(self, t: int) -> list[Any]:
        return [self._call("predict", t, 0)] * self.mixtures.sizes.shape[1]

    def _issue(self, c: int, answer: Any) -> None:
        domain, games, what = self._domain, self._board.games, "the function's forecasts"
        answer = from_tensor(answer)
        if isinstance(answer, list | tuple):  # whose forecasts may each have a form of their own
            answer = list(answer)
        else:
            answer = in_order(domain, what, answer, None)
            answer = np.asarray(answer) if hasattr(answer, "__array__") else answer
        if not hasattr(answer, "__len__") or getattr(answer, "ndim", 1) == 0 or len(answer) != games:
            found = getattr(answer, "shape", type(answer).__name__)
            raise InputError(f"the function must return {games} forecasts, not {found}. For each, {needs(domain)}.")
        if getattr(answer, "ndim", 1) != 3:
            self._issue_points(c, answer)
        elif answer.size:
            samples = raw_outcomes(domain, what, answer.reshape(-1, answer.shape[2]))
            self.mixtures.points[:, c, 0] = finite(expect_samples(domain, samples.reshape(*answer.shape[:2], -1)))
        else:
            raise InputError(f"the function returned no samples: its answer has the shape {answer.shape}.")
