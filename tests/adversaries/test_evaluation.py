"""`evaluate` behind the user's wrappers, and on scores that are undefined."""

import math
import threading
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import omnigym
from omnigym.adversaries.evaluation import benchmark_seeds, interval, reference_scores

ID, SHORT, EPISODES = "OmniConstrained-v0", {"horizon": 12, "forecaster": "binned"}, 3


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(-2), np.float32(3))


def stacked(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))


def model_for(env):
    """Untrained, but with actions that depend strongly on the observation."""
    model = PPO("MlpPolicy", env, seed=0, n_steps=4, batch_size=4, n_epochs=1, policy_kwargs={"net_arch": []})
    model.policy.action_net.weight.data *= 300
    return model


def by_hand(env, act):
    scores = []
    for seed in benchmark_seeds(EPISODES):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, ended, _, info = env.step(act(observation))
        scores.append(info["score"])
    assert len(set(scores)) > 1
    return scores


@pytest.mark.parametrize("wrap", [rescaled, stacked])
def test_a_wrapped_model_scores_what_it_does_in_its_own_environment_and_is_refused_outside_it(wrap):
    env = wrap(gym.make(ID, **SHORT))
    model = model_for(env)
    expected = by_hand(env, lambda observation: model.predict(observation, deterministic=True)[0])
    assert omnigym.evaluate(model, ID, episodes=EPISODES, wrap=wrap, **SHORT).scores == expected
    assert omnigym.evaluate(model, env, episodes=EPISODES).scores == expected
    with pytest.raises(omnigym.InputError, match="wrap="):
        omnigym.evaluate(model, ID, episodes=EPISODES, **SHORT)


def test_a_normaliser_keeps_the_statistics_of_training_and_a_new_one_is_refused():
    env = wrappers.NormalizeObservation(gym.make(ID, **SHORT))
    model = model_for(env).learn(24)
    mean, deviation = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon)
    expected = by_hand(env.env, lambda seen: model.predict((seen - mean) / deviation, deterministic=True)[0])
    assert omnigym.evaluate(model, env, episodes=EPISODES).scores == pytest.approx(expected, abs=1e-4)
    assert env.update_running_mean and np.array_equal(env.obs_rms.mean, mean)
    with pytest.raises(omnigym.InputError, match="statistics of training"):
        omnigym.evaluate(model, ID, wrap=wrappers.NormalizeObservation, **SHORT)


@pytest.mark.parametrize("native", [True, False])
def test_a_model_plays_behind_vec_normalize_and_a_frame_stack(native):
    inner = omnigym.make_sb3_env(ID, 2, **SHORT) if native else DummyVecEnv([lambda: gym.make(ID, **SHORT)] * 2)
    env = VecNormalize(VecFrameStack(inner, 2))
    model = model_for(env).learn(24)
    count, one = env.obs_rms.count, wrappers.FrameStackObservation(gym.make(ID, **SHORT), 2, padding_type="zero")
    expected = by_hand(one, lambda seen: model.predict(env.normalize_obs(seen.ravel()), deterministic=True)[0])
    assert omnigym.evaluate(model, env, episodes=EPISODES).scores == pytest.approx(expected, abs=1e-4)
    assert env.training and env.obs_rms.count == count


@pytest.mark.parametrize("learner", [PPO, SAC, DQN])
@pytest.mark.parametrize("scaled", ["nothing", "rewards", "observations"])
def test_a_loaded_model_is_refused_if_and_only_if_it_has_lost_what_scaled_its_observations(learner, scaled, tmp_path):
    env = omnigym.make_sb3_env(ID, 2, distribution="corners" if learner is DQN else "box", **SHORT)
    env = env if scaled == "nothing" else VecNormalize(env, norm_obs=scaled == "observations")
    model = model_for(env) if learner is PPO else learner("MlpPolicy", env, buffer_size=20, seed=0)
    model.learn(8).save(tmp_path / "model")
    loaded, expected = learner.load(tmp_path / "model"), omnigym.evaluate(model, ID, episodes=2, **SHORT).scores
    if scaled == "observations":
        with pytest.raises(omnigym.InputError, match=r"VecNormalize\.load"):
            omnigym.evaluate(loaded, ID, episodes=2, **SHORT)
        loaded.set_env(env)
    assert omnigym.evaluate(loaded, ID, episodes=2, **SHORT).scores == expected


def normalised():
    """As CleanRL wraps an environment: two normalisers, and a function that plain pickle cannot send."""
    env = wrappers.NormalizeObservation(gym.make(ID, objective="bias", **SHORT))
    return wrappers.NormalizeReward(wrappers.TransformObservation(env, lambda seen: seen.clip(-10, 10), None))


def reacting(observation):
    return 0.5 * np.tanh(observation[..., 27:31] + np.float32([0.2, -0.3, 1, 1]))


def stepped(env, observation, rounds):
    seen = []
    for _ in range(rounds):
        observation, reward, ended, *_ = env.step(reacting(observation))
        observation = env.reset()[0] if ended is True else observation
        seen.append((observation.tolist(), np.asarray(reward).tolist()))
    return observation, seen


def begun(env):
    if hasattr(env, "step_wait") and hasattr(env, "env_method"):
        env.seed(5)
        return env.reset()
    return env.reset(seed=5)[0]


SHELLS = {
    "single": normalised,
    "native": lambda: wrappers.vector.NormalizeObservation(gym.make_vec(ID, 2, threads=2, **SHORT)),
    "native for stable-baselines3": lambda: VecFrameStack(omnigym.make_sb3_env(ID, 2, **SHORT), 2),
    "Sync": lambda: gym.vector.SyncVectorEnv([normalised] * 2),
    "Async": lambda: gym.vector.AsyncVectorEnv([normalised] * 2),
    "Async with pipes": lambda: gym.vector.AsyncVectorEnv([normalised] * 2, shared_memory=False),
    "Dummy": lambda: DummyVecEnv([normalised] * 2),
    "Subproc": lambda: SubprocVecEnv([normalised] * 2, "fork"),
}


@pytest.mark.parametrize("shell", SHELLS)
def test_training_goes_on_after_evaluate_as_if_it_had_not_been_called(shell):
    with closing(SHELLS[shell]()) as judged, closing(SHELLS[shell]()) as untouched:
        observation, _ = begun(judged), begun(untouched)
        for rounds in 5, 7, 20:  # it is judged within an episode, and as one ends
            (observation, seen), (_, expected) = (stepped(env, observation, rounds) for env in (judged, untouched))
            assert seen == expected
            if rounds < 20:
                omnigym.evaluate(reacting, judged, episodes=2)


@pytest.mark.parametrize("shell", ["Async", "Async with pipes", "Subproc"])
def test_normalisers_in_other_processes_learn_nothing_while_they_are_judged(shell):
    with closing(SHELLS[shell]()) as workers:
        stepped(workers, begun(workers), 8)
        stepped(single := normalised(), begun(single), 8)
        single.env.env.update_running_mean = False
        assert omnigym.evaluate(reacting, workers, episodes=EPISODES).scores == by_hand(single, reacting)


def test_a_policy_that_looks_at_its_environment_sees_the_judged_game_and_a_monitor_logs_none_of_it(tmp_path):
    def act(_):
        return [(-0.5) ** len(env.unwrapped.transcript), 0, 1, 1]

    env = Monitor(gym.make(ID, **SHORT), str(tmp_path / "log"))
    scores = omnigym.evaluate(act, env, episodes=EPISODES).scores
    assert len((tmp_path / "log.monitor.csv").read_text().splitlines()) == 2  # its header
    assert scores == by_hand(env, act)


def test_an_environment_that_cannot_be_copied_is_refused_and_left_as_it_was():
    env = normalised()
    stepped(env, begun(env), 3)
    env.env.lock = threading.Lock()
    with pytest.raises(omnigym.InputError, match='"lock" in its TransformObservation cannot be copied'):
        omnigym.evaluate(reacting, env, episodes=2)
    assert env.update_running_mean and len(env.unwrapped.transcript) == 3


def test_a_masked_model_keeps_to_its_masks_and_is_refused_without_them():
    def masked(env):
        return ActionMasker(env, lambda env: np.arange(4) == len(env.unwrapped.transcript) % 4)

    env = masked(gym.make(ID, distribution="corners", **SHORT))
    model, expected = MaskablePPO("MlpPolicy", env), by_hand(env, lambda _: env.action_masks().argmax())
    for given in env, model.get_env():
        assert omnigym.evaluate(model, given, episodes=EPISODES).scores == expected
    with pytest.raises(omnigym.InputError, match="action_masks"):
        omnigym.evaluate(model, ID, **SHORT)


def test_observations_may_be_dicts():
    env = wrappers.TimeAwareObservation(gym.make(ID, max_episode_steps=12, **SHORT), flatten=False)
    model = PPO("MultiInputPolicy", env, seed=0)
    for policy, act in (
        (model, lambda seen: model.predict(seen, deterministic=True)[0]),
        (lambda seen: reacting(seen["obs"]),) * 2,
    ):
        for given in env, model.get_env():
            assert omnigym.evaluate(policy, given, episodes=EPISODES).scores == pytest.approx(by_hand(env, act))


def test_arguments_that_change_no_game_change_neither_the_scores_nor_the_reference():
    plain = omnigym.evaluate(lambda _: 1, "OmniTiny-v0", episodes=2)
    assert plain == omnigym.evaluate(lambda _: 1, "OmniTiny-v0", episodes=2, transcript=False, threads=1)
    assert omnigym.evaluate(lambda _: 1, "OmniTiny-v0", episodes=2, horizon=9).reference == {}


def test_too_many_episodes_are_refused():
    with pytest.raises(omnigym.InputError, match="episodes must be"):
        omnigym.evaluate(reacting, ID, episodes=10**12)


def test_a_saved_adversary_is_refused_in_an_environment_of_another_game():
    with pytest.raises(omnigym.InputError, match='made for the game "grid"'):
        omnigym.evaluate(omnigym.load_adversary(ID), gym.make(ID, game="roomy"), episodes=2)


@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_a_function_scores_the_same_in_a_vector_environment(mode):
    def act(observation):
        return np.tanh(9 * observation[1:5])

    envs = gym.make_vec(ID, 2, autoreset_mode=mode, **SHORT)
    for given in envs, wrappers.vector.DictInfoToList(envs):
        assert omnigym.evaluate(act, given, episodes=EPISODES).scores == by_hand(gym.make(ID, **SHORT), act)


def test_an_environment_has_reference_scores_only_if_its_id_is_unchanged():
    same, other = (omnigym.evaluate(lambda _: 1, gym.make("OmniTiny-v0", horizon=n), episodes=2) for n in (10, 9))
    assert same.reference == omnigym.evaluate(lambda _: 1, "OmniTiny-v0", episodes=2).reference != other.reference == {}


@pytest.mark.parametrize(
    ("env", "options", "message"),
    [
        ("OmniTiny-v0", {"wrap": lambda env: wrappers.TimeLimit(env, 3)}, "cut short"),
        ("OmniTiny-v0", {"wrap": lambda env: None}, "Gymnasium environment"),
        ("OmniTiny-v0", {"wrap": 3}, "wrap is a function"),
        (gym.make("CartPole-v1"), {}, "omnigym's"),
        (gym.make("CartPole-v1"), {"horizon": 5}, "horizon applies to an id"),
    ],
)
def test_an_environment_that_cannot_give_the_score_is_refused(env, options, message):
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.evaluate(lambda _: 1, env, episodes=2, **options)


def test_an_interval_is_over_the_defined_samples():
    """Student's t with one degree of freedom has the quantile tan(0.475 pi)."""
    half = math.tan(0.475 * math.pi)
    assert interval([1, math.nan, 3, None]) == pytest.approx({"mean": 2, "low": 2 - half, "high": 2 + half})
    assert interval([4, math.nan]) == pytest.approx({"mean": 4, "low": math.nan, "high": math.nan}, nan_ok=True)


def test_only_an_id_whose_forecaster_has_a_proof_has_a_bound():
    assert reference_scores("OmniBlind-v0")["bound"] is None and reference_scores(ID)["bound"] > 0
