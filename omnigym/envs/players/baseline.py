"""Any forecaster, as a policy for the forecaster's place."""

import numpy as np

from omnigym.arrays import Floats
from omnigym.engine.observe import Observations
from omnigym.engine.timetable import ranges_of
from omnigym.envs.players.seat import Seat
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Driver
from omnigym.forecasters.library import ForecasterLike, parse_forecaster


class ForecasterPolicy:
    """It knows only the observations, so it must be shown each of them in turn. It starts afresh when the time is 0.

    Its actions are float64. Predictions lie close to the borders between events, and float32 would move some across.
    """

    takes_batches = True

    def __init__(self, forecaster: ForecasterLike, seat: Seat) -> None:
        spec, setup = parse_forecaster(forecaster), seat.engine.setup
        game, games = setup.game, seat.engine.games
        self._driver = Driver(spec.batch, Board.blank(game, setup.horizon, games, features=setup.features))
        if self._driver.forecaster.told_the_mean:
            raise InputError(f'"{spec.name}" is told the adversary\'s mean, which no observation holds.')
        self._name, self._slices, self._rng = spec.name, seat.slices, np.random.default_rng(0)
        self._ranges = ranges_of(game)
        self._points: Floats | None = None  # (N, d + 1, d): of the last mixtures

    def __call__(self, observations: Observations) -> Floats:
        given = np.asarray(observations, float)
        seen = {name: np.atleast_2d(given)[:, part] for name, part in self._slices.items()}
        self._learn(seen)
        offer, (low, high) = self._driver.board.offer, self._ranges.T
        if "label" in seen:
            offer.labels[:, 0] = seen["label"].argmax(1)
        if "subsequences" in seen:
            offer.members[:, 0, 1:] = seen["subsequences"]
        if "features" in seen:
            offer.features[:, : len(low)] = low + (high - low) * (seen["features"] + 1) / 2
        if "table_features" in seen:
            offer.features[:, len(low) :] = seen["table_features"]
        self._driver.propose()
        return self._actions().reshape(*given.shape[:-1], -1)

    def _learn(self, seen: dict[str, Floats]) -> None:
        driver, games = self._driver, self._driver.board.games
        t = round(seen["time"][0, 0] * driver.board.horizon)
        if t == 0:
            driver.reset(self._rng.integers(2**63, size=games))
        elif self._points is not None and abs(t - driver.round - 1) <= t * 2**-23:  # the time is float32
            issued = np.abs(2 * self._points - 1 - seen["last_prediction"][:, None]).sum(2).argmin(1)
            driver.learn_from(self._points[np.arange(games), issued], (seen["last_outcome"] + 1) / 2)
        else:
            raise InputError(f'"{self._name}" was shown round {t}, but not just after round {t - 1}.')

    def _actions(self) -> Floats:
        """Points with no weight are left out, and the first point fills any room that is left."""
        mixtures, size = self._driver.mixtures, self._driver.board.game.d + 1
        places = np.arange(max(size, mixtures.sizes.max()))
        places[places >= mixtures.weights.shape[2]] = 0
        weights = mixtures.weights[:, 0, places] * (np.arange(len(places)) < mixtures.sizes)
        if (most := np.count_nonzero(weights, axis=1).max()) > size:
            raise InputError(
                f'round {self._driver.round}: a mixture of "{self._name}" has {most} points, but an action has room '
                f"for {size}."
            )
        every, kept = np.arange(len(weights))[:, None], np.argsort(weights == 0, axis=1, kind="stable")[:, :size]
        weights = weights[every, kept]
        self._points = mixtures.points[every, 0, places[np.where(weights > 0, kept, kept[:, :1])]]
        return 2 * np.hstack([self._points.reshape(len(weights), -1), weights]) - 1
