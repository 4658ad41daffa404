"""Every way of naming an adversary."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from omnigym.adversaries import exact, greedy, scripted, search
from omnigym.adversaries.learned import learners
from omnigym.adversaries.learned.network import load_adversary
from omnigym.adversaries.protocol import Adversary
from omnigym.adversaries.user import UserFunction, UserModel
from omnigym.errors import InputError
from omnigym.ids import IDS
from omnigym.registry import look_up
from omnigym.user_code import name_of

ADVERSARIES: dict[str, Callable[..., Adversary]] = {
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


@dataclass(frozen=True, eq=False)
class AdversarySpec:
    """An adversary's name, parsed."""

    name: str
    make: Callable[[], Adversary]


def parse_adversary(adversary: Any) -> AdversarySpec:
    """From a name with any options, a saved adversary's path, the id of a shipped one, or the user's own object."""
    if not isinstance(adversary, str | os.PathLike):
        return AdversarySpec(name_of(adversary), partial(_adopt, adversary))
    text = str(adversary)
    saved = text.endswith(".npz") or text in IDS
    return AdversarySpec(text, partial(load_adversary, text) if saved else look_up("adversary", text, ADVERSARIES))


def _adopt(given: Any) -> Adversary:
    if isinstance(given, Adversary):
        return given
    if not hasattr(given, "predict") and not callable(given):
        raise InputError(f"a policy is a stable-baselines3 model or a function of the observation, not {given!r}.")
    return UserModel(given) if hasattr(given, "predict") else UserFunction(given)


def names_of(kind: str) -> list[str]:
    """The built-in adversaries of one kind."""
    return [name for name, make in ADVERSARIES.items() if make().kind == kind]
