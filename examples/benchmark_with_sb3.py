"""A learner for the benchmark: omnigym benchmark examples/benchmark_with_sb3.py:train"""

from stable_baselines3 import PPO

import omnigym


def train(env_id, steps, seed):
    env = omnigym.make_sb3_env(env_id, n_envs=50)
    model = PPO("MlpPolicy", env, n_steps=40, batch_size=500, n_epochs=4, learning_rate=1e-3, gamma=0.9, seed=seed)
    return model.learn(steps)
