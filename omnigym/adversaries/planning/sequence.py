"""A plan that has been made: an action for each round, played whatever is observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym import storage
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited, nearest_corners
from omnigym.adversaries.saved import FORMAT, check_game, made_in
from omnigym.arrays import Floats
from omnigym.engine.setup import Setup
from omnigym.errors import InputError, whole_number


def place_of(t: Any, length: int) -> Any:
    """Which of a plan's rounds is played in round t. Past its end, its second half repeats."""
    half = length // 2
    return np.where(t < length, t, half + (t - half) % (length - half))


@dataclass(eq=False)
class ActionSequence(Adversary):
    """Call it on an observation, or on a batch of them. It reads only the time, as a share of its own horizon."""

    kind, blind = "search", True

    about: dict[str, Any]  # the setup that it was made in
    arrays: dict[str, np.ndarray]  # "actions" (rounds, size), and their "corners" if the environment takes those

    def __post_init__(self) -> None:
        self.stored, actions = self, self.arrays["actions"]
        whole_number("its horizon", self.about["horizon"], 1)
        if actions.ndim != 2 or not actions.size or not np.all(np.abs(actions) <= 1):
            raise ValueError("its actions are not rows of numbers from -1 to 1")
        if self.arrays.get("corners", actions[:, 0]).shape != (len(actions),):
            raise ValueError("its corners do not match its actions")

    @classmethod
    def of(cls, setup: Setup, actions: Floats) -> "ActionSequence":
        corners = {"corners": nearest_corners(setup, actions)} if setup.distribution == "corners" else {}
        return cls({"algorithm": "plan"} | made_in(setup), {"actions": actions.astype(np.float32)} | corners)

    def __call__(self, observation: ArrayLike) -> Any:
        given, actions = np.asarray(observation, float), self.arrays.get("corners", self.arrays["actions"])
        if given.ndim not in (1, 2) or not given.size or not np.all((given[..., 0] >= 0) & (given[..., 0] <= 1)):
            raise InputError(
                "a plan takes an observation or a batch of them, each beginning with the time from 0 to 1."
            )
        return actions.take(place_of(np.rint(given[..., 0] * self.about["horizon"]).astype(int), len(actions)), 0)

    def policy(self, arena: Arena) -> Policy:
        actions = self.arrays["actions"]
        check_game(self.about, arena.setup)
        if actions.shape[1] != arena.setup.action_size:
            raise Unsuited(f"it was planned for other actions (game {self.about.get('game')}).")
        return lambda _: np.tile(actions[place_of(arena.round, len(actions))], (arena.games, 1))

    def save(self, path: storage.PathLike) -> None:
        storage.write_archive(path, "adversary", FORMAT, self.about, self.arrays)
