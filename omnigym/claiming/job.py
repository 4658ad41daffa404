"""The units of work, for one claim and forecaster at one size: to search for attacks, and to judge the worst."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from omnigym.adversaries.copying import check_game_copies
from omnigym.adversaries.protocol import Unsuited
from omnigym.adversaries.seeds import seeds_for
from omnigym.arrays import Floats
from omnigym.claiming import attacks
from omnigym.claiming.constants import Profile
from omnigym.claiming.statements import CLAIMS
from omnigym.engine.setup import Setup, configure
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import ForecasterSpec
from omnigym.user_code import UserCodeError

EPISODES = 8
_POOL = 6  # attacks that are carried to the next size
_MOST_TRIED = 40
_PLAY_OFF = 3  # episodes for each attack
_ENDINGS, _PROMOTED = 256, 3  # attacks that are tried on the end of a long episode, and that then get a whole one
Pool = list[list[float]]  # attacks, the best first


class Step(NamedTuple):
    """What was judged at one size. It is plain JSON, and None stands for a score with no benchmark."""

    size: int
    constants: list[float | None]  # of each judged episode
    at: list[float]  # lengths of intervals, or numbers of changes plus 1
    scores: list[float | None]  # the worst at each, averaged over the episodes
    peak: float  # where the mean ratio to the paper's expression is largest
    attack: str  # in words


@dataclass(frozen=True)
class Job(ABC):
    claim: str
    forecaster: ForecasterSpec
    size: int
    seed: int
    pool: Pool  # found at other sizes

    @cached_property
    def setup(self) -> Setup:
        """The attacks read the mixtures themselves, so the cheapest view and objective will do."""
        claim = CLAIMS[self.claim]
        game, horizon = claim.game(self.size), claim.horizon(self.size)
        return configure(game, self.forecaster, "squared_error", horizon, view="black-box")

    @property
    @abstractmethod
    def work(self) -> int:
        """About how many rounds it plays, with those of larger games counting for more."""

    def run(self) -> Any:
        """A string says why the forecaster cannot be tested."""
        try:
            return self._run()
        except UserCodeError as error:
            return f"it failed: {str(error).rstrip('.')}"

    @abstractmethod
    def _run(self) -> Any: ...

    @property
    def _weight(self) -> int:
        claim = CLAIMS[self.claim]
        return claim.horizon(self.size) * (1 if claim.grown == "rounds" else self.size)

    def _best(self, rows: Floats, repeats: int, rng: np.random.Generator) -> Floats:
        rows = np.unique(rows, axis=0)
        if len(rows) == 1:
            return rows
        seeds = seeds_for("tune", int(rng.integers(2**62)), len(rows) * repeats)
        found = np.array([each.constant for each in self._measure(rows.repeat(repeats, axis=0), seeds)])
        return np.asarray(rows[np.argsort(-found.reshape(-1, repeats).mean(1), kind="stable")[:_POOL]])

    def _measure(self, rows: Floats, seeds: list[int]) -> list[Profile]:
        return list(map(CLAIMS[self.claim].measure, attacks.play(self.setup, rows, seeds)))


@dataclass(frozen=True)
class Search(Job):
    """Finds a pool, starting from that of the size before."""

    rounds: int  # for trying new attacks

    @property
    def work(self) -> int:
        endings = _ENDINGS * attacks.ENDING if self._tries_endings else 0
        return (3 * self._tries + 7 * _POOL) * self._weight + endings

    @property
    def _tries(self) -> int:
        """How many new attacks get whole episodes, in each of three stages. At large sizes it can afford none."""
        count = min(self.rounds // (3 * self._weight), _MOST_TRIED)
        return count if count >= _POOL else 0

    @property
    def _tries_endings(self) -> bool:
        return bool(self.pool) and not self._tries and self.setup.horizon >= 8 * attacks.ENDING

    def _run(self) -> Pool | str:
        """Some attacks only work at long horizons, so the textbook ones are tried at every size."""
        game = self.setup.game
        if not self.pool and draws_its_own_point(self.forecaster, game, self.setup.horizon):
            return "it draws its own random point, which the attacks would see. Have it return an omnigym.Mixture"
        rng = np.random.default_rng(seeds_for("tune", self.seed, 1, self.size))
        tried = [np.reshape(self.pool, (-1, attacks.SIZE)), attacks.textbook(game)]
        tried.append(rng.random((self._tries, attacks.SIZE)))
        if CLAIMS[self.claim].about_changes:
            tried.append(attacks.waves())
        if self._tries_endings:
            with contextlib.suppress(Unsuited):  # the forecaster cannot be copied
                tried.append(self._best_endings(rng))
        rows = self._best(np.vstack(tried), 1, rng)
        if self._tries:
            for radius in (0.2, 0.05):
                near = rows[rng.integers(len(rows), size=self._tries)]
                moves = radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.4)
                rows = self._best(np.vstack([rows, (near + moves).clip(0, 1)]), 1, rng)
            rows = self._best(rows, _PLAY_OFF, rng)
        return list(rows.tolist())

    def _best_endings(self, rng: np.random.Generator) -> Floats:
        """The random attacks that did most at the end of an episode. They find flaws that only come late."""
        check_game_copies(self.setup)
        rows, seeds = rng.random((_ENDINGS, attacks.SIZE)), seeds_for("tune", int(rng.integers(2**62)), _ENDINGS)
        played = attacks.play_endings(self.setup, np.array(self.pool[0]), rows, seeds)
        found = [CLAIMS[self.claim].measure(each).constant for each in played]
        return np.asarray(rows[np.argsort(found, kind="stable")[-_PROMOTED:]])


@dataclass(frozen=True)
class Judge(Job):
    """Picks the best of the pool, and plays it on new seeds."""

    episodes: int

    @property
    def work(self) -> int:
        return (_PLAY_OFF * len(self.pool) + len(attacks.waves()) + self.episodes) * self._weight

    def _run(self) -> Step:
        rng = np.random.default_rng(seeds_for("tune", self.seed, 2, self.size))
        attack = self._best(np.array(self.pool), _PLAY_OFF, rng)[0]
        seeds = seeds_for("judge", self.seed, self.episodes, self.size)
        judged = self._measure(np.tile(attack, (self.episodes, 1)), seeds)
        at, scores, ratios = np.mean(judged, axis=0)
        peak = float(at[ratios.argmax()])
        if CLAIMS[self.claim].about_changes:
            at, scores = self._by_changes()
        return Step(
            size=self.size,
            constants=_plain(np.array([each.constant for each in judged])),
            at=at.tolist(),
            scores=_plain(scores),
            peak=peak,
            attack=attacks.in_words(attack, self.setup.game, self.setup.horizon),
        )

    def _by_changes(self) -> tuple[Floats, Floats]:
        """One attack suits one number of changes. So this is the worst regret of several waves, for each."""
        waves = attacks.waves()
        seeds = seeds_for("validate", self.seed, len(waves), self.size)
        pieces, scores, _ = np.concatenate(self._measure(waves, seeds), axis=1)
        at = np.unique(2 * np.ceil(self.size / attacks.Plans.of(waves, self.setup.game, self.size).cycles))
        return at, np.array([scores[pieces <= most].max(initial=-np.inf) for most in at])


def _plain(values: Floats) -> list[float | None]:
    return [value if value > -np.inf else None for value in values.tolist()]
