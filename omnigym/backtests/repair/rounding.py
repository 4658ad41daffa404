"""Publishing round numbers without changing what any agent does."""

import itertools
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.errors import InputError
from omnigym.game.columns import by_coordinate
from omnigym.game.domain import as_floats
from omnigym.game.game import Game
from omnigym.scoring.bets import Bets, payoffs_of

REACH = 3  # steps, in each coordinate
_MOST_TRIED = 2500


class Rounding:
    """`step` is one number, or one for each coordinate. A coordinate whose step is 0 is left as it is."""

    def __init__(self, game: Game, step: ArrayLike) -> None:
        given = as_floats("step", by_coordinate(game.domain, "step", step))
        if given.shape not in ((), (game.d,)) or given.min() < 0 or np.any(given > game.span):
            raise InputError(
                f"step needs one number, or one for each of {', '.join(game.coordinates)}, from 0 up to the size of "
                f"the range, not {step!r}."
            )
        self.steps, self._game, self._bets = given + np.zeros(game.d), game, Bets.of(game, np.ones(1))
        self._rounded = np.flatnonzero(self.steps)
        self._digits = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in self.steps.tolist())
        count, reach = len(self._rounded), range(-REACH, REACH + 1)
        if len(reach) ** count <= _MOST_TRIED:
            self._moves = np.array(list(itertools.product(reach, repeat=count)))
        else:  # a fixed sample, from no move to long ones
            spreads = np.linspace(0, 1.5, _MOST_TRIED)[:, None]
            self._moves = np.random.default_rng(0).normal(0, spreads, (_MOST_TRIED, count)).round().clip(-REACH, REACH)

    def publish(self, point: Floats) -> Floats:
        """The nearest multiple within reach with the same events and the same bets placed, or else the point."""
        game, steps, points = self._game, self.steps[self._rounded], np.tile(point, (len(self._moves), 1))
        points[:, self._rounded] = (np.round(point[self._rounded] / steps) + self._moves) * steps
        points[:, self._rounded] = points[:, self._rounded].round(self._digits)  # 0.3, and not 3 * 0.1
        unit = game.to_unit(np.vstack([point, points]))
        same = np.hstack([game.respond(unit)[1], np.isnan(payoffs_of(self._bets, game, unit, unit))])
        fits = (same[1:] == same[0]).all(1) & (np.abs(game.domain.nearest(unit[1:]) - unit[1:]).max(1) < 1e-12)
        distances = np.where(fits, np.square(unit[1:] - unit[0]).sum(1), np.inf)
        return points[distances.argmin()].clip(game.low, game.high) + 0.0 if fits.any() else point
