"""Train an adversary with stable-baselines3: python examples/train_with_sb3.py [STEPS]"""

import sys

from stable_baselines3 import PPO

import omnigym

env = omnigym.make_sb3_env("OmniConstrained-v0", n_envs=128)
model = PPO("MlpPolicy", env, n_steps=32, batch_size=1024, n_epochs=4, learning_rate=1e-3, gamma=0.9, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
print(omnigym.evaluate(model, "OmniConstrained-v0"))
