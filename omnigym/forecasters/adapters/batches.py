"""One object of the user's that forecasts for all episodes together, with a row of its arrays for each."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from omnigym.arrays import Floats, Ints, from_tensor
from omnigym.episode_rows import Start, copy_episodes
from omnigym.errors import InputError
from omnigym.forecasters.adapters.objects import MOST_POINTS, UserCode, finite
from omnigym.forecasters.batch import Board, Call
from omnigym.forecasters.protocol import ForecasterError
from omnigym.game.columns import in_order
from omnigym.game.contexts import Contexts
from omnigym.game.domain import as_floats
from omnigym.game.forecasts import needs, point_in, predictions_in
from omnigym.user_code import cause, check_deadline, wanted_by


class UserBatch(UserCode):
    """The user's object is made at each reset, and asked once a round for each context on offer."""

    called = ""  # what an error calls the user's code, if not by its method's name

    def __init__(self, board: Board, factory: Callable[..., Any], capacity: int = MOST_POINTS) -> None:
        super().__init__(board, capacity)
        self._factory = factory
        self._start: Start | None = None
        self.model: Any = None
        self.predict, self.update = (Call(self._predict),), (Call(self._update),)

    @property
    def instance(self) -> Any:
        return self.model

    def reset(self, seeds: Ints) -> None:
        super().reset(seeds)
        self._make(seeds)

    def copy_from(self, other: Self, games: Ints) -> None:
        super().copy_from(other, games)
        start = self._start or self._make(games)
        assert other._start is not None
        try:
            self.model = copy_episodes(other.model, games, other._start, start)
        except Exception as error:
            why = error if isinstance(error, InputError) else cause(error)
            raise ForecasterError(f"the forecaster cannot be copied: {why}") from error

    def _make(self, seeds: Ints) -> Start:
        board = self._board
        offered = {
            "game": dataclasses.replace(board.game),
            "horizon": board.horizon,
            "episodes": board.games,
            "rng": np.random.default_rng(seeds),
        }
        try:
            self.model = self._factory(**wanted_by(self._factory, offered))
        except (Exception, SystemExit) as error:
            raise ForecasterError(f"the forecaster could not be made: {cause(error)}") from error
        for method in "predict", "update":
            if not callable(getattr(self.model, method, None)):
                raise ForecasterError(
                    f"{type(self.model).__name__} has no {method} method. from_batch needs predict(contexts) and "
                    "update(contexts, predictions, outcomes)."
                )
        self._start = Start.of(self.model, board.games)
        return self._start

    def _call(self, method: str, t: int, chosen: Ints | int, *arguments: Floats) -> Any:
        offer, every = self._board.offer, np.arange(self._board.games)
        features = offer.features.copy() if offer.features.size else None
        contexts = Contexts(t, offer.labels[every, chosen], features, offer.members[every, chosen])
        check_deadline()
        try:
            return getattr(self.model, method)(contexts, *arguments)
        except (Exception, SystemExit) as error:
            raise ForecasterError(f"round {t}: {self.called or method} raised {cause(error)}") from error

    def _predict(self, t: int) -> None:
        for c, answer in enumerate(self._answers(t)):
            try:
                self._issue(c, answer)
            except InputError as error:
                raise ForecasterError(f"round {t}: {error}") from None

    def _answers(self, t: int) -> Iterable[Any]:
        """One for each context, each asked for only when the last has been used: a model may write over it."""
        return (self._call("predict", t, c) for c in range(self.mixtures.sizes.shape[1]))

    def _issue(self, c: int, answer: Any) -> None:
        if isinstance(answer, tuple):
            self._issue_mixtures(c, answer)
        else:
            self._issue_points(c, from_tensor(answer))

    def _issue_points(self, c: int, answer: Any) -> None:
        domain, games, out = self._domain, self._board.games, self.mixtures
        if not isinstance(answer, list):  # whose forecasts may each have a form of their own
            answer = in_order(domain, "the predictions", answer, None)
        if (
            not isinstance(answer, list | np.ndarray)
            or getattr(answer, "ndim", 1) not in (1, 2)
            or len(answer) != games
        ):
            raise self._wrong_size(answer)
        if isinstance(answer, np.ndarray) and answer.size not in (games * len(domain.outcomes), games * self._d):
            raise InputError(f"the predictions have the shape {answer.shape}, but for each episode {needs(domain)}.")
        out.points[:, c, 0] = finite(predictions_in(domain, "the predictions", answer, strict=False))
        out.weights[:, c, 0], out.sizes[:, c] = 1.0, 1
        if self._board.repaired and not domain.is_box:
            for n in range(games):
                self._spread(n, c, point_in(domain, answer[n]))

    def _issue_mixtures(self, c: int, answer: tuple[Any, ...]) -> None:
        domain, games, out = self._domain, self._board.games, self.mixtures
        if len(answer) != 2:
            raise self._wrong_size(answer)
        points = as_floats("the array of points", from_tensor(answer[0]))
        weights = as_floats("the array of weights", from_tensor(answer[1]))
        if points.ndim != 3 or len(points) != games or weights.shape != points.shape[:2]:
            raise self._wrong_size((points, weights))
        size, totals = weights.shape[1], weights.sum(1)
        if size > MOST_POINTS:
            raise InputError(f"each mixture has {size:,} points, over the limit of {MOST_POINTS:,}.")
        if points.shape[2] not in (len(domain.outcomes), self._d):
            raise InputError(f"the points have the shape {points.shape}, but for each point {needs(domain)}.")
        if weights.min(initial=0) < 0 or np.abs(totals - 1).max() > 1e-6:
            n = np.argmax((weights < 0).any(1) | (np.abs(totals - 1) > 1e-6))
            raise InputError(f"episode {n}: a mixture's weights must be at least 0 and sum to 1, not {weights[n]}.")
        rows = points.reshape(games * size, -1)
        unit = domain.encode(rows) if domain.is_box else predictions_in(domain, "the points", rows, strict=False)
        out.points[:, c, :size] = unit.reshape(games, size, -1)
        out.weights[:, c, :size], out.sizes[:, c] = weights / totals[:, None], size

    @property
    def _d(self) -> int:
        return len(self._domain.coordinates)

    def _wrong_size(self, answer: Any) -> InputError:
        games, d = self._board.games, self._d
        episodes = "1 episode" if games == 1 else f"{games:,} episodes"
        return InputError(
            f"predict returned {_described(answer)}, but this batch has {episodes}. Return "
            f"points ({games}, {d}), or a tuple of points ({games}, k, {d}) and weights ({games}, k)."
        )

    def _update(self, t: int) -> None:
        predictions = self._domain.from_unit(self._board.rounds.predictions[:, 0])
        self._call("update", t, self._board.chosen, predictions, self._observe())


def _described(answer: Any) -> str:
    if isinstance(answer, tuple) and len(answer) == 2:
        return " and ".join(map(_described, answer))
    if isinstance(answer, list | tuple):
        return f"a {type(answer).__name__} of {len(answer):,}"
    return f"the shape {answer.shape}" if hasattr(answer, "shape") else f"a {type(answer).__name__}"
