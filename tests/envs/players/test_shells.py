"""One game in three shells: the learner is the adversary, or the forecaster, or both."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from tests.oracles.scores import Oracle

ROUNDS = 12
GAMES = "grid", "bikes", "loans", "triage", "inventory"  # plain, contexts, features, classes and knots


def moves_in(game, seed):
    """The adversary's actions and the forecaster's, as PettingZoo takes them, and the same for the other shells.

    The first round has the first context and the central features, as those shells require. In them, the features
    are chosen a round ahead, and against a learning forecaster so is the context.
    """
    env, rng = omnigym.make_aec_env(game, horizon=ROUNDS), np.random.default_rng(seed)
    attacks, forecasts = (rng.uniform(-1, 1, (ROUNDS, *env.action_space(each).shape)) for each in env.possible_agents)
    game = env.unwrapped.game
    features = attacks.shape[1] - len(game.features)
    contexts = features - len(game.contexts) * (len(game.contexts) > 1)
    attacks[0, contexts:] = 0.0

    def ahead(first):
        return np.hstack([attacks[:, :first], np.roll(attacks[:, first:], -1, axis=0)])

    return attacks, forecasts, ahead(features), ahead(contexts)


def as_forecaster(actions):
    class Recorded:
        def __init__(self, game):
            self.game = game

        def predict(self, context):
            shares, game = (actions[context.round] + 1) / 2, self.game
            points, weights = shares[: -game.d - 1].reshape(-1, game.d), shares[-game.d - 1 :]
            return omnigym.Mixture(game.from_unit(game.domain.nearest(points)), weights / weights.sum())

        def update(self, context, prediction, outcome):
            pass

    return Recorded


def as_adversary(actions):
    return lambda observation: actions[round(observation[0] * ROUNDS)]


def play_alone(env, actions, seed):
    env.reset(seed=seed)
    return [env.step(action)[1] for action in actions], env.unwrapped.transcript


def play_both(env, attacks, forecasts, seed):
    env.reset(seed=seed)
    rewards = []
    for attack, forecast in zip(attacks, forecasts, strict=True):
        env.step(attack)
        env.step(forecast)
        rewards.append([env.rewards[agent] for agent in env.possible_agents])
    return np.array(rewards), env.unwrapped.transcript


@pytest.mark.parametrize("game", GAMES)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), objective=st.sampled_from(["bias", "violation"]))
def test_the_same_moves_give_the_same_transcript_in_all_three_shells(game, seed, objective):
    attacks, forecasts, features_ahead, both_ahead = moves_in(game, seed)
    shared = {"game": game, "objective": objective, "horizon": ROUNDS}
    rewards, both = play_both(omnigym.make_aec_env(**shared), attacks, forecasts, seed)
    attacking = gym.make("OmniConstrained-v0", forecaster=as_forecaster(forecasts), **shared)
    forecasting = gym.make("OmniForecaster-v0", adversary=as_adversary(both_ahead), **shared)
    for env, actions, expected in (attacking, features_ahead, rewards[:, 0]), (forecasting, forecasts, rewards[:, 1]):
        gains, alone = play_alone(env, actions, seed)
        np.testing.assert_allclose(gains, expected, atol=1e-12)
        np.testing.assert_allclose(alone.unit_predictions, both.unit_predictions, atol=1e-12)  # rescaled and back
        for name in "unit_outcomes", "contexts", "members", "features", "actions":
            np.testing.assert_equal(getattr(alone, name), getattr(both, name))
    assert (rewards.sum(1) == 0).all()
    if not both.game.features:
        oracle = Oracle(both.game, both.predictions, both.encoded_outcomes, both.contexts)
        assert rewards[:, 0].sum() == pytest.approx(oracle.score(objective) or 0)


def test_an_adversary_that_sees_the_mixture_cannot_tell_which_point_is_drawn():
    seen, drawn = set(), set()

    def watcher(observation):
        seen.add(observation.tobytes())
        return [0, -1]

    env = gym.make("OmniForecaster-v0", game="umbrella", adversary=watcher)
    for seed in range(20):
        drawn.add(play_alone(env, [[-1, 0.5, 0, 0]], seed)[1].unit_predictions[0, 0])
    assert drawn == {0.0, 0.75} and len(seen) == 1
    preview = gym.make("OmniConstrained-v0", game="umbrella", objective="bias").unwrapped.slices["preview_mean"]
    assert np.frombuffer(seen.pop(), np.float32)[preview] == -0.25


def test_in_turns_the_forecaster_sees_this_rounds_features_and_nothing_of_the_outcome():
    env, seen = omnigym.make_aec_env("loans"), []
    slices, features = env.unwrapped.slices["forecaster_0"], [-1, 1, 0.5, 0, 1, -0.5]
    for outcome in [1, 1, -1, -1], [-1, 0, 1, 1]:
        env.reset(seed=0)
        env.step(np.array(outcome + features))
        seen.append(env.observe("forecaster_0"))
    np.testing.assert_equal(*seen)
    assert seen[0][slices["features"]].tolist() == features
    groups = env.unwrapped.game.subsequences[1:]
    inside = {each.name for each, flag in zip(groups, seen[0][slices["subsequences"]], strict=True) if flag}
    assert inside == {"young", "high_income", "prime"}


def test_the_forecaster_sees_the_context_that_its_round_is_played_in():
    env = gym.make("OmniForecaster-v0", game="bikes", adversary="coins", horizon=30)
    observations = [env.reset(seed=0)[0], *(env.step(np.zeros(9))[0] for _ in range(30))]
    shown, played, slices = np.array(observations[:-1]), env.unwrapped.transcript, env.unwrapped.slices
    assert len(set(played.contexts)) > 1 and shown[:, slices["label"]].argmax(1).tolist() == played.contexts.tolist()
    np.testing.assert_equal(shown[:, slices["subsequences"]], played.members[:, 1:])


def test_a_data_files_row_is_hidden_from_the_forecaster():
    def first_observation(rain):
        return gym.make("OmniForecaster-v0", game="umbrella", data=pd.DataFrame({"rain": rain})).reset(seed=0)[0]

    np.testing.assert_equal(first_observation([0.0, 1.0, 0.5]), first_observation([1.0, 0.0, 0.5]))


TABLE = pd.DataFrame({"rain": [0.0, 1.0, 0.5], "pressure": [990.0, 1020.5, -3.0]})


def test_a_tables_features_reach_the_forecaster_though_the_game_declares_none():
    arguments = {"game": "umbrella", "data": TABLE, "features": ["pressure"]}
    alone, both = gym.make("OmniForecaster-v0", **arguments), omnigym.make_aec_env(**arguments)
    observations = [alone.reset(seed=0)[0], *(alone.step(np.zeros(4))[0] for _ in range(2))]
    both.reset(seed=0)
    for _ in range(3):
        both.step([0, 0])
        observations.append(both.observe("forecaster_0"))
        both.step(np.zeros(4))
    assert all(each in alone.observation_space for each in observations)
    assert (
        np.ravel(np.array(observations)[:, alone.unwrapped.slices["table_features"]]).tolist() == [*TABLE.pressure] * 2
    )


def test_a_forecaster_as_a_policy_is_given_a_tables_features():
    class Barometer:
        def predict(self, context):
            return [context.features[0] / 2048]

        def update(self, context, prediction, outcome):
            pass

    env = gym.make("OmniForecaster-v0", game="umbrella", data=TABLE, features=["pressure"])
    policy, observation = env.unwrapped.policy_of(Barometer), env.reset(seed=0)[0]
    for _ in range(2):
        observation = env.step(policy(observation))[0]
    assert env.unwrapped.transcript.predictions.ravel().tolist() == [990 / 2048, 1020.5 / 2048]
