"""The exact worst case of a short game on corners, by expectimax over every draw of the forecaster."""

import dataclasses

import numpy as np

from omnigym.adversaries.copying import check_game_copies
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.adversaries.undefined import comparable_scores
from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.scoring.luck import keys_for

MOST_POSITIONS = 2**21  # in one round of the tree
_CHUNK = 4096


class Exact(Adversary):
    """The best possible adversary among those that play corners. For games of about ten rounds."""

    kind = "search"

    def policy(self, arena: Arena) -> Policy:
        _check(arena.setup)

        def act(_: Observations) -> Floats:
            position = Engine(_unobserved(arena.setup), arena.games, transcript=False)
            games = np.arange(arena.games)
            arena.copy_games(games, position, streams=games)
            seen = np.hstack([array.reshape(arena.games, -1) for array in _state(position)])
            _, distinct, which = np.unique(seen, axis=0, return_index=True, return_inverse=True)
            return corner_actions(arena.setup, _action_values(position, distinct).argmax(1)[which])

        return act


def exact_value(setup: Setup) -> float:
    """The largest expected score of any adversary that plays corners, in a game whose score stays defined."""
    _check(setup)
    root = Engine(_unobserved(setup), 1, transcript=False)
    root.reset(keys_for([0]))
    return float(_action_values(root, np.zeros(1, np.int64)).max())


def _check(setup: Setup) -> None:
    if not setup.forecaster.built_in:
        raise Unsuited("it works on built-in forecasters alone.")
    if setup.rule.draws:
        raise Unsuited(f'agents who follow "{setup.rule}" may draw, and its tree holds only the forecaster\'s draws.')
    check_game_copies(setup)
    if setup.horizon > 64 or setup.corners**setup.horizon > MOST_POSITIONS:
        raise Unsuited(f"{setup.corners} corners over {setup.horizon:,} rounds make over {MOST_POSITIONS:,} positions.")


def _unobserved(setup: Setup) -> Setup:
    return dataclasses.replace(setup, view="black-box")  # nothing reads the copies' previews


def _state(engine: Engine) -> list[np.ndarray]:
    return [*engine.forecaster.arrays().values(), *engine.tally.state]


def _action_values(position: Engine, games: Ints) -> Floats:
    """(games, corners): the expected final score of each next corner, with the best play after it."""
    setup, mixtures = position.setup, position.forecaster.mixtures
    if len(games) > _CHUNK:
        return np.vstack([_action_values(position, part) for part in np.array_split(games, 2)])
    game, corner, point = np.indices((len(games), setup.corners, mixtures.weights.shape[2])).reshape(3, -1)
    context = corner // setup.game.domain.n_vertices
    real = point < mixtures.sizes[games[game], context]
    game, corner, point, context = game[real], corner[real], point[real], context[real]

    children, every = Engine(setup, len(game), transcript=False), np.arange(len(game))
    children.copy_from(position, games[game], keys=np.zeros_like(every))
    children.step(corner_actions(setup, corner), drawn=point)
    values = (
        comparable_scores(children.tally, setup.horizon) if children.done else _action_values(children, every).max(1)
    )
    totals = np.zeros((len(games), setup.corners))
    np.add.at(totals, (game, corner), mixtures.weights[games[game], context, point] * values)
    return totals
