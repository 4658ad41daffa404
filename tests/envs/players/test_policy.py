"""`from_policy`, and training against a list of adversaries."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import omnigym
from omnigym import InputError, from_policy
from omnigym.engine.engine import Engine
from tests.envs.episodes import episode
from tests.envs.players.test_shells import GAMES, ROUNDS, as_adversary, moves_in
from tests.forecasters.playing import play_randomly, started

ID = "OmniForecaster-v0"


def network(d):
    """A function in which every entry of the observation matters."""

    def policy(observations):
        weights = np.random.default_rng(0).normal(size=(observations.shape[1], (d + 1) ** 2))
        return np.sin(np.sum(observations[:, :, None] * weights, axis=1))

    return policy


def mixtures_in_the_environment(act, moves, **arguments):
    """From the actions, as the environment's description reads them. Then the predictions that were drawn."""
    env = gym.make(ID, adversary=as_adversary(moves), horizon=ROUNDS, **arguments)
    observation, game, mixtures = env.reset(seed=0)[0], env.unwrapped.game, []
    for _ in range(ROUNDS):
        shares = (np.clip(action := act(observation[None])[0], -1, 1).astype(float) + 1) / 2
        points, weights = shares[: -game.d - 1].reshape(-1, game.d), shares[-game.d - 1 :]
        mixtures.append(np.column_stack([game.domain.nearest(points), weights / weights.sum()]))
        observation = env.step(action)[0]
    return mixtures, env.unwrapped.transcript.unit_predictions


def mixtures_as_a_forecaster(forecaster, moves, **arguments):
    engine, mixtures = started(forecaster=forecaster, objective="squared_error", horizon=ROUNDS, **arguments), []
    for move in moves:
        points, weights = (array[0].copy() for array in engine.forecaster.mixtures[:2])
        engine.step(move[None])
        mixtures.append(np.column_stack([points[c := engine.board.chosen[0]], weights[c]]))
    return mixtures, engine.transcript().unit_predictions


def assert_alike(in_the_environment, as_a_forecaster):
    for one, other in zip(in_the_environment, as_a_forecaster, strict=True):
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-15)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize(
    "terms", [{}, {"objective": "dynamic_swap_regret", "changes": 2}, {"objective": "violation", "rule": "elimination"}]
)
def test_given_the_same_moves_a_function_issues_the_same_mixtures_in_both_places(game, terms):
    (_, _, features_ahead, both_ahead), policy = moves_in(game, 1), network(omnigym.load_game(game).d)
    assert_alike(
        mixtures_in_the_environment(policy, both_ahead, game=game, **terms),
        mixtures_as_a_forecaster(from_policy(policy, **terms), features_ahead, game=game),
    )


def test_a_policy_sees_a_tables_features_in_both_places():
    table = pd.DataFrame(np.random.default_rng(0).random((ROUNDS, 2)) * [1, 50], columns=["rain", "pressure"])
    arguments, moves = {"game": "umbrella", "data": table, "features": ["pressure"]}, moves_in("umbrella", 1)[0]
    assert_alike(
        mixtures_in_the_environment(network(1), moves, **arguments),
        mixtures_as_a_forecaster(from_policy(network(1)), moves, **arguments),
    )


@pytest.mark.parametrize(("learner", "kind"), [(PPO, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")])
def test_a_model_issues_the_same_mixtures_with_its_own_objective_normaliser_and_memory(learner, kind):
    arguments = {"game": "bikes", "objective": "swap_regret"}
    env = VecNormalize(omnigym.make_sb3_env(ID, 2, adversary="coins", horizon=ROUNDS, **arguments))
    model, memory = learner(kind, env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16), [None]
    model.policy.action_net.weight.data *= 100  # so that its actions differ from round to round

    def act(observations):
        actions, memory[0] = model.predict(env.normalize_obs(observations), memory[0], deterministic=True)
        return actions

    _, _, features_ahead, both_ahead = moves_in("bikes", 1)
    sent = pickle.loads(pickle.dumps(from_policy(model)))
    assert_alike(
        mixtures_in_the_environment(act, both_ahead, **arguments),
        mixtures_as_a_forecaster(sent, features_ahead, game="bikes"),
    )
    original = play_randomly(started(3, game="bikes", forecaster=sent), 5)
    copies, games = Engine(original.setup, 2), np.array([2, 1])
    copies.copy_from(original, games, keys=games)
    for engine in original, copies:
        engine.step(np.zeros_like(engine.actions) - 1, drawn=np.zeros(engine.games, int))
    np.testing.assert_allclose(copies.forecaster.mixtures.points, original.forecaster.mixtures.points[games], atol=1e-5)


def test_further_training_does_not_change_a_forecaster():
    model = PPO("MlpPolicy", omnigym.make_sb3_env(ID, 2, adversary="coins"), n_steps=8, batch_size=16, seed=0)
    forecaster = from_policy(model)
    before = started(forecaster=forecaster).forecaster.mixtures.points
    model.learn(16)
    np.testing.assert_equal(started(forecaster=forecaster).forecaster.mixtures.points, before)
    assert (started(forecaster=from_policy(model)).forecaster.mixtures.points != before).any()


def test_a_model_that_would_be_shown_other_observations_is_refused(tmp_path):
    env = make_vec_env(ID, env_kwargs={"objective": "violation", "adversary": "coins"})
    PPO("MlpPolicy", env).save(tmp_path / "plain")
    PPO("MlpPolicy", VecNormalize(env), n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8).save(tmp_path / "scaled")
    started(forecaster=from_policy(PPO("MlpPolicy", env)))
    started(forecaster=from_policy(PPO.load(tmp_path / "plain"), objective="violation"))
    with pytest.raises(InputError, match="Give from_policy the objective="):
        started(forecaster=from_policy(PPO.load(tmp_path / "plain")))
    with pytest.raises(InputError, match="VecNormalize"):
        from_policy(PPO.load(tmp_path / "scaled"), objective="violation")


def test_a_policy_can_be_named_wherever_a_forecaster_is():
    """It says 0.3 whatever happens, so rain in all 20 rounds gives a bias of 14."""
    steady = from_policy(lambda observations: np.tile([-0.4, -0.4, 0, 0], (len(observations), 1)))
    small = {"objectives": "bias", "horizons": 20, "search_steps": 400, "episodes": 2}
    results = omnigym.stress("umbrella", {"steady": steady}, ["fixed", "plan"], **small)
    assert [row["mean"] for row in results.rows] == pytest.approx([14, 14])
    omnigym.check_forecaster(from_policy(network(2)), "bikes", rounds=10)
    assert omnigym.evaluate("random", forecaster=omnigym.calibrated(from_policy(network(2))), horizon=9, episodes=2)
    env = gym.make(ID, game="umbrella", adversary="plan", tuned_against=steady, horizon=5)
    assert omnigym.evaluate(steady, env, episodes=2).scores == pytest.approx([3.5, 3.5])


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda observations: 1 / 0, "round 0: the policy raised ZeroDivisionError"),
        (lambda observation: np.zeros(9), r"9 numbers for each of 3 environments .* shape \(9,\)"),
        (lambda observations: np.full((3, 9), np.nan), "NaN"),
        ("ema", "takes a stable-baselines3 model or a function"),
    ],
)
def test_a_bad_policy_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        started(3, forecaster=from_policy(policy))


def test_the_check_fails_a_policy_that_mixes_episodes():
    with pytest.raises(AssertionError, match="batch of three"):
        omnigym.check_forecaster(from_policy(lambda seen: network(2)(seen - seen.mean(0))), rounds=10)


class Always:
    def __init__(self, mean):
        self.mean = mean

    def __call__(self, observation):
        return [self.mean, -1]


def test_one_of_a_list_of_adversaries_is_drawn_for_each_episode():
    three = [functools.partial(Always, mean) for mean in (-1, 0, 1)]
    envs = gym.make_vec(ID, 300, game="umbrella", adversary=three, horizon=3)
    envs.reset(seed=0)
    episodes = []
    for _ in range(2):
        for _ in range(4):  # the last begins the next episode
            envs.step(np.zeros((300, 4)))
        episodes.append(np.array([each.outcomes[:, 0] for each in envs.transcripts]))
    first, second = episodes
    assert not np.ptp(first, axis=1).any()
    assert np.unique(first[:, 0], return_counts=True)[1] == pytest.approx([100] * 3, abs=30)
    assert np.mean(first == second) == pytest.approx(1 / 3, abs=0.1)
    single = gym.make(ID, game="umbrella", adversary=three, horizon=3)
    for seed in range(5):
        episode(single, seed=seed)
        assert single.unwrapped.transcript.outcomes[:, 0].tolist() == first[seed].tolist()


def test_evaluate_takes_a_list_of_adversaries_and_an_empty_one_is_refused():
    small = {"game": "umbrella", "horizon": 4, "episodes": 12}
    assert set(omnigym.evaluate("constant", ID, adversary=[Always(0), Always(1)], **small).scores) == {0, 2}
    with pytest.raises(InputError, match="empty"):
        gym.make(ID, adversary=[])


def test_the_batch_for_stable_baselines3_plays_as_its_own_vector_does():
    arguments = {"game": "umbrella", "adversary": "OmniTiny-v0", "objective": "violation", "horizon": 4}
    ours, theirs = omnigym.make_sb3_env(ID, 3, seed=5, **arguments), make_vec_env(ID, 3, 5, env_kwargs=arguments)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, 3, 4)):
        (*own, infos), (*other, expected) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(own, other)
    assert [each["episode"]["r"] for each in infos] == pytest.approx(
        [each["episode"]["r"] for each in expected], abs=1e-5
    )


def test_the_strongest_attack_of_a_stress_test_can_be_trained_against():
    """Against a forecast of 0.3 the worst is rain throughout, and against 0.8 none."""
    forecasters = {"low": "constant:share=0.3", "high": "constant:share=0.8"}
    small = {"objectives": "bias", "horizons": 20, "search_steps": 2000, "episodes": 2}
    results = omnigym.stress("umbrella", forecasters, ["coins", "fixed"], **small)
    for label, rain in ("low", 1), ("high", 0):
        env = gym.make(ID, game="umbrella", adversary=[results.strongest(label)], horizon=3)
        episode(env)
        assert env.unwrapped.transcript.outcomes.ravel().tolist() == [rain] * 3
    for asked in (), ("middle",):
        with pytest.raises(InputError, match=r"name one forecaster.*'low', 'bias', 20"):
            results.strongest(*asked)
