"""The unit of work: search for the worst attack on one claim and forecaster at one size, and judge it on new seeds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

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


class Step(NamedTuple):
    """What a job found. It is plain JSON, and None stands for a score with no benchmark."""

    size: int
    constants: list[float | None]  # of each judged episode
    at: list[float]  # lengths of intervals, or numbers of changes plus 1
    scores: list[float | None]  # the worst at each, averaged over the episodes
    peak: float  # where the mean ratio to the paper's expression is largest
    attack: str  # in words
    pool: list[list[float]]  # the best attacks, from the one that was judged downwards


@dataclass(frozen=True)
class Job:
    claim: str
    forecaster: ForecasterSpec
    size: int
    seed: int
    episodes: int
    search: int  # rounds for trying new attacks
    pool: list[list[float]]  # from the size before

    @cached_property
    def setup(self) -> Setup:
        """The attacks read the mixtures themselves, so the cheapest view and objective will do."""
        claim = CLAIMS[self.claim]
        game, horizon = claim.game(self.size), claim.horizon(self.size)
        return configure(game, self.forecaster, "squared_error", horizon, view="black-box")

    @property
    def tries(self) -> int:
        """How many new attacks it tries in each of three stages. At large sizes it can afford none."""
        count = min(self.search // (3 * self._weight), _MOST_TRIED)
        return count if count >= _POOL else 0

    @property
    def work(self) -> int:
        """About how many rounds it plays, with those of larger games counting for more."""
        return (3 * self.tries + 7 * _POOL + self.episodes) * self._weight

    @property
    def _weight(self) -> int:
        claim = CLAIMS[self.claim]
        return claim.horizon(self.size) * (1 if claim.grown == "rounds" else self.size)

    def run(self) -> Step | str:
        """A string says why the forecaster cannot be tested."""
        try:
            if not self.pool and draws_its_own_point(self.forecaster, self.setup.game, self.setup.horizon):
                return "it draws its own random point, which the attacks would see. Have it return an omnigym.Mixture"
            return self._judge(self._search())
        except UserCodeError as error:
            return f"it failed: {str(error).rstrip('.')}"

    def _judge(self, pool: Floats) -> Step:
        judged = self._measure(pool[[0] * self.episodes], seeds_for("judge", self.seed, self.episodes, self.size))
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
            attack=attacks.in_words(pool[0], self.setup.game, self.setup.horizon),
            pool=pool.tolist(),
        )

    def _by_changes(self) -> tuple[Floats, Floats]:
        """One attack suits one number of changes. So this is the worst regret of several waves, for each."""
        waves = attacks.waves()
        seeds = seeds_for("validate", self.seed, len(waves), self.size)
        pieces, scores, _ = np.concatenate(self._measure(waves, seeds), axis=1)
        at = np.unique(2 * np.ceil(self.size / attacks.Plans.of(waves, self.setup.game, self.size).cycles))
        return at, np.array([scores[pieces <= most].max(initial=-np.inf) for most in at])

    def _search(self) -> Floats:
        """The best attacks first. Some only work at long horizons, so the textbook ones are tried at every size."""
        rng = np.random.default_rng(seeds_for("tune", self.seed, 1, self.size))
        known = np.reshape(self.pool, (-1, attacks.SIZE))
        fresh = rng.random((self.tries, attacks.SIZE))
        waves = attacks.waves() if CLAIMS[self.claim].about_changes else known[:0]
        rows = self._best(np.vstack([known, attacks.textbook(self.setup.game), waves, fresh]), 1, rng)
        if self.tries:
            for radius in (0.2, 0.05):
                near = rows[rng.integers(len(rows), size=self.tries)]
                moves = radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.4)
                rows = self._best(np.vstack([rows, (near + moves).clip(0, 1)]), 1, rng)
            rows = self._best(rows, 3, rng)
        return rows

    def _best(self, rows: Floats, repeats: int, rng: np.random.Generator) -> Floats:
        rows = np.unique(rows, axis=0)
        seeds = seeds_for("tune", int(rng.integers(2**62)), len(rows) * repeats)
        found = np.array([each.constant for each in self._measure(rows.repeat(repeats, axis=0), seeds)])
        return np.asarray(rows[np.argsort(-found.reshape(-1, repeats).mean(1), kind="stable")[:_POOL]])

    def _measure(self, rows: Floats, seeds: list[int]) -> list[Profile]:
        return list(map(CLAIMS[self.claim].measure, attacks.play(self.setup, rows, seeds)))


def _plain(values: Floats) -> list[float | None]:
    return [value if value > -np.inf else None for value in values.tolist()]
