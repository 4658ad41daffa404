"""Playing episodes, for the environments' tests."""

import numpy as np

from omnigym import ids

IDS = list(ids.IDS)


def random_actions(space, count, seed=0):
    space.seed(seed)
    return [space.sample() for _ in range(count)]


def episode(env, actions=None, seed=0):
    """The observations, from the reset's on, and the rewards."""
    observations, rewards = [env.reset(seed=seed)[0]], []
    for action in random_actions(env.action_space, env.unwrapped.horizon) if actions is None else actions:
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards)


def columns(transcript):
    return transcript.predictions, transcript.outcomes, transcript.actions, transcript.contexts, transcript.gaps
