"""Processor time for PPO to reach a score, here and in another checkout: python benchmarks/learning.py [CHECKOUT]

Each seed trains for more and more steps, from scratch each time, until its adversary reaches the score on unseen
episodes. The figure is the time of the first run that does, and the median is over the seeds.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

TARGETS = {"OmniConstrained-v0": 70, "OmniBinned-v0": 110}
STEPS = {"OmniConstrained-v0": (100_000, 300_000, 1_000_000), "OmniBinned-v0": (500_000, 1_500_000)}
SEEDS = 10, 11, 12


def seconds_to_reach(env_id, seed):
    """With the steps and the score. The time is infinite if no run reaches it."""
    import omnigym
    from omnigym.adversaries.learned.learners import PPO
    from omnigym.engine.setup import configure
    from omnigym.ids import arguments_of

    setup = configure(**arguments_of(env_id))
    PPO().train(setup, 5000, seed)  # imports and compiles
    for steps in STEPS[env_id]:
        begun = time.process_time()
        adversary = PPO().train(setup, steps, seed)
        seconds, score = time.process_time() - begun, omnigym.evaluate(adversary, env_id).mean
        if score >= TARGETS[env_id]:
            return seconds, steps, score
    return float("inf"), steps, score


def measured_in(checkout, env_id):
    command = [sys.executable, Path(__file__).resolve(), "--measure", env_id]
    variables = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(subprocess.run(command, cwd=checkout, env=variables, stdout=subprocess.PIPE, check=True).stdout)


def main(checkouts):
    for env_id, target in TARGETS.items():
        for checkout in Path(__file__).parents[1], *map(Path, checkouts):
            runs = measured_in(checkout.resolve(), env_id)
            each = "; ".join(f"{seconds:.1f} s, {steps:,} steps, {score:.0f}" for seconds, steps, score in runs)
            print(f"{env_id} to {target} in {checkout}: {statistics.median(run[0] for run in runs):.1f} s ({each})")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps([seconds_to_reach(sys.argv[2], seed) for seed in SEEDS]))
    else:
        main(sys.argv[1:])
