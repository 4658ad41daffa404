"""The work that benchmarks/speed.py times. It runs this file in a process for each checkout.

A workload is a generator. Its first step makes and compiles what it needs, and each later one is a turn of work, which
yields how many rounds it played. TURNS turns make a whole episode. Actions are random.
"""

import itertools
import json
import sys
import time
import tracemalloc
import warnings

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

import omnigym

ID = "OmniConstrained-v0"
TURNS = 10


def _actions(space):
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(97)])


def _turns(reset, step, actions, steps, envs=1):
    reset()
    step(next(actions))
    reset()
    yield
    while True:
        for action in itertools.islice(actions, steps // TURNS):
            step(action)
        yield steps // TURNS * envs


def single(env_id=ID, steps=10_000, **arguments):
    env = gym.make(env_id, **arguments)

    def step(action):
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()

    return _turns(lambda: env.reset(seed=0), step, _actions(env.action_space), steps)


def vector(env_id=ID, envs=256, steps=1000, **arguments):
    if env_id.startswith("Omni"):
        arguments["threads"] = 1
    if arguments.get("forecaster") in PYTHON_FORECASTERS:
        arguments["forecaster"] = PYTHON_FORECASTERS[arguments["forecaster"]](arguments["game"])
    env = gym.make_vec(env_id, envs, **arguments)
    return _turns(lambda: env.reset(seed=0), env.step, _actions(env.action_space), steps, envs)


def sb3(env_id=ID, envs=64, steps=1000, **arguments):
    from stable_baselines3.common.env_util import make_vec_env

    is_ours = env_id.startswith("Omni")
    env = omnigym.make_sb3_env(env_id, envs, 0, threads=1, **arguments) if is_ours else make_vec_env(env_id, envs, 0)
    return _turns(env.reset, env.step, _actions(batch_space(env.action_space, envs)), steps, envs)


def pettingzoo(steps=3000, **arguments):
    env = omnigym.make_aec_env(**arguments)

    def step(actions):
        for action in actions:
            env.last()
            env.step(action)
        if all(env.terminations.values()):
            env.reset()

    actions = zip(*(_actions(env.action_space(agent)) for agent in env.possible_agents), strict=True)
    return _turns(lambda: env.reset(seed=0), step, actions, steps)


class Average:
    def __init__(self, game):
        self.level = (game.low + game.high) / 2

    def predict(self, context):
        return self.level

    def update(self, context, prediction, outcome):
        self.level = 0.9 * self.level + 0.1 * outcome


class Averages(Average):
    def __init__(self, game, episodes):
        self.level = np.tile((game.low + game.high) / 2, (episodes, 1))


def _still_policy(game):
    size = (omnigym.load_game(game).d + 1) ** 2
    return omnigym.from_policy(lambda observations: np.zeros((len(observations), size)))


PYTHON_FORECASTERS = {
    "class": lambda game: Average,
    "from_batch": lambda game: omnigym.from_batch(Averages),
    "from_policy": _still_policy,
}


def forecasting(game, steps=1000):
    model, rng = omnigym.make_forecaster("unbiased", game, horizon=steps + 1), np.random.default_rng(0)
    game, contexts = omnigym.load_game(game), map(omnigym.Context, itertools.count())

    def step(outcome):
        context = next(contexts)
        model.update(context, model.predict(context).sample(rng), outcome)

    outcomes = np.where(rng.random((steps + 1, game.d)) < 0.5, game.low, game.high)
    return _turns(lambda: None, step, iter(outcomes), steps)


def pyblackwell(steps=100):
    from pyblackwell import BinaryCalibratedForecaster

    model = BinaryCalibratedForecaster(seed=0, store_history=False)

    def step(outcome):
        with warnings.catch_warnings(action="ignore"):
            model.predict()
            model.update(outcome)

    return _turns(lambda: None, step, iter(np.random.default_rng(0).integers(2, size=steps + 1) * 1.0), steps)


def score(game, rounds=250):
    env = gym.make(ID, game=game, horizon=rounds)
    env.reset(seed=0)
    for action in itertools.islice(_actions(env.action_space), rounds):
        env.step(action)
    played = env.unwrapped.transcript
    while True:
        omnigym.score(game, played.predictions, played.outcomes).to_dict()
        yield rounds


def stress(game):
    """It counts the rounds that tune and judge the attack, as they were asked for."""
    while True:
        omnigym.stress(game, "unbiased", "border", 100, objectives="violation", search_steps=10_000, episodes=32)
        yield 10_000 + 32 * 100


def claims():
    """One run is its unit."""
    while True:
        omnigym.claims("ema", "bias", episodes=4, workers=1)
        yield 1


def peak_bytes(**arguments):
    """Of all that is allocated to make a batch of environments and step it."""
    tracemalloc.start()
    env = gym.make_vec(ID, arguments.pop("envs"), threads=1, **arguments)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def serve():
    """Answer each line, which names a function here and gives its arguments, with a line."""
    begun = {}
    for line in sys.stdin:
        name, arguments = json.loads(line)
        if name in ("peak_bytes", "ppo_seconds"):
            answer = globals()[name](**arguments)
        elif name == "forget":
            answer = begun.clear()
        else:
            if line not in begun:
                begun[line] = globals()[name](**arguments)
                next(begun[line])
            start = time.process_time()
            rounds = next(begun[line])
            answer = time.process_time() - start, rounds
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
