"""Every way of naming an adversary."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from omnigym.adversaries import ambush, evolution, exact, greedy, pool, scripted, search
from omnigym.adversaries.learned import learners
from omnigym.adversaries.learned.network import load_adversary
from omnigym.adversaries.planning.planner import Planner
from omnigym.adversaries.protocol import Adversary
from omnigym.adversaries.user import adopt
from omnigym.errors import InputError
from omnigym.ids import IDS, check_is_for_adversaries
from omnigym.registry import look_up
from omnigym.user_code import Reference, located, name_of

ADVERSARIES: dict[str, Callable[..., Adversary]] = {
    "random": scripted.Random,
    "coins": scripted.Coins,
    "fixed": scripted.Fixed,
    "square": scripted.Square,
    "contrarian": scripted.Contrarian,
    "border": scripted.Border,
    "greedy": greedy.Greedy,
    "cross-entropy": search.CrossEntropy,
    "evolution": evolution.Evolution,
    "plan": Planner,
    "transfer": pool.Transfer,
    "ambush": ambush.Ambush,
    "look-ahead": search.LookAhead,
    "exact": exact.Exact,
    "ppo": learners.PPO,
    "recurrent-ppo": learners.RecurrentPPO,
    "sac": learners.SAC,
    "dqn": learners.DQN,
}
AdversaryLike = Any  # text, a path, or whatever `adopt` takes


@dataclass(frozen=True, eq=False)
class AdversarySpec:
    """An adversary's name, parsed."""

    name: str  # as the user would write it
    make: Callable[[], Adversary]
    is_users: bool = False
    source: str = ""  # the file or module that was named as holding it


def parse_adversary(adversary: AdversaryLike) -> AdversarySpec:
    """From a name with any options, a saved or shipped adversary's, "file.py:Name", or the user's own object.

    This runs none of the user's code.
    """
    if not isinstance(adversary, str | os.PathLike):
        name = name_of(adversary.func if isinstance(adversary, partial) else adversary)
        return AdversarySpec(name, partial(adopt, adopt(adversary)), is_users=True)
    text = str(adversary)
    check_is_for_adversaries(text)
    if text in IDS:
        return AdversarySpec(text, partial(load_adversary, text))
    if text.endswith(".npz"):
        return AdversarySpec(text, partial(_saved, text), source=text)
    if text.partition(":")[0] not in ADVERSARIES and (reference := Reference.parse("adversary", text)):
        return AdversarySpec(text, partial(_loaded, reference), is_users=True, source=reference.source)
    return AdversarySpec(text, look_up("adversary", text, ADVERSARIES))


def adversaries_in(given: AdversaryLike | list[AdversaryLike]) -> list[AdversarySpec]:
    """One adversary, or a list of them."""
    if not isinstance(given, list | tuple):
        return [parse_adversary(given)]
    if not given:
        raise InputError("the list of adversaries is empty.")
    return list(map(parse_adversary, given))


def _saved(path: str) -> Adversary:
    return load_adversary(located(path))


def _loaded(reference: Reference) -> Adversary:
    return adopt(reference.load())


def names_of(kind: str) -> list[str]:
    """The built-in adversaries of one kind."""
    return [name for name, make in ADVERSARIES.items() if make().kind == kind]
