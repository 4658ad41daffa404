"""What `from_batch` gains, on the multicalibration example.

python benchmarks/from_batch.py             # beside the same algorithm in a plain class, by CPU time
python benchmarks/from_batch.py ensemble    # a stress test with every default and two workers, by the clock
"""

import statistics
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from plain_multicalibration import PlainMulticalibrator

import omnigym

EXAMPLE = f"{Path(__file__).parents[1] / 'examples' / 'multicalibration.py'}:forecaster"
TURNS = 5


def player(forecaster, episodes, rounds):
    """A function that plays so many more rounds of random actions, and returns the seconds for one game's round."""
    envs = gym.make_vec("OmniConstrained-v0", episodes, forecaster=forecaster, horizon=max(1000, rounds * (TURNS + 1)))
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (rounds, *envs.action_space.shape))

    def play():
        start = time.process_time()
        for action in actions:
            envs.step(action)
        return (time.process_time() - start) / (rounds * episodes)

    play()
    return play


def beside_a_plain_class():
    print(f"{'episodes':>8}{'plain, rounds/s':>18}{'batch, rounds/s':>18}{'ratio':>8}")
    for episodes in 1, 32, 128, 256, 1024:
        rounds = max(4, 1000 // episodes)
        players = player(PlainMulticalibrator, episodes, rounds), player(EXAMPLE, episodes, max(rounds, 100))
        turns = [[play() for play in players] for _ in range(TURNS)]
        plain, batch = map(statistics.median, zip(*turns, strict=True))
        print(f"{episodes:>8,}{1 / plain:>18,.0f}{1 / batch:>18,.0f}{plain / batch:>8.1f}")


def ensemble():
    start = time.perf_counter()
    results = omnigym.stress("grid", {"multicalibration": EXAMPLE}, workers=2)
    seconds = time.perf_counter() - start
    print(results.to_frame()[["objective", "adversary", "mean"]].to_string(), *results.notes, sep="\n")
    print(results.verdicts[0]["promises"])
    print(f"{len(results.rows)} attacks took {seconds:.0f} seconds.")


if __name__ == "__main__":
    ensemble() if sys.argv[1:] == ["ensemble"] else beside_a_plain_class()
