"""A learner's trials, the scores that follow from them, and whether those can be compared with others'."""

import itertools
from collections import Counter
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
from omnigym.errors import InputError, real_number, unknown, whole_number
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
            if stored["suite"] != suite.VERSION:
                raise InputError(f"it is of version {stored['suite']!r} of the suite, and not {suite.VERSION}.")
            trials = [_trial(each) for each in stored["trials"]]
            _check_one_of_each(trials)
            result = cls(stored["learner"], whole_number("episodes", stored["episodes"], 2), trials, stored["made_by"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except KeyError as error:
            raise InputError(f"{path}: it lacks the key {error}.") from None
        except (TypeError, ValueError) as error:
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
        if sorted(self.seeds) != list(range(len(self.seeds))):
            yield "Its seeds were chosen, and do not count up from 0."
        if self.episodes != EPISODES:
            yield f"It was judged on {self.episodes:,} episodes, and not {EPISODES}."
        for sentence, faulty in (
            ("Its budget was not the suite's", lambda trial: trial.steps != SUITE[trial.id].steps),
            ("It played more rounds than its budget", lambda trial: trial.rounds > _OVERRUN * trial.steps),
            ("Under half of its budget was counted", lambda trial: 2 * trial.rounds < trial.steps),
            ("Its training played the seeds that judge it", lambda trial: trial.saw_judging_seeds),
            ("Some of its episodes have no score", lambda trial: trial.undefined > 0 or trial.mean is None),
        ):
            if ids := [env_id for env_id, trials in self.runs.items() if any(map(faulty, trials))]:
                yield f"{sentence}, on {'every id' if len(ids) == len(self.runs) > 1 else ', '.join(ids)}."


def _trial(stored: dict[str, Any]) -> Trial:
    """Keys that it does not know are left out, since later versions may add some."""
    trial = Trial(**{name: stored[name] for name in Trial._fields})
    if trial.id not in SUITE:
        raise unknown("id of the suite", trial.id, SUITE)
    for name in "seed", "steps", "undefined", "rounds":
        whole_number(f'a trial\'s "{name}"', stored[name])
    if trial.mean is not None:
        real_number('a trial\'s "mean"', trial.mean)
    if not isinstance(trial.saw_judging_seeds, bool):
        raise InputError(f'a trial\'s "saw_judging_seeds" must be true or false, not {trial.saw_judging_seeds!r}.')
    return trial


def _check_one_of_each(trials: Sequence[Trial]) -> None:
    """Each id needs one trial of each seed. Else the best could have been picked, or one counted as several."""
    if not trials:
        raise InputError("it has no trials.")
    counts = Counter((trial.id, trial.seed) for trial in trials)
    ids, seeds = map(dict.fromkeys, zip(*counts, strict=True))
    for env_id, seed in itertools.product(ids, seeds):
        if (count := counts[env_id, seed]) != 1:
            raise InputError(f"{env_id} has {count} trials with the seed {seed}. Each id needs one of every seed.")
    [((env_id, _, _), count)] = Counter((trial.id, trial.mean, trial.seconds) for trial in trials).most_common(1)
    if count > 1:
        raise InputError(f"{count} trials of {env_id} are copies of one: they have the same mean and seconds.")
