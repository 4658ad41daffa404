"""Adversarial training of a forecaster: python examples/self_play.py [GENERATIONS]

Train it, attack it with `stress`, add the strongest attack to those that it trains against, and train again. Holding
off those attacks proves nothing, so the first and last forecasters then meet a fresh default attack, beside `unbiased`.

The policy is linear, and is trained by evolution strategies. A stable-baselines3 model goes through the same calls.
"""

import functools
import sys

import gymnasium as gym
import numpy as np

import omnigym

GAME, OBJECTIVE, HORIZON = "umbrella", "bias", 100
PAIRS, NOISE, RATE = 64, 0.1, 0.2
GAIN = 5  # the running sums in an observation are small


def act(weights, seen, observations):
    """An action for each episode, from one policy's weights (inputs + 1, outputs) or from each episode's own."""
    return np.tanh(GAIN * (observations[:, None, seen] @ weights[..., 1:, :])[:, 0] + weights[..., 0, :])


def environments(attacks):
    arguments = {"game": GAME, "objective": OBJECTIVE, "horizon": HORIZON, "adversary": attacks}
    return gym.make_vec("OmniForecaster-v0", 2 * PAIRS, **arguments)


def improved(weights, envs, rng, rate):
    """Try opposite changes in pairs of episodes that share a seed, and move towards the better of each pair."""
    noise, seeds = rng.normal(size=(PAIRS, *weights.shape)), rng.integers(2**62, size=PAIRS).tolist()
    tried, observations = weights + NOISE * np.concatenate([noise, -noise]), envs.reset(seed=seeds * 2)[0]
    for _ in range(HORIZON):
        observations, *_, info = envs.step(act(tried, envs.slices["state"], observations))
    losses = info["score"] ** 2  # so that the worst episodes count the most
    gains = losses[PAIRS:] - losses[:PAIRS]
    return weights + rate * np.tensordot(gains / (gains.std() + 1e-9), noise, 1) / PAIRS


def attack(forecasters, **options):
    return omnigym.stress(GAME, forecasters, horizons=HORIZON, objectives=OBJECTIVE, **options)


def train(generations, updates=60):
    """The forecaster after each generation. The first has met only the environment's usual adversary."""
    attacks, rng = ["greedy"], np.random.default_rng(0)
    envs = environments(attacks)
    seen = envs.slices["state"]
    weights = np.zeros((1 + seen.stop - seen.start, *envs.single_action_space.shape))
    for generation in range(1, generations + 1):
        for _ in range(updates):
            weights = improved(weights, envs, rng, RATE / generation**0.5)
        forecaster = omnigym.from_policy(functools.partial(act, weights, seen), objective=OBJECTIVE)
        results = attack(forecaster, adversaries=["fixed", "evolution"], search_steps=20_000, seeds=generation)
        print(f"generation {generation}: {OBJECTIVE} {results.ranking[0]['mean']:.1f}", flush=True)
        attacks.append(results.strongest())
        envs = environments(attacks)
        yield forecaster


if __name__ == "__main__":
    trained = list(train(int(sys.argv[1]) if sys.argv[1:] else 12))
    print("Under a fresh default attack:")
    for row in attack({"first": trained[0], "last": trained[-1], "unbiased": "unbiased"}).ranking:
        print(f"{row['forecaster']:<9} worst {OBJECTIVE} {row['mean']:.1f}, from {row['adversary']}")
