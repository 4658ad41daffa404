"""Attack agents under each decision rule, and store the results: python baselines/rules.py

It keeps its jobs in baselines/study-run/rules, so it resumes where it stopped. Then baselines/publish.py
rewrites the manual's tables.
"""

import json
import statistics
import time

import gymnasium as gym
import numpy as np
from markup import ROOT

import omnigym

TEMPERATURES = 0.01, 0.03, 0.1, 0.3
RULES = "best-response", "unconstrained", "elimination", "virtual-queue", "lyapunov"
ATTACKS = {
    "adversaries": ["square", "border", "greedy", "evolution", "transfer"],
    "search_steps": 10_000,
    "episodes": 8,
}
KEPT = "objective", "horizon", "mean", "low", "high", "adversary"


def worst(rule, objectives, horizons):
    out = ROOT / "baselines/study-run/rules" / f"{rule.replace(':', '-')}-{np.size(horizons)}"
    results = omnigym.stress(
        "grid", "unbiased", rule=rule, objectives=objectives, horizons=horizons, out=out, **ATTACKS
    )
    print(rule, [round(rank["mean"], 1) for rank in results.ranking], flush=True)
    return [{"rule": rule} | {key: rank[key] for key in KEPT} for rank in results.ranking]


def seconds(rule, games, rounds=300):
    """Of the processor, for some rounds of random actions."""
    envs = gym.make_vec("OmniConstrained-v0", games, threads=1, rule=rule)
    actions = np.random.default_rng(0).uniform(-1, 1, (rounds, *envs.action_space.shape))
    envs.reset(seed=0)
    envs.step(actions[0])
    start = time.process_time()
    for action in actions:
        envs.step(action)
    return time.process_time() - start


def cost(rule, games):
    """Of a round, over one of the best response, timed in turns."""
    return statistics.median(seconds(rule, games) / seconds("best-response", games) for _ in range(5))


if __name__ == "__main__":
    rules = [*RULES, *(f"quantal:temperature={each}" for each in TEMPERATURES)]
    parts = {
        "harm": [row for rule in rules for row in worst(rule, ["violation", "dynamic_swap_regret"], 1000)],
        "growth": [
            row
            for rule in ("best-response", "elimination")
            for row in worst(rule, "dynamic_swap_regret", [250, 1000, 4000])
        ],
        "cost": [{"rule": rule, "one": cost(rule, 1), "batch": cost(rule, 256)} for rule in (*RULES[1:], "quantal")],
    }
    lists = [f'"{name}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]" for name, rows in parts.items()]
    (ROOT / "baselines/results/decision-rules.json").write_text("{" + ",\n".join(lists) + "}\n", encoding="utf-8")
