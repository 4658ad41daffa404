"""What a learner in the forecaster's place observes, and how its action becomes a mixture."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from omnigym.arrays import Floats, Ints, allocate
from omnigym.compiled import Phase, entry
from omnigym.engine.engine import holds_nan
from omnigym.engine.observe import Observations, lowest, show_features, show_past, slices_of
from omnigym.engine.outcomes import share_of
from omnigym.engine.timetable import ranges_of
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board, Mixtures, Offer
from omnigym.game.geometry import Shape, is_box, project
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.decision_rules import DEFAULT_RULE, Rule
from omnigym.scoring.tally import CHANGES, Readout, Tally
from omnigym.scoring.transcript import Rounds

_LARGEST = float(np.finfo(np.float32).max)


class Observed(NamedTuple):
    """The score whose running state an observation shows. The defaults are those of `OmniForecaster-v0`."""

    objective: str = "bias"
    changes: int = CHANGES
    delta: float = DELTA
    rule: Rule = DEFAULT_RULE


class Parts(NamedTuple):
    """Where each part of the forecaster's observation starts. A part that is absent has no length."""

    time: int
    label: int
    subsequences: int
    features: int
    table_features: int  # those that the game does not declare. They have no range, so they keep their units
    last_prediction: int
    last_outcome: int
    score: int
    state: int
    size: int


class Sight(NamedTuple):
    parts: Parts
    horizon: int
    scale: float  # of the objective
    ranges: Floats  # (F, 2): of the game's features
    contexts: Ints  # (N,): which of those on offer is shown
    observations: Observations  # (N, size)


@entry
def see(sight: Sight, offer: Offer, rounds: Rounds, readout: Readout, t: int) -> None:
    """The observation before round t. It never shows a data file's row, which the outcome lies near."""
    at = sight.parts
    for n, c in enumerate(sight.contexts):
        out = sight.observations[n]
        out[: at.last_prediction] = 0.0
        out[at.time] = t / sight.horizon
        if t < sight.horizon:
            if at.subsequences > at.label:
                out[at.label + offer.labels[n, c]] = 1.0
            for g in range(1, offer.members.shape[2]):
                out[at.subsequences + g - 1] = offer.members[n, c, g]
            show_features(sight.ranges, offer.features[n], out[at.features :])
            for i in range(len(sight.ranges), offer.features.shape[1]):
                out[at.features + i] = min(max(offer.features[n, i], -_LARGEST), _LARGEST)
        show_past(rounds, readout, sight.scale, n, t, out[at.last_prediction :])


class Observing:
    """It reads a board's offer, the last `rounds` and the objective's `tally`. Write `contexts` in place."""

    def __init__(self, board: Board, rounds: Rounds, tally: Tally) -> None:
        game = board.game
        sizes = (
            1,
            len(game.contexts) if len(game.contexts) > 1 else 0,
            len(game.subsequences) - 1,
            len(game.features),
            board.offer.features.shape[1] - len(game.features),
            game.d,
            game.d,
            2,
            tally.readout.summary.shape[1],
        )
        self._parts = parts = Parts(0, *itertools.accumulate(sizes))
        self.slices, self.contexts = slices_of(parts), np.zeros(board.games, np.int64)
        self._observations = allocate("the observations", board.games, parts.size, dtype=np.float32)
        sight = Sight(parts, board.horizon, tally.scale, ranges_of(game), self.contexts, self._observations)
        self._see = Phase(see, sight, board.offer, rounds, tally.readout)

    def before(self, t: int) -> Observations:
        self._see.run(t)
        return self._observations.copy()

    def space(self, table: Floats | None) -> spaces.Space[Any]:
        """`table` (rows, F) has all the features of a data file, if there is one."""
        low, high = lowest(self._parts), np.ones(self._parts.size, np.float32)
        if table is not None and (part := self.slices.get("table_features")):
            high[part] = np.abs(table[:, part.start - part.stop :]).max(0).clip(1, _LARGEST)
            low[part] = -high[part]
        return spaces.Box(low, high, dtype=np.float32)


@entry
def issue(shape: Shape, actions: Floats, out: Mixtures, c: int) -> None:
    """Make each game's action its mixture in context c."""
    size, d = out.points.shape[2:]
    for n in range(len(actions)):
        total = 0.0
        for k in range(size):
            total += share_of(actions[n, size * d + k])
            for i in range(d):
                out.points[n, c, k, i] = share_of(actions[n, k * d + i])
            if not is_box(shape):
                project(shape, out.points[n, c, k], d)
        for k in range(size):
            out.weights[n, c, k] = share_of(actions[n, size * d + k]) / total if total else 1 / size
        out.sizes[n, c] = size


class Acting:
    """It writes mixtures with room for d + 1 points, as many as a solution of the paper's minimax problem needs."""

    def __init__(self, board: Board, mixtures: Mixtures) -> None:
        self._d = d = board.game.d
        self.space = spaces.Box(-1.0, 1.0, ((d + 1) ** 2,), np.float32)
        self._actions = allocate("the actions", board.games, (d + 1) ** 2)
        self._issue = Phase(issue, board.game.rules.shape, self._actions, mixtures)

    def issue(self, actions: Any, t: int, contexts: range) -> None:
        """Make each game's action its mixture for round t, in some of the contexts on offer."""
        try:
            self._take(actions)
        except (TypeError, ValueError) as error:
            (games, size), d = self._actions.shape, self._d
            each = f" for each of {games:,} environments" if games > 1 else ""
            raise InputError(
                f"round {t}: the forecaster's action is {size} numbers{each} ({d + 1} points with {d} each, then "
                f"their weights), but {error}."
            ) from None
        for c in contexts:
            self._issue.run(c)

    def _take(self, actions: Any) -> None:
        given, (games, size), d = np.asarray(actions, float), self._actions.shape, self._d
        if given.shape[-1:] != (size,) or given.size != size * games:
            raise ValueError(f"this has the shape {given.shape}")
        self._actions[:] = given.reshape(games, size)
        if holds_nan(self._actions):
            n, k = divmod(int(np.isnan(given).argmax()), size)
            where = f"in environment {n}, " if games > 1 else ""
            part = f"point {k // d}" if k < d * (d + 1) else f"the weight of point {k - d * (d + 1)}"
            raise ValueError(f"{where}entry {k} ({part}) is NaN")
