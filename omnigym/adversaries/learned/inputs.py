"""What a network is shown: parts of the observation, and its memory of the earlier ones. This needs no torch.

A calibrating forecaster's state is made of sums of its errors. Those follow from the observations, so a network
that keeps them can tell what the forecaster will do next.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.compiled import Phase, entry, kernel, row
from omnigym.engine.observe import Observations
from omnigym.errors import whole_number

MOST_LAGS = MOST_BINS = 1024
_BIN_SCALE, _EVENT_SCALE = 1.0, 10.0  # the sums of errors that are shown as a half
Spans = Mapping[str, Sequence[int]]


def spans_of(slices: dict[str, slice]) -> dict[str, list[int]]:
    """An observation's layout, as JSON."""
    return {name: [part.start, part.stop] for name, part in slices.items()}


class Inputs(NamedTuple):
    """The inputs, in order. A saved network holds these fields."""

    seen: Sequence[str]  # slices of the observation, as they are
    lags: int = 0  # the outcome and the prediction of so many rounds, from the one before the last backwards
    bins: int = 0  # each coordinate's summed error, where its forecast was nearest to each of so many even points
    events: Sequence[int] = ()  # each coordinate's summed error, weighted by the previewed chance of each of these

    def sizes_in(self, spans: Spans) -> dict[str, int]:
        """The size of each slice that they are made from, or 0 where a layout lacks it."""
        previews = ["preview_mean", "preview_events"] if self.events else []
        read = {*self.seen, "last_prediction", "last_outcome", *previews}
        return {name: len(range(*spans.get(name, [0]))) for name in read}


class _Places(NamedTuple):
    """Columns of the observation."""

    seen: Ints
    chances: Ints  # (events, contexts)
    prediction: int
    outcome: int


class _State(NamedTuple):
    observations: Observations  # (N, width)
    inputs: Observations  # (N, size)
    last: Floats  # (N, 2d): the outcome and the prediction in the observation before
    chances: Floats  # (N, events): and its preview
    by_bin: Floats  # (N, d, bins)
    by_event: Floats  # (N, events, d)


@kernel
def _add_errors(places: _Places, game: _State) -> None:
    (d, bins), events = game.by_bin.shape, len(game.chances)
    first_event = len(game.inputs) - events * d
    first_bin = first_event - d * bins
    for i in range(d):
        forecast = (game.observations[places.prediction + i] + 1) / 2
        error = (game.observations[places.outcome + i] + 1) / 2 - forecast
        if bins:
            k = min(max(int(forecast * (bins - 1) + 0.5), 0), bins - 1)
            total = game.by_bin[i, k] = game.by_bin[i, k] + error
            game.inputs[first_bin + i * bins + k] = total / (_BIN_SCALE + abs(total))
        for m in range(events):
            total = game.by_event[m, i] = game.by_event[m, i] + game.chances[m] * error
            game.inputs[first_event + m * d + i] = total / (_EVENT_SCALE + abs(total))


@entry
def remember(places: _Places, batch: _State, lags: int, t: int) -> None:
    d, first_lag, contexts = batch.by_bin.shape[1], len(places.seen), places.chances.shape[1]
    for n in range(len(batch.inputs)):
        game = row(batch, n)
        observation, inputs = game.observations, game.inputs
        if observation[0] == 0:  # the time
            inputs[:] = 0.0
            game.last[:] = 0.0
            game.by_bin[:] = 0.0
            game.by_event[:] = 0.0
        else:
            _add_errors(places, game)
        for k in range(first_lag):
            inputs[k] = observation[places.seen[k]]
        if lags:
            for k in range(2 * d * lags - 1, -1, -1):
                inputs[first_lag + k] = inputs[first_lag + k - 2 * d] if k >= 2 * d else game.last[k]
            for i in range(d):
                game.last[i], game.last[d + i] = observation[places.outcome + i], observation[places.prediction + i]
        for m in range(len(game.chances)):
            game.chances[m] = 0.0
            for c in range(contexts):
                game.chances[m] += observation[places.chances[m, c]] / contexts


class Memory:
    """Turns each round's observations of so many games into inputs. It starts afresh wherever the time is 0."""

    def __init__(self, inputs: Inputs, spans: Spans, games: int) -> None:
        columns = {name: np.arange(*span) for name, span in spans.items()}
        lags, bins = whole_number("lags", inputs.lags, 0, MOST_LAGS), whole_number("bins", inputs.bins, 0, MOST_BINS)
        d, events = len(columns["last_outcome"]), len(inputs.events)
        chances = np.zeros((0, 1), np.int64)
        if events:
            contexts = len(columns["preview_mean"]) // d
            chances = columns["preview_events"].reshape(contexts, -1).T[list(inputs.events)].copy()
        places = _Places(
            seen=np.array([column for name in inputs.seen for column in columns[name]], np.int64),
            chances=chances,
            prediction=spans["last_prediction"][0],
            outcome=spans["last_outcome"][0],
        )
        read = np.r_[places.seen, chances.ravel(), places.prediction + d - 1, places.outcome + d - 1]
        if read.min() < 0:
            raise ValueError("a slice lies outside the observation")
        self.games, self.size = games, len(places.seen) + d * (2 * lags + bins + events)
        self._state = _State(
            observations=np.zeros((games, read.max() + 1), np.float32),
            inputs=np.zeros((games, self.size), np.float32),
            last=np.zeros((games, 2 * d)),
            chances=np.zeros((games, events)),
            by_bin=np.zeros((games, d, bins)),
            by_event=np.zeros((games, events, d)),
        )
        self._remember = Phase(remember, places, self._state, lags)

    def advance(self, observations: Observations) -> Observations:
        """Take in a round. The inputs that it returns are overwritten by the next call."""
        kept = self._state.observations
        kept[:] = observations[:, : kept.shape[1]]
        self._remember.run(0)
        return self._state.inputs
