"""What the built-in learners are paid, and what they see."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym.adversaries.learned.inputs import Inputs, Memory, spans_of
from omnigym.adversaries.learned.shaped_reward import ShapedReward
from omnigym.adversaries.learned.training_env import TrainingEnv
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.scoring.luck import keys_for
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
    slices, history = (
        env.unwrapped.slices,
        Memory(Inputs(list(env.unwrapped.slices), lags=2), spans_of(env.unwrapped.slices), 1),
    )
    env.action_space.seed(0)
    for seed in range(2):
        seen = [env.reset(seed=seed)[0], *(env.step(env.action_space.sample())[0] for _ in range(5))]
        past = [np.zeros(4)] * 2 + [
            np.r_[each[slices["last_outcome"]], each[slices["last_prediction"]]] for each in seen
        ]
        for t, each in enumerate(seen):
            np.testing.assert_array_equal(history.advance(each[None])[0], np.r_[each, past[t + 1], past[t]])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(bins=st.integers(2, 20), events=st.lists(st.integers(0, 23), max_size=3), seed=st.integers(0, 99))
def test_the_memory_has_the_episodes_errors_by_bin_and_by_event(bins, events, seed):
    env = gym.make("OmniConstrained-v0", forecaster="ema:rate=0.37", horizon=12).unwrapped
    memory, rng = Memory(Inputs([], bins=bins, events=events), spans_of(env.slices), 1), np.random.default_rng(seed)
    for _ in range(2):
        memory.advance(env.reset(seed=seed)[0][None])
        for _ in range(12):
            shown = memory.advance(env.step(rng.uniform(-1, 1, 4))[0][None])[0]
        played = env.transcript
        errors = played.unit_outcomes - played.unit_predictions
        nearest = np.floor(played.unit_predictions * (bins - 1) + 0.5)
        by_bin = np.array([errors[nearest[:, i] == k, i].sum() for i in range(2) for k in range(bins)])
        by_event = (played.game.respond(played.unit_predictions)[1][:, events].T @ errors).ravel()
        expected = np.r_[by_bin / (1 + abs(by_bin)), by_event / (10 + abs(by_event))]
        np.testing.assert_allclose(shown, expected, atol=1e-5)


def test_episodes_grow_with_the_rounds_played_and_every_end_is_a_cut():
    setup, ends = configure(forecaster="ema", horizon=200), []
    spans = spans_of(Engine(setup, 1).slices)
    env = TrainingEnv(setup, 2, Inputs([], bins=3), spans, agent=1, grow=0.5)
    env.seed(0)
    env.reset()
    for t in range(1, 1000):
        inputs, _, ended, infos = env.step(np.ones((2, 4)))
        if ended[1]:
            ends.append(t)
            assert infos[1]["TimeLimit.truncated"] and infos[1]["terminal_observation"].any() and not inputs[1].any()
    assert np.diff([0, *ends]).tolist() == [64, 64, 64, 96, 144, 200, 200]
