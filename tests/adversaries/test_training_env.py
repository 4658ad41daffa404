"""What the built-in learners are paid, and what they see."""

import numpy as np
import pytest

import omnigym
from omnigym.adversaries.learned.training_env import ShapedReward
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import configure
from tests.oracles.scores import Oracle


class Wide:
    """Has more points than a shaped reward averages over."""

    def predict(self, context):
        return omnigym.Mixture(np.linspace(0, 1, 20)[:, None], np.full(20, 0.05))

    def update(self, context, prediction, outcome):
        pass


def started(**arguments):
    engine = Engine(configure(**arguments), 2)
    engine.reset(keys_for(range(2)))
    return engine, ShapedReward(engine), np.random.default_rng(0)


@pytest.mark.parametrize(("game", "objective"), [("grid", "violation"), ("bikes", "swap_regret"), ("bikes", "bias")])
def test_the_pay_is_the_mean_over_the_mixture_of_what_the_score_would_gain(game, objective):
    engine, shaped, rng = started(game=game, objective=objective, forecaster="hedge", horizon=25)
    game, random_rounds = engine.setup.game, 0
    while not engine.done:
        points, weights, sizes, _ = (part[1].copy() for part in engine.forecaster.mixtures)
        before = engine.scores[1]
        pay = shaped.step(rng.uniform(-1, 1, (2, engine.setup.action_size)))[1]
        played = engine.transcript(1)
        c = played.contexts[-1]
        scores = [
            Oracle(game, [*played.predictions[:-1], point], played.outcomes, played.contexts).score(objective)
            for point in game.from_unit(points[c, : sizes[c]])
        ]
        assert pay == pytest.approx(weights[c, : sizes[c]] @ scores - before)
        random_rounds += np.ptp(scores) > 1e-3
    assert random_rounds


@pytest.mark.parametrize(
    "arguments",
    [{"view": "black-box"}, {"view": "peek"}, {"forecaster": "oracle"}, {"game": "umbrella", "forecaster": Wide}],
)
def test_with_no_mixture_to_average_over_the_pay_is_the_reward(arguments):
    engine, shaped, rng = started(horizon=200, **arguments)
    while not engine.done:
        pay = shaped.step(rng.uniform(-1, 1, (2, engine.setup.action_size)))
        np.testing.assert_allclose(pay, engine.rewards)
