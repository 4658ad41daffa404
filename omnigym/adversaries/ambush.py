"""`ambush`: one attack to set a forecaster's state, and another to spring on it. It suits the scores of intervals."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.adversaries.family import Members
from omnigym.adversaries.pool import Heats, with_shipped
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, scores_of
from omnigym.adversaries.scripted import Coins, Contrarian
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.user_code import OutOfTime, within

_STRETCHES = np.array([1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64])  # shares of the horizon
_FROM_POOL, _CORNERS, _FINALISTS = 2, 4, 4


class Part(NamedTuple):
    """An attack, or with none a corner that is played in every round."""

    name: str
    attack: Adversary | None = None


@dataclass(eq=False)
class Switch(Adversary):
    first: Part
    second: Part
    choices: Ints  # (N or 1, 3): the round of the switch, and the corners for parts that are one

    def policy(self, arena: Arena) -> Policy:
        at, *corners = np.broadcast_to(self.choices, (arena.games, 3)).T
        first, second = (
            _policy(part, own, arena) for part, own in zip((self.first, self.second), corners, strict=True)
        )

        def act(observations: Observations) -> Floats:  # both see every round, as either may have a memory
            return np.where((arena.round < at)[:, None], first(observations), second(observations))

        return act


def _policy(part: Part, corners: Ints, arena: Arena) -> Policy:
    if part.attack is not None:
        return part.attack.policy(arena)
    actions = corner_actions(arena.setup, corners)
    return lambda _: actions


class Ambush(Adversary):
    """One attack, and then another for the last stretch."""

    kind = "search"
    multiple = 6  # of `Effort.search`

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        corner, self._spent = Part("a corner"), 0
        plain = [Part("contrarian", Members(Contrarian(), Contrarian().untuned(setup))), Part("coins", Coins())]
        made = Switch(plain[0], corner, np.array([[setup.horizon // 2, 0, 0]]))
        try:
            with within(effort.seconds):
                for made in self._search(setup, self.multiple * effort.search, seed, corner, plain):  # noqa: B007
                    pass
        except OutOfTime:
            made.out_of_time = True
        made.started_from = f"{made.first.name}, then {made.second.name} from round {made.choices[0, 0]:,}"
        made.prepared_rounds = self._spent
        return made

    def _search(self, setup: Setup, rounds: int, seed: int, corner: Part, plain: list[Part]) -> Iterator[Switch]:
        """The best so far."""
        heats, rng = Heats(pool := with_shipped(self.pool, setup), seed), tuning_rng(seed)
        heats.run(setup, rounds // 6, heats=2)
        self._spent += heats.spent
        endings = [corner, *(Part(name, pool[name]) for name in heats.ranked[:_FROM_POOL])]
        pairs = [(a, b) for a, b in itertools.product([*endings, *plain], endings) if a is not b or a is corner]
        corners = rng.choice(min(setup.corners, 2**62), min(setup.corners, _CORNERS), replace=False)
        starts, each = (setup.horizon * (1 - _STRETCHES)).astype(np.int64), rounds // (2 * len(pairs) * setup.horizon)

        tried: list[tuple[float, Switch]] = []
        for pair in pairs:
            every = np.array([*itertools.product(starts, *(corners if part is corner else [0] for part in pair))])
            choices = rng.permutation(every)[: max(2 * each, len(starts))]
            episodes = int(np.clip(each // len(choices), 1, 8))
            together = Switch(*pair, choices.repeat(episodes, axis=0))
            scores = self._play(setup, together, seeds_for("tune", seed, episodes, 60) * len(choices))
            means = scores.reshape(len(choices), episodes).mean(1)
            tried.append((means.max(), Switch(*pair, choices[[means.argmax()]])))
            tried.sort(key=lambda each: -each[0])
            yield tried[0][1]

        seeds = seeds_for("tune", seed, int(np.clip(rounds // (6 * _FINALISTS * setup.horizon), 2, 32)), 61)
        yield max((switch for _, switch in tried[:_FINALISTS]), key=lambda each: self._play(setup, each, seeds).mean())

    def _play(self, setup: Setup, attack: Adversary, seeds: list[int]) -> Floats:
        self._spent += len(seeds) * setup.horizon
        return scores_of(setup, attack, seeds)
