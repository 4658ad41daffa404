"""A function of recent outcomes as a forecaster. It is called once a round, for all episodes together."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints, allocate, from_tensor
from omnigym.errors import InputError
from omnigym.forecasters.adapters.objects import UserCode, finite
from omnigym.forecasters.batch import Board, Call
from omnigym.forecasters.protocol import ForecasterError
from omnigym.game.columns import in_order
from omnigym.game.forecasts import forecast_in, needs, point_in, predictions_in, raw_outcomes
from omnigym.user_code import cause, check_deadline


class Histories(NamedTuple):
    outcomes: Floats  # (N, window, outcomes): raw, the oldest first


class UserFunction(UserCode):
    state: Histories
    reads_predictions = False

    def __init__(self, board: Board, factory: Callable[..., Any], window: int) -> None:
        super().__init__(board, capacity=1)
        self._function = factory
        self.state = Histories(allocate("the histories", board.games, window, len(self._domain.outcomes)))
        self.predict, self.update = (Call(self._predict),), (Call(self._update),)

    def reset(self, seeds: Ints) -> None:
        super().reset(seeds)
        self.state.outcomes[:] = self._domain.decode(self._domain.nearest(np.full(self._board.game.d, 0.5)))

    def _predict(self, t: int) -> None:
        check_deadline()
        try:
            answer = self._function(self.state.outcomes.copy())
        except (Exception, SystemExit) as error:
            raise ForecasterError(f"round {t}: the function raised {cause(error)}") from error
        try:
            self._issue(answer)
        except InputError as error:
            raise ForecasterError(f"round {t}: {error}") from None

    def _issue(self, answer: Any) -> None:
        domain, games, what = self._domain, self._board.games, "the function's forecasts"
        if not isinstance(answer, list | tuple):  # whose forecasts may each have a form of their own
            answer = in_order(domain, what, answer, None)
        if not hasattr(answer, "__len__") or getattr(answer, "ndim", 1) == 0 or len(answer) != games:
            found = getattr(answer, "shape", type(answer).__name__)
            raise InputError(f"the function must return {games} forecasts, not {found}. For each, {needs(domain)}.")
        if isinstance(answer, list | tuple):
            forecasts = np.array([forecast_in(domain, f"{what}, row {n}", each) for n, each in enumerate(answer)])
        else:
            answer = np.asarray(from_tensor(answer))
            if answer.ndim == 3:  # samples
                if not answer.size:
                    raise InputError(f"the function returned no samples: its answer has the shape {answer.shape}.")
                raw = raw_outcomes(domain, what, answer.reshape(-1, answer.shape[2]))
                forecasts = domain.encode(raw.reshape(answer.shape)).mean(1)
            else:
                forecasts = predictions_in(domain, what, answer, strict=False)
        self.mixtures.points[:, :, 0] = finite(forecasts)[:, None]
        for n, c in np.ndindex(self.mixtures.sizes.shape) if self._board.repaired and not domain.is_box else ():
            self._spread(n, c, None if getattr(answer, "ndim", 1) == 3 else point_in(domain, answer[n]))

    def _update(self, t: int) -> None:
        histories, outcomes = self.state.outcomes, self._observe()
        histories[:, :-1] = histories[:, 1:] if t else outcomes[:, None]
        histories[:, -1] = outcomes
