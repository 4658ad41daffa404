import gymnasium as gym
import numpy as np
import pytest

import omnigym
from tests.envs.episodes import IDS, columns, random_actions

pytest.importorskip("stable_baselines3")

from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize


def steps(envs, count):
    """What a learner sees, less the wall-clock time in each episode's report."""
    seen = [envs.reset()]
    for actions in np.split(np.array(random_actions(envs.action_space, count * envs.num_envs)), count):
        observations, rewards, ended, infos = envs.step(actions)
        for info in infos:
            info.setdefault("TimeLimit.truncated", False)
            if "episode" in info:
                info["episode"] = round(info["episode"]["r"], 4), info["episode"]["l"]
        seen.append((observations, rewards.astype(np.float32), ended, list(infos)))
    return seen


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes(env_id):
    check_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS)
def test_it_equals_make_vec_env_over_two_episodes_at_any_thread_count(env_id):
    dummy = make_vec_env(env_id, 3, seed=5, env_kwargs={"horizon": 15})
    expected = steps(dummy, 34)
    assert dummy.render_mode == "rgb_array"
    for threads in 1, 2:
        native = omnigym.make_sb3_env(env_id, 3, seed=5, threads=threads, horizon=15)
        np.testing.assert_equal(steps(native, 34), expected)
        np.testing.assert_equal(*([*map(columns, envs.get_attr("transcript"))] for envs in (native, dummy)))


def test_subproc_vec_env_gives_the_same_steps():
    name = "omnigym:OmniConstrained-v0"
    workers = make_vec_env(name, 1, seed=5, env_kwargs={"horizon": 6}, vec_env_cls=SubprocVecEnv)
    try:
        np.testing.assert_equal(steps(workers, 8), steps(omnigym.make_sb3_env(name, 1, seed=5, horizon=6), 8))
    finally:
        workers.close()


@pytest.mark.filterwarnings("error")
def test_ppo_trains_and_is_evaluated_on_it():
    envs = omnigym.make_sb3_env("OmniTiny-v0", n_envs=4)
    model = PPO("MlpPolicy", VecNormalize(envs), n_steps=20, batch_size=80, n_epochs=1, seed=0, device="cpu").learn(80)
    assert [report["l"] for report in model.ep_info_buffer] == [10] * 8
    returns, _ = evaluate_policy(model, envs, 4, return_episode_rewards=True)
    assert returns == pytest.approx([omnigym.score("umbrella", *columns(t)[:2]).violation for t in envs.transcripts])


def test_it_renders_each_environment():
    envs = omnigym.make_sb3_env("OmniTiny-v0", n_envs=2, render_mode="rgb_array")
    envs.reset()
    envs.step(np.array([0, 1]))
    first, second = envs.get_images()
    assert envs.get_attr("render_mode") == ["rgb_array"] * 2 and not np.array_equal(first, second)
    assert envs.render().size == first.size + second.size


def test_an_unknown_id_is_corrected():
    with pytest.raises(omnigym.InputError, match='Did you mean "OmniTiny-v0"'):
        omnigym.make_sb3_env("OmniTiny")
