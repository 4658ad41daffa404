"""Games and drivers that the forecasters' tests share."""

from typing import NamedTuple

import numpy as np

import omnigym
from omnigym import Context
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.scoring.luck import keys_for
from tests.oracles.game import members


class Round(NamedTuple):
    context: Context
    members: np.ndarray
    mixture: omnigym.Mixture
    gap: float
    prediction: np.ndarray
    outcome: np.ndarray


def unit_game(d=2, contexts=False):
    """A random game on the unit box, where a mixture's points reach the test unrounded."""
    game = omnigym.load_game(f"random:outcomes={d},agents={2 + d // 2},constraints={1 + d // 4},seed={d}")
    subsequences = {"second": lambda t, context: context.label == 1, "thirds": lambda t, context: t % 3 == 0}
    return game.replace(contexts=2, subsequences=subsequences) if contexts else game


def against_contrarian(name, game, horizon, rounds=None):
    """Drive a forecaster by hand, mostly against the corner opposite its mean."""
    forecaster, rng, played = omnigym.make_forecaster(name, game, horizon), np.random.default_rng(0), []
    for t in range(rounds or horizon):
        context = Context(t, int(rng.integers(len(game.contexts))))
        mixture = forecaster.predict(context)
        outcome = 1.0 * (mixture.mean < 0.5) if rng.random() < 0.7 else rng.random(game.d)
        played.append(
            Round(
                context,
                members(game, t, context.label),
                mixture,
                float(forecaster.batch.mixtures.gaps[0, 0]),
                mixture.sample(rng),
                outcome,
            )
        )
        forecaster.update(context, played[-1].prediction, outcome)
    return played


def started(games=1, seed=0, **arguments):
    engine = Engine(configure(**arguments), games)
    engine.reset(keys_for(range(seed, seed + games)))
    return engine


def play_randomly(engine, rounds, seed=0):
    for actions in np.random.default_rng(seed).uniform(-1, 1, (rounds, engine.games, engine.setup.action_size)):
        engine.step(actions)
    return engine


class Yesterday:
    def __init__(self, game):
        self.last = (game.low + game.high) / 2

    def predict(self, context):
        return self.last

    def update(self, context, prediction, outcome):
        self.last = outcome
