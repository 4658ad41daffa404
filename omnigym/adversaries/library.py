"""Every way of naming an adversary."""

import os
from collections.abc import Callable
from typing import Protocol

from omnigym.adversaries import exact, greedy, scripted, search
from omnigym.adversaries.family import Effort
from omnigym.adversaries.learned import learners
from omnigym.adversaries.protocol import Adversary
from omnigym.engine.setup import Setup
from omnigym.ids import IDS
from omnigym.registry import look_up


class Attacker(Protocol):
    """A way to come by an adversary for a setup: by tuning, by training, or with no work at all."""

    kind: str  # "scripted", "search" or "learned"

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        """Raises `Unsuited`, here or when play begins, if it does not apply."""


ADVERSARIES: dict[str, Callable[..., Attacker]] = {
    "random": scripted.Random,
    "coins": scripted.Coins,
    "fixed": scripted.Fixed,
    "square": scripted.Square,
    "contrarian": scripted.Contrarian,
    "border": scripted.Border,
    "greedy": greedy.Greedy,
    "cross-entropy": search.CrossEntropy,
    "look-ahead": search.LookAhead,
    "exact": exact.Exact,
    "ppo": learners.PPO,
    "recurrent-ppo": learners.RecurrentPPO,
    "sac": learners.SAC,
    "dqn": learners.DQN,
}


def attacker_of(adversary: str | os.PathLike[str]) -> Attacker:
    """From a name with any options, a saved adversary's path, or the id whose shipped adversary is meant."""
    spec = str(adversary)
    if spec.endswith(".npz") or spec in IDS:
        return learners.Saved(spec)
    return look_up("adversary", spec, ADVERSARIES)()


def names_of(kind: str) -> list[str]:
    """The built-in adversaries of one kind."""
    return [name for name, make in ADVERSARIES.items() if make().kind == kind]
