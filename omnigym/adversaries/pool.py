"""The pool of attacks that have been found or shipped, and `transfer`, which plays the best of it."""

import contextlib
import copy
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from omnigym.adversaries.budget import LONGEST_TRIAL
from omnigym.adversaries.family import Members
from omnigym.adversaries.learned.network import load_adversary
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Unsuited, scores_of
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.forecasters.library import parse_forecaster
from omnigym.ids import IDS
from omnigym.scoring.decision_rules import best_response
from omnigym.scoring.luck import keys_for
from omnigym.scoring.user_score import compiled_or_stand_in
from omnigym.user_code import OutOfTime, within

Pool = Mapping[str, Adversary]  # prepared attacks by name, the most promising first
_FIRST_HEAT = 250, 2000  # the fewest and most rounds in its episodes
_KEPT = 8, 3  # attacks, after each heat but the last
_MOST_EPISODES = 4, 12, 32  # for an attack in each heat
_TOGETHER = 32  # members of one family in a batch


@functools.cache
def _shipped() -> Pool:
    return {env_id: load_adversary(env_id) for env_id in IDS}


def with_shipped(pool: Pool, setup: Setup) -> Pool:
    """The attacks of a pool, and then the shipped ones, that can play in a setup. None of the user's code is run."""
    plain = dataclasses.replace(
        setup, forecaster=parse_forecaster("last"), objective=compiled_or_stand_in(setup.objective)
    )
    if not setup.rule.built_in:
        plain = dataclasses.replace(plain, rule=best_response())
    engine, fitting = Engine(plain, 1, transcript=False), {}
    engine.reset(keys_for([0]))
    for name, attack in {**pool, **_shipped()}.items():
        with contextlib.suppress(Unsuited):
            attack.policy(Arena(engine, np.random.default_rng(0)))
            fitting[name] = attack
    return fitting


class Heats:
    """Ranks a pool in a setup, by trying all in short episodes and the best in longer ones."""

    def __init__(self, pool: Pool, seed: int) -> None:
        self.ranked, self.spent = list(pool), 0  # the best so far first
        self._pool, self._seed = pool, seed

    def run(self, setup: Setup, rounds: int, heats: int = 1) -> None:
        """In about so many rounds. If it is stopped, `ranked` holds what it has shown."""
        first = int(np.clip(rounds // (heats * _MOST_EPISODES[0] * max(len(self.ranked), 1)), *_FIRST_HEAT))
        for heat, entries in enumerate((len(self.ranked), *_KEPT)[:heats]):
            horizon = min(setup.horizon, (first, LONGEST_TRIAL, setup.horizon)[heat])
            names, scores = self.ranked[:entries], dict[str, float]()
            if len(names) < 2 or (heat < heats - 1 and len(names) <= _KEPT[heat]):
                continue
            episodes = int(np.clip(rounds // (heats * len(names) * horizon), 1, _MOST_EPISODES[heat]))
            seeds, shorter = (
                seeds_for("tune", self._seed, episodes, 50 + heat),
                dataclasses.replace(setup, horizon=horizon),
            )
            for batch, together in self._batches(names, episodes):
                played = scores_of(shorter, together, seeds * len(batch))
                scores.update(zip(batch, played.reshape(len(batch), episodes).mean(1), strict=True))
                self.spent += played.size * horizon
                if heat == 0:  # later, those that have yet to play are as likely to be the best
                    self._rank(scores)
            self._rank(scores)

    def _rank(self, scores: Mapping[str, float]) -> None:
        self.ranked.sort(key=lambda name: -scores.get(name, -np.inf))

    def _batches(self, names: list[str], episodes: int) -> Iterator[tuple[list[str], Adversary]]:
        """Members of one family play side by side, which costs little more than one alone."""
        alike: dict[object, list[str]] = {}
        for name in names:
            attack = self._pool[name]
            kind = (type(attack.family), attack.parameters.size) if isinstance(attack, Members) else name
            alike.setdefault(kind, []).append(name)
        for group in alike.values():
            for start in range(0, len(group), _TOGETHER):
                batch = group[start : start + _TOGETHER]
                members = [each for name in batch if isinstance(each := self._pool[name], Members)]
                if members:
                    rows = np.repeat([each.parameters for each in members], episodes, axis=0)
                    yield batch, Members(members[0].family, rows)
                else:
                    yield batch, self._pool[batch[0]]


class Transfer(Adversary):
    """The best of the attacks that the run has found on this game, and of the shipped ones that fit it."""

    kind = "search"
    multiple = 8  # of `Effort.search`

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        rounds = self.multiple * effort.search
        pool = self._entries(setup, rounds)
        if not pool:
            raise Unsuited("no attack that was found or shipped fits this game and view.")
        heats, out_of_time = Heats(pool, seed), False
        try:
            with within(effort.seconds):
                heats.run(setup, rounds, heats=3)
        except OutOfTime:
            out_of_time = True
        made = copy.copy(pool[heats.ranked[0]])
        made.started_from, made.prepared_rounds, made.out_of_time = heats.ranked[0], heats.spent, out_of_time
        made.stored = made.curve = made.converged = None  # they describe its training in another contest
        return made

    def _entries(self, setup: Setup, rounds: int) -> Pool:
        return with_shipped(self.pool, setup)


class Carried(Transfer):
    """The best of the few attacks that led in shorter episodes. The leader there may not last, so they play in full."""

    multiple = 2

    def _entries(self, setup: Setup, rounds: int) -> Pool:
        return dict(itertools.islice(self.pool.items(), max(1, rounds // (2 * setup.horizon))))
