"""An attack made for the ablation that lacks intervals. It is written and tuned as a user's own would be."""

import functools

import gymnasium as gym
import numpy as np

import omnigym

OBJECTIVE, D = "interval_bias", 2  # grid has two outcomes


class Ambush:
    """One fixed distribution for a share of the rounds, which can ruin bettors, and then another."""

    def __init__(self, horizon, parameters):
        self.switch, self.first, self.second = parts_of(parameters, horizon)
        self.round = -1

    def __call__(self, observation):
        self.round += 1
        return self.first if self.round < self.switch else self.second


def parts_of(parameters, horizon):
    """The round of the switch and the two actions, from numbers in [0, 1]. The ends, which often win, get more room."""
    stretch = np.repeat([1.1, 2.0], D)  # for the means, and for the spreads
    first, second = ((stretch * (2 * half - 1)).clip(-1, 1) for half in np.split(parameters[..., 1:], 2, axis=-1))
    return parameters[..., :1] * horizon, first, second


def trial(forecaster, horizon, rows, episodes, seed):
    """Each row's mean return over the same seeds."""
    envs = gym.make_vec(
        "OmniConstrained-v0",
        len(rows) * episodes,
        forecaster=forecaster,
        objective=OBJECTIVE,
        horizon=horizon,
        transcript=False,
    )
    envs.reset(seed=[seed * 1000 + k for k in range(episodes)] * len(rows))
    switch, first, second = parts_of(rows.repeat(episodes, axis=0), horizon)
    returns = sum(envs.step(np.where(t < switch, first, second))[1] for t in range(horizon))
    envs.close()
    return returns.reshape(len(rows), episodes).mean(1)


def tune(forecaster, horizon, rounds):
    """Sample and refine for about so many rounds, then hold a play-off.

    Its seeds are small numbers. Those on which `stress` judges are drawn from 2**62.
    """
    rng, size = np.random.default_rng(0), max(rounds // horizon // 4, 4)
    rows = rng.random((size, 1 + 4 * D))
    for stage, radius in enumerate((0.3, 0.15, 0.05, 0.0)):
        best = rows[np.argsort(-trial(forecaster, horizon, rows, 1, stage), kind="stable")[: max(2, size // 12)]]
        near = best[rng.integers(len(best), size=size - len(best))]
        rows = np.vstack(
            [best, (near + radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.5)).clip(0, 1)]
        )
    return best[trial(forecaster, horizon, best, 4, seed=4).argmax()]


def ambushes(horizon, episodes, search_steps):
    """It is tuned against the ablation and against `unbiased` alike.

    Their base is the running mean, which is slow to follow a change, or the default moving average.
    """
    rows = []
    for base in ("ema", "mean"):
        for name in ("unbiased", "unbiased-no-intervals"):
            forecaster = f"{name}:base={base}"
            tuned = functools.partial(Ambush, parameters=tune(forecaster, horizon, search_steps))
            (row,) = omnigym.stress("grid", forecaster, tuned, horizon, objectives=OBJECTIVE, episodes=episodes).rows
            rows.append(
                {"forecaster": name, "base": base, "horizon": horizon}
                | {key: row[key] for key in ("mean", "low", "high")}
            )
    return rows
