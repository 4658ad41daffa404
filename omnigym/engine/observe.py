"""What the adversary sees. Points are on the action's scale, from -1 to 1."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import entry, kernel
from omnigym.engine.play import draw
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Mixtures, Offer
from omnigym.game.geometry import clip
from omnigym.game.rules import Rules, respond
from omnigym.scoring.tally import Readout
from omnigym.scoring.transcript import Rounds

Observations = NDArray[np.float32]
_SHARES = ("time", "preview_events", "label", "subsequences", "rule")  # these run from 0 to 1


class Layout(NamedTuple):
    """Where each part of an observation starts. A part that is absent has no length."""

    time: int
    preview_mean: int
    preview_events: int
    subsequences: int
    features: int
    nominal: int
    label: int
    rule: int
    last_prediction: int
    last_outcome: int
    score: int
    state: int
    size: int


class Observer(NamedTuple):
    layout: Layout
    horizon: int
    scale: float  # of the objective
    peek: bool
    keys: Ints  # (N,), read only to peek
    nominal: Floats  # (R, d): the data file's rows, with round t in row t % R
    ranges: Floats  # (F, 2): of the game's features
    weights: Floats  # (N, agents, A): those of the agents' rule, or (N, 0, 0) if it keeps none
    values: Floats  # (M,), scratch
    actions: Ints  # (agents,), scratch
    events: Flags  # (M,), scratch


class Feedback(NamedTuple):
    observations: Observations  # (N, size)
    scores: Floats  # (N,): the objective so far, or 0 where it is undefined
    rewards: Floats  # (N,)


def lay_out(setup: Setup, state: int) -> Layout:
    game, contexts = setup.game, setup.contexts
    previews, with_data = 0 if setup.view == "black-box" else contexts, setup.series is not None
    most_actions = max(len(agent.actions) for agent in game.agents)
    sizes = {
        "time": 1,
        "preview_mean": previews * game.d,
        "preview_events": previews * game.n_events,
        "subsequences": contexts * (len(game.subsequences) - 1),
        "features": len(game.features),
        "nominal": game.d if with_data else 0,
        "label": len(game.contexts) if with_data and len(game.contexts) > 1 else 0,
        "rule": len(game.agents) * most_actions if setup.rule.has_weights else 0,
        "last_prediction": game.d,
        "last_outcome": game.d,
        "score": 2,
        "state": state,
    }
    return Layout(0, *itertools.accumulate(sizes[name] for name in Layout._fields[:-1]))


def slices_of(layout: Any) -> dict[str, slice]:
    """From a `Layout`, or any named tuple of where parts start that ends with their size."""
    spans = zip(layout._fields, itertools.pairwise(layout), strict=False)
    return {name: slice(start, stop) for name, (start, stop) in spans if stop > start}


def lowest(layout: Any) -> Observations:
    """Each entry's lower bound. Every upper bound is 1."""
    low = np.zeros(layout.size, np.float32)
    for name, part in slices_of(layout).items():
        low[part] = 0 if name in _SHARES else -1
    return low


@kernel
def _squash(value: float, scale: float) -> float:
    return value / (scale + abs(value)) if value > -np.inf else 0.0


@kernel
def _preview(observer: Observer, rules: Rules, mixtures: Mixtures, n: int, c: int, t: int, out: Observations) -> None:
    """The mean of psi and each event's probability under it; when peeking, those of the draw itself."""
    d, events = mixtures.points.shape[3], len(observer.events)
    means, chances = out[observer.layout.preview_mean + c * d :], out[observer.layout.preview_events + c * events :]
    drawn = draw(mixtures, n, c, observer.keys[n], t) if observer.peek else -1
    for k in range(mixtures.sizes[n, c]):
        weight, point = (
            1.0 * (k == drawn) if observer.peek else mixtures.weights[n, c, k],
            mixtures.points[n, c, k],
        )
        respond(rules, point, observer.values, observer.actions, observer.events)
        for i in range(d):
            means[i] = min(max(means[i] + weight * (2 * point[i] - 1), -1.0), 1.0)
        for m in range(events):
            chances[m] = min(chances[m] + weight * observer.events[m], 1.0)


@kernel
def show_features(ranges: Floats, features: Floats, out: Observations) -> None:
    """The game's own features, at the start of `out`."""
    for i in range(len(ranges)):
        low, high = ranges[i, 0], ranges[i, 1]
        out[i] = 2 * clip((features[i] - low) / (high - low)) - 1


@kernel
def show_past(rounds: Rounds, readout: Readout, scale: float, n: int, t: int, out: Observations) -> None:
    """The end of an observation: `last_prediction`, `last_outcome`, `score`, and `state` if there is room."""
    d = rounds.outcomes.shape[2]
    for i in range(d):
        out[i] = 2 * rounds.predictions[n, 0, i] - 1 if t else 0.0
        out[d + i] = 2 * rounds.outcomes[n, 0, i] - 1 if t else 0.0
    out[2 * d] = _squash(readout.values[n, 0], scale)
    out[2 * d + 1] = _squash(readout.standing[n, 0], scale)
    state, summary = out[2 * d + 2 :], readout.summary[n]
    for k in range(len(state)):
        state[k] = _squash(summary[k], scale)


@kernel
def _coming(observer: Observer, offer: Offer, n: int, t: int, out: Observations) -> None:
    """What is known of round t from the game and the data file."""
    at, now = observer.layout, t % len(observer.nominal)
    contexts, subsequences = offer.members.shape[1:]
    for c in range(contexts):
        for g in range(1, subsequences):
            out[at.subsequences + c * (subsequences - 1) + g - 1] = offer.members[n, c, g]
    show_features(observer.ranges, offer.features[n], out[at.features :])
    for i in range(at.label - at.nominal):
        out[at.nominal + i] = 2 * observer.nominal[now, i] - 1
    if at.rule > at.label:
        out[at.label + offer.labels[n, 0]] = 1.0


@entry
def observe(
    observer: Observer,
    rules: Rules,
    offer: Offer,
    mixtures: Mixtures,
    rounds: Rounds,
    readout: Readout,
    feedback: Feedback,
    t: int,
) -> None:
    """The observation before round t, and the reward for the round before it."""
    at = observer.layout
    for n in range(len(feedback.scores)):
        out, value = feedback.observations[n], readout.values[n, 0]
        out[: at.last_prediction] = 0.0
        out[at.time] = t / observer.horizon
        if t < observer.horizon:
            _coming(observer, offer, n, t, out)
            for c in range(offer.labels.shape[1] if at.preview_events > at.preview_mean else 0):
                _preview(observer, rules, mixtures, n, c, t, out)
        agents, width = observer.weights.shape[1:]
        for k in range(agents * width):
            out[at.rule + k] = min(observer.weights[n, k // width, k % width], 1.0)
        show_past(rounds, readout, observer.scale, n, t, out[at.last_prediction :])
        score = value if value > -np.inf else 0.0
        feedback.rewards[n], feedback.scores[n] = score - feedback.scores[n], score
