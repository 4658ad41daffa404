"""Starting a learner from the best script, by imitation."""

import contextlib
from typing import Any

import numpy as np
import torch

from omnigym.adversaries.arena import Adversary, Arena, Policy, Unsuited, play
from omnigym.adversaries.export import network_of
from omnigym.adversaries.family import Effort
from omnigym.adversaries.greedy import Greedy
from omnigym.adversaries.scripted import Border, Contrarian
from omnigym.adversaries.seeds import seeds_for
from omnigym.compiled import Floats
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup

_LESSONS = 4
_UPDATES, _BATCH, _RATE = 500, 512, 3e-3  # of each lesson


def prime(model: Any, setup: Setup, rounds: int, seed: int) -> None:
    """Teach a PPO model with continuous actions to act as the best script does, in about so many rounds of play.

    After the first lesson the model plays and the script says what it would have done, which is DAgger.
    """
    episodes = max(2, rounds // setup.horizon // 32)
    teacher = _best_script(setup, Effort(search=rounds * 25 // 64), episodes, seed)
    scaler = model.get_vec_normalize_env()
    seen: list[Observations] = []
    advice: list[Floats] = []

    def lesson(arena: Arena) -> Policy:
        script, student = teacher(arena), network_of(model, {}) if seen else None

        def act(observations: Observations) -> Floats:
            seen.append(observations.copy())
            advice.append(script(observations))
            return advice[-1] if student is None else student(observations)

        return act

    for stage in range(_LESSONS):
        play(setup, lesson, seeds_for("tune", seed, episodes, stage=100 + stage))
        inputs, actions = np.vstack(seen), np.vstack(advice)
        if stage == 0 and scaler.norm_obs:
            scaler.obs_rms.update(inputs)
            scaler.obs_rms.count = 1e18  # later observations must not rescale what was learnt
        _fit(model.policy, scaler.normalize_obs(inputs), actions)


def _best_script(setup: Setup, effort: Effort, episodes: int, seed: int) -> Adversary:
    """Among those that react to what they observe, as a network must."""
    scripts = []
    for script in (Contrarian(), Border(), Greedy()):
        with contextlib.suppress(Unsuited):
            scripts.append(script.prepare(setup, effort, seed))
    seeds = seeds_for("validate", seed, episodes, stage=1)
    return max(scripts, key=lambda script: play(setup, script, seeds).scores.mean())


def _fit(policy: Any, observations: np.ndarray, actions: Floats) -> None:
    inputs, targets = torch.as_tensor(observations, dtype=torch.float32), torch.as_tensor(actions, dtype=torch.float32)
    actor = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
    optimiser = torch.optim.Adam(actor.parameters(), _RATE, fused=True)
    for update in range(_UPDATES):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - update / _UPDATES)
        rows = torch.randint(len(inputs), (_BATCH,))
        optimiser.zero_grad()
        outputs, wanted = actor(inputs[rows]), targets[rows]
        # An action at an end of its range is met by anything past it, which lets a threshold become sharp.
        short = torch.nn.functional.softplus(1 - wanted * outputs, beta=2)
        torch.where(wanted.abs() >= 1, short, (outputs - wanted).abs()).mean().backward()
        optimiser.step()
