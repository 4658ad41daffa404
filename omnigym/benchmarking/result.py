"""A learner's trials, the scores that follow from them, and whether those can be compared with others'."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from omnigym import storage
from omnigym.adversaries.evaluation import EPISODES
from omnigym.benchmarking import suite
from omnigym.benchmarking.aggregate import Estimate, interquartile_mean
from omnigym.benchmarking.suite import FEWEST_SEEDS, SUITE, normalised
from omnigym.benchmarking.trial import Trial
from omnigym.version import VERSION

FORMAT = 1
_OVERRUN = 1.1  # times a budget; most libraries finish the rollout that they have begun


@dataclass(frozen=True, repr=False)
class BenchmarkResult:
    """`score` is 0 for random play and 1 for the best known attacks, with a 95% interval from `low` to `high`.

    `by_id` and `by_tag` have the same score for parts of the suite. None stands for what cannot be told.
    `flags` gives each reason why the result cannot be compared with the leaderboard's.
    """

    learner: str
    episodes: int
    trials: Sequence[Trial]
    made_by: str = VERSION

    def __repr__(self) -> str:
        return f"BenchmarkResult(score={self.score}, low={self.low}, high={self.high}, flags={self.flags})"

    @property
    def score(self) -> float | None:
        return self.overall.score

    @property
    def low(self) -> float | None:
        return self.overall.low

    @property
    def high(self) -> float | None:
        return self.overall.high

    @property
    def by_id(self) -> dict[str, float | None]:
        return {env_id: estimate.score for env_id, estimate in self.ids.items()}

    @property
    def by_tag(self) -> dict[str, float | None]:
        return {tag: estimate.score for tag, estimate in self.tags.items()}

    @cached_property
    def runs(self) -> dict[str, list[Trial]]:
        """Each id's trials."""
        return {each.id: [trial for trial in self.trials if trial.id == each.id] for each in self.trials}

    @cached_property
    def overall(self) -> Estimate:
        return self._over(self.runs)

    @cached_property
    def ids(self) -> dict[str, Estimate]:
        return {env_id: self._over([env_id]) for env_id in self.runs}

    @cached_property
    def tags(self) -> dict[str, Estimate]:
        tags = dict.fromkeys(SUITE[env_id].tag for env_id in self.runs)
        return {tag: self._over(env_id for env_id in self.runs if SUITE[env_id].tag == tag) for tag in tags}

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(trial.seed for trial in self.trials))

    @property
    def flags(self) -> list[str]:
        return list(self._flags())

    def to_json(self) -> dict[str, Any]:
        """The content of `results.json`. All after "trials" follows from them."""
        about = {"format": FORMAT, "suite": suite.VERSION, "made_by": self.made_by, "learner": self.learner}
        return about | {
            "episodes": self.episodes,
            "trials": [trial._asdict() for trial in self.trials],
            **self.overall._asdict(),
            "by_id": {env_id: estimate._asdict() for env_id, estimate in self.ids.items()},
            "by_tag": {tag: estimate._asdict() for tag, estimate in self.tags.items()},
            "flags": self.flags,
        }

    @classmethod
    def read(cls, path: storage.PathLike) -> "BenchmarkResult":
        """From a `results.json`. The scores and flags are worked out again."""
        stored = storage.read_json(path, "benchmark", FORMAT)
        try:
            trials = [Trial(**trial) for trial in stored["trials"]]
            result = cls(stored["learner"], stored["episodes"], trials, stored["made_by"])
            if stored["suite"] != suite.VERSION:
                raise ValueError(f"it is of version {stored['suite']} of the suite")
            result.to_json()
        except (KeyError, TypeError, ValueError) as error:
            raise storage.unreadable(path, "benchmark", error) from error
        return result

    def _over(self, ids: Iterable[str]) -> Estimate:
        return interquartile_mean(
            [
                [None if each.mean is None else normalised(env_id, each.mean) for each in self.runs[env_id]]
                for env_id in ids
            ]  # type: ignore[arg-type]
        )

    def _flags(self) -> Iterator[str]:
        if len(self.runs) < len(SUITE):
            yield f"It ran on {len(self.runs)} of the suite's {len(SUITE)} ids."
        if len(self.seeds) < FEWEST_SEEDS:
            yield f"It has fewer than {FEWEST_SEEDS} seeds."
        if self.episodes != EPISODES:
            yield f"It was judged on {self.episodes:,} episodes, and not {EPISODES}."
        for sentence, faulty in (
            ("Its budget was not the suite's", lambda trial: trial.steps != SUITE[trial.id].steps),
            ("It played more rounds than its budget", lambda trial: trial.rounds > _OVERRUN * trial.steps),
            ("No round of its training was counted", lambda trial: trial.rounds == 0),
            ("Its training played the seeds that judge it", lambda trial: trial.saw_judging_seeds),
            ("Some of its episodes have no score", lambda trial: trial.undefined > 0),
        ):
            if ids := [env_id for env_id, trials in self.runs.items() if any(map(faulty, trials))]:
                yield f"{sentence}, on {'every id' if len(ids) == len(self.runs) > 1 else ', '.join(ids)}."
