"""Why agents should act on the forecast alone: a rule that drops an action for good cannot follow a change.

A ferry can dock at the east quay, at the west quay, or wait offshore. The wind shelters one quay for the first
half of the run and the other for the second. The sheltered quay is both the safe one and the quick one.
Both kinds of agent get the same forecasts, from `unbiased`.
"""

import gymnasium as gym
import numpy as np

import omnigym

# One outcome: the wind, from 0 (westerly) to 1 (easterly). A form is its slope, then its constant.
FERRY = omnigym.Game.from_arrays(
    utility=[[[-0.5, 1], [0.5, 0.5], [0, 0.2]]],
    constraints=[[[[1, -0.5]], [[-1, 0.5]], [[0, -0.5]]]],
    margin=0.1,
)


def dynamic_regrets(horizon: int, seed: int = 0) -> list[float]:
    """The dynamic regret of `elimination`, then that of the constrained best response."""
    env = gym.make("OmniConstrained-v0", game=FERRY, horizon=horizon)
    env.reset(seed=seed)
    wind = np.where(np.arange(horizon) < horizon // 2, 0.2, 0.8)
    for mean in wind:
        env.step([2 * mean - 1, -0.8])  # a spread of 0.1, so that the wind gusts
    played = env.unwrapped.transcript
    return [
        omnigym.score(FERRY, played.predictions, played.outcomes, changes=1, rule=rule).dynamic_external_regret
        for rule in ("elimination", "best-response")
    ]


if __name__ == "__main__":
    print(f"{'rounds':>8}{'elimination':>14}{'best response':>16}")
    for horizon in (1_000, 4_000, 16_000, 64_000):
        eliminating, stateless = dynamic_regrets(horizon)
        print(f"{horizon:>8,}{eliminating:>14,.1f}{stateless:>16,.1f}")
