"""Any id, batched for stable-baselines3."""

import dataclasses
from typing import Any

import gymnasium

from omnigym.engine.setup import configure
from omnigym.envs.players.match import Match
from omnigym.envs.players.sb3 import ForecasterVecEnv
from omnigym.envs.sb3 import OmniVecEnv
from omnigym.ids import FORECASTER_IDS, arguments_of, plain_id


def make_sb3_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    render_mode: str | None = None,
    transcript: bool = True,
    **arguments: Any,
) -> OmniVecEnv:
    """A batched environment for stable-baselines3, which refuses Gymnasium's. `arguments` are `gym.make`'s."""
    env: OmniVecEnv
    if (name := plain_id(env_id)) in FORECASTER_IDS:
        arguments = FORECASTER_IDS[name] | arguments
        env = ForecasterVecEnv(Match(n_envs, threads, transcript, render_mode, arguments))
    else:
        arguments = arguments_of(env_id) | arguments
        env = OmniVecEnv(configure(**arguments), n_envs, threads, transcript, render_mode)
    env.spec = dataclasses.replace(gymnasium.spec(name), kwargs=arguments)
    if seed is not None:
        env.seed(seed)
    return env
