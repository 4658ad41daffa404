"""The moves of a round: the context, the prediction, the outcome, and the agents' best responses."""

from typing import NamedTuple

from omnigym.arrays import Floats, Ints
from omnigym.compiled import entry, kernel
from omnigym.engine.outcomes import draw_number, draw_part, share_of
from omnigym.engine.recording import Recording, record
from omnigym.forecasters.batch import Mixtures, Offer
from omnigym.forecasters.driver import fill_in
from omnigym.game.geometry import Shape, is_box
from omnigym.game.rules import Rules
from omnigym.scoring.luck import pick, uniform
from omnigym.scoring.transcript import Rounds


class Moves(NamedTuple):
    actions: Floats  # (N, size)
    keys: Ints  # (N,): the source of each game's randomness, which no adversary may see
    chosen: Ints  # (N,): the context
    forced: Ints  # (N,): the point to issue in place of the next draw, or -1
    scores: int  # where the contexts' scores start in an action
    told: bool  # whether the prediction is the outcome's expectation, and no draw


class Reach(NamedTuple):
    """Where outcomes may lie, as `Domain.reach` gives it. Round t is in row t % R."""

    low: Floats  # (R, d)
    high: Floats  # (R, d)


@kernel
def draw(mixtures: Mixtures, n: int, c: int, key: int, t: int) -> int:
    """Which point of a mixture is the prediction in round t."""
    return pick(mixtures.weights[n, c], mixtures.sizes[n, c], uniform(key, t, 0))


@entry
def draw_predictions(keys: Ints, mixtures: Mixtures, rounds: Rounds, t: int) -> None:
    """The predictions alone, as `play` would draw them where one context is on offer."""
    for n in range(len(keys)):
        drawn = draw(mixtures, n, 0, keys[n], t)
        for i in range(mixtures.points.shape[3]):
            rounds.predictions[n, 0, i] = mixtures.points[n, 0, drawn, i]


@kernel
def _choose(scores: Floats) -> int:
    chosen = 0
    for c in range(1, len(scores)):
        if share_of(scores[c]) > share_of(scores[chosen]):
            chosen = c
    return chosen


@kernel
def _draw_outcome(
    shape: Shape, action: Floats, reach: Reach, key: int, t: int, outcome: Floats, expected: Floats
) -> None:
    now, d = t % len(reach.low), len(outcome)
    low, high, spread = reach.low[now], reach.high[now], d
    for k in range(len(shape.parts)):
        chance = uniform(key, t, 1 + k)
        if is_box(shape):
            draw_number(k, action[k], action[d + k], low[k], high[k], chance, outcome, expected)
        else:
            draw_part(shape, k, action, spread, low, high, chance, outcome, expected)
            spread += 1 - shape.parts[k, 2]


@entry
def play(
    rules: Rules, moves: Moves, reach: Reach, offer: Offer, mixtures: Mixtures, rounds: Rounds, log: Recording, t: int
) -> None:
    """Fill `rounds` with round t of each game."""
    contexts = mixtures.sizes.shape[1]
    for n in range(len(moves.keys)):
        action, key, prediction = moves.actions[n], moves.keys[n], rounds.predictions[n, 0]
        c = moves.chosen[n] = _choose(action[moves.scores : moves.scores + contexts])
        _draw_outcome(rules.shape, action, reach, key, t, rounds.outcomes[n, 0], prediction)
        if not moves.told:
            drawn = moves.forced[n] if moves.forced[n] >= 0 else draw(mixtures, n, c, key, t)
            for i in range(len(prediction)):
                prediction[i] = mixtures.points[n, c, drawn, i]
        moves.forced[n] = -1
        fill_in(rules, offer, moves.chosen, rounds, n)
        if t < len(log.labels):
            record(log, offer, mixtures, rounds, n, c, t)
