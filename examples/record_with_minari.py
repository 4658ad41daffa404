"""Record a shipped adversary's attacks as a Minari data set, for offline RL. Needs minari[create,hdf5].

It is stored where Minari keeps its data sets: set MINARI_DATASETS_PATH to choose.
"""

import gymnasium as gym
import minari

import omnigym

ENV_ID, NAME = "OmniConstrained-v0", "omnigym/constrained/shipped-v0"

adversary = omnigym.load_adversary(ENV_ID)
env = minari.DataCollector(gym.make(ENV_ID), record_infos=True)
for seed in range(3):
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(adversary(observation))
env.create_dataset(
    NAME,
    eval_env=ENV_ID,
    algorithm_name="PPO",
    author="omnigym",
    description="The shipped adversary against the paper's forecaster.",
)

data = minari.load_dataset(NAME)
print(f"{data.total_episodes} episodes, {data.total_steps} steps; returns:", *(f"{e.rewards.sum():.1f}" for e in data))
