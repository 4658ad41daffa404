"""What the built-in learners are paid, and what they see."""

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym.adversaries.learned.history import History
from omnigym.adversaries.learned.network import spans_of
from omnigym.adversaries.learned.shaped_reward import ShapedReward
from omnigym.adversaries.learned.training_env import TrainingEnv
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import configure
from omnigym.scoring.scores import Scores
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


@pytest.mark.parametrize("view", ["white-box", "black-box"])
def test_the_pay_for_one_agent_sums_to_that_agents_score(view):
    engine, rng = Engine(configure(forecaster="ema", horizon=40, view=view), 2), np.random.default_rng(0)
    for agent in range(3):
        shaped = ShapedReward(engine, agent)
        for episode in range(2):
            engine.reset(keys_for([episode, 5]))
            paid = sum(shaped.step(rng.uniform(-1, 1, (2, 4)))[1] for _ in range(40))
            assert paid == pytest.approx(Scores(engine.transcript(1)).by_agent("violation")[agent])


def test_a_history_has_the_episodes_earlier_rounds():
    env = gym.make("OmniBlind-v0", horizon=6)
    slices, history = env.unwrapped.slices, History(spans_of(env.unwrapped.slices), lags=2)
    env.action_space.seed(0)
    for seed in range(2):
        seen = [env.reset(seed=seed)[0], *(env.step(env.action_space.sample())[0] for _ in range(5))]
        past = [np.zeros(4)] * 2 + [
            np.r_[each[slices["last_outcome"]], each[slices["last_prediction"]]] for each in seen
        ]
        for t, each in enumerate(seen):
            np.testing.assert_array_equal(history.advance(each[None])[0], np.r_[each, past[t + 1], past[t]])


def test_episodes_grow_with_the_rounds_played_and_all_groups_come_to_one_target():
    env, ends = TrainingEnv(configure(forecaster="ema", horizon=200), 3, grow=0.5, targets=3), []
    env.seed(0)
    assert env.reset()[:, -3:].tolist() == np.eye(3).tolist()
    env.aim_at(2)
    for t in range(1, 1000):
        observations, _, ended, _ = env.step(np.zeros((3, 4)))
        ends += [t] * int(ended[2])
    assert np.diff([0, *ends]).tolist() == [64, 64, 64, 96, 144, 200, 200]
    assert observations[:, -3:].tolist() == [[0, 0, 1]] * 3
