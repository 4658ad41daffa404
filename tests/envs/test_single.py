import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import omnigym
from omnigym import InputError
from omnigym.ids import arguments_of
from omnigym.scoring.scores import SCORES
from tests.envs.episodes import IDS, columns, episode, random_actions
from tests.oracles.scores import Oracle

pytestmark = pytest.mark.filterwarnings("error")


def test_the_ids_are_registered():
    assert len(IDS) >= 8 and "OmniConstrained-v0" in IDS


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_passes(env_id):
    check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize("env_id", IDS)
def test_the_spec_survives_json_and_sets_no_time_limit(env_id):
    env = gym.make(env_id)
    assert env.spec.max_episode_steps is None
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).observation_space == env.observation_space


@pytest.mark.parametrize("env_id", IDS)
def test_a_whole_episode_keeps_to_the_interface(env_id):
    env = gym.make(env_id)
    observation, first_info = env.reset(seed=0)
    observations, infos, horizon = [observation], [first_info], env.unwrapped.horizon
    for t, action in enumerate(random_actions(env.action_space, horizon), 1):
        observation, reward, terminated, truncated, info = env.step(action)
        assert type(reward) is float and terminated is (t == horizon) and truncated is False
        assert info.keys() == first_info.keys() and info is not infos[-1] and all(map(math.isfinite, info.values()))
        assert observation in env.observation_space and not np.shares_memory(observation, observations[-1])
        observations.append(observation)
        infos.append(info)
    assert np.array(observations)[:, env.unwrapped.slices["time"]].ravel() == pytest.approx(
        np.linspace(0, 1, horizon + 1)
    )
    assert info["certified"] is (env_id not in ("OmniBinned-v0", "OmniBlind-v0", "OmniBlindRegret-v0"))
    with pytest.raises(InputError, match="call reset"):
        env.step(action)


def assert_return_is_score(env, objective, **terms):
    observations, rewards = episode(env)
    assert all(observation in env.observation_space for observation in observations)
    played = env.unwrapped.transcript
    game, predictions = env.unwrapped.game, played.predictions
    terms["features"] = played.features
    oracle = Oracle(game, predictions, played.encoded_outcomes, played.contexts, **terms)
    scores = omnigym.score(game, predictions, played.outcomes, played.contexts, **terms)
    assert played.actions.tolist() == oracle.actions.tolist()
    assert rewards.sum() == pytest.approx(oracle.score(objective) or 0) == (scores[objective] or 0)
    np.testing.assert_allclose(rewards.cumsum(), np.nan_to_num(scores.curve(objective)), atol=1e-9)
    return scores[objective]


@pytest.mark.parametrize("env_id", IDS)
def test_return_equals_score_equals_oracle_on_every_id(env_id):
    assert assert_return_is_score(gym.make(env_id, horizon=20), arguments_of(env_id)["objective"]) is not None


@pytest.mark.parametrize("objective", SCORES)
def test_return_equals_score_equals_oracle_on_every_objective(objective, ragged_games):
    terms = {"changes": 2, "delta": 0.2}
    for game in "bikes", *ragged_games:
        env = gym.make("OmniConstrained-v0", game=game, objective=objective, horizon=10, **terms)
        assert_return_is_score(env, objective, **terms)


def test_emptying_the_benchmark_takes_the_reward_back():
    game = omnigym.Game.from_arrays([[[0, 1]]], [[[[1, -0.5]]]])
    env = gym.make("OmniTiny-v0", game=game, horizon=3)
    assert episode(env, [0, 0, 1])[1].tolist() == [-0.5, -0.5, 1.0]
    assert omnigym.score(game, *columns(env.unwrapped.transcript)[:2]).violation is None


def test_the_length_margin_is_kept_online_for_whole_subsequences():
    game = omnigym.load_game("random").replace(margin="length")
    assert assert_return_is_score(gym.make("OmniSwapRegret-v0", game=game, horizon=25), "swap_regret") is not None


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
@pytest.mark.parametrize("env_id", IDS)
def test_a_copy_made_mid_episode_carries_on_by_itself(env_id, duplicate):
    env = gym.make(env_id, horizon=40)
    actions = random_actions(env.action_space, 40)
    episode(env, actions[:25])
    other = duplicate(env)
    steps = [
        [each.step(action) for action in actions[25:]] + [each.reset(), each.step(actions[0])] for each in (env, other)
    ]
    np.testing.assert_equal(*steps)
    np.testing.assert_equal(columns(env.unwrapped.transcript), columns(other.unwrapped.transcript))


def test_the_layout_depends_on_neither_forecaster_nor_horizon():
    env, other = gym.make("OmniCalibration-v0"), gym.make("OmniCalibration-v0", forecaster="binned", horizon=100_000)
    assert (env.observation_space, env.unwrapped.slices) == (other.observation_space, other.unwrapped.slices)
    assert sum(part.stop - part.start for part in env.unwrapped.slices.values()) == env.observation_space.shape[0]


def test_without_a_transcript_play_is_the_same_and_memory_does_not_grow():
    kept, dropped = (gym.make("OmniContextual-v0", horizon=600, transcript=keep) for keep in (True, False))
    np.testing.assert_equal(episode(kept), episode(dropped))
    with pytest.raises(InputError, match="transcript=True"):
        _ = dropped.unwrapped.transcript
    assert len(pickle.dumps(gym.make("OmniContextual-v0", horizon=10**8, transcript=False))) < 200_000


def test_actions_out_of_range_are_clipped():
    env, actions = gym.make("OmniContextual-v0", horizon=30), np.random.default_rng(0).normal(0, 3, (30, 6))
    actions[3] = np.inf
    np.testing.assert_equal(episode(env, actions), episode(env, actions.clip(-1, 1)))


@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        *(("OmniConstrained-v0", action) for action in ([0, 0, 0, np.nan], [0, 0], 0, "up", None, np.zeros((2, 2)))),
        *(("OmniTiny-v0", action) for action in (2, -1, 0.5, np.nan, [0, 1], "up", None, np.zeros(0, int), [0, [1]])),
    ],
)
def test_a_bad_action_is_refused_and_plays_no_round(env_id, action):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    env.step(env.action_space.sample())
    assert len(env.transcript) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"game": "gird"}, 'Did you mean "grid"'),
        ({"objective": "swap"}, "unknown objective"),
        ({"forecaster": "unbaised"}, 'Did you mean "unbiased"'),
        ({"view": "blackbox"}, 'Did you mean "black-box"'),
        ({"distribution": "corner"}, 'Did you mean "corners"'),
        ({"horizn": 5}, 'Did you mean "horizon"'),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10.5}, "horizon"),
        ({"horizon": 10**12}, "horizon"),
        ({"horizon": 10**8, "game": "portfolio"}, "transcript=False"),
        ({"margin": "size"}, "margin"),
        ({"changes": -1}, "changes"),
        ({"delta": 0}, "delta"),
        ({"radius": 0.1}, "applies to a data file"),
        ({"columns": "a,b"}, "applies to a data file"),
        ({"objective": "interval_violation", "margin": "length", "horizon": 4001}, "over 4,000 rounds"),
        ({"objective": "dynamic_swap_regret", "game": "portfolio", "horizon": 10**7}, "too costly"),
        ({"distribution": "corners", "game": "random:outcomes=17"}, "corners"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make("OmniConstrained-v0", **arguments)
