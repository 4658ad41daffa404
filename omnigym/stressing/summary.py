"""The rows, ranking and verdicts of a stress test, gathered from its jobs, with the files that they point to."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from omnigym import storage
from omnigym.adversaries.learned.network import Network, load_adversary
from omnigym.adversaries.planning.sequence import ActionSequence
from omnigym.adversaries.protocol import Adversary
from omnigym.errors import InputError
from omnigym.scoring.scores import compiled_scores
from omnigym.scoring.user_score import UserScore
from omnigym.scoring.user_tally import ScoreError, finding_from
from omnigym.storage import numbered
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import UNATTACKED, Found, Job, JobResult, Stage
from omnigym.stressing.notes import left_out_of, notes_on
from omnigym.stressing.plan import Plan
from omnigym.stressing.records import Explanation, LeftOut, Rank, Row, Unattacked, Verdict, grouped
from omnigym.stressing.rows import Done, ranking_of, row_of
from omnigym.stressing.verdicts import Attacks, verdict_on
from omnigym.version import VERSION

FORMAT = 1
_EARLIER = (
    "An earlier version made these results. It tested no promises, took an undefined score for 0, and counted "
    "declining an action that breaches as harm. Run it again to correct them."
)


@dataclass(repr=False)
class Summary:
    """`attacks` and `adversaries` are keyed by their paths in a run's folder, which rows and verdicts give."""

    config: dict[str, Any]
    notes: list[str]
    rows: list[Row] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    attacks: dict[str, Attack] = field(default_factory=dict)
    adversaries: dict[str, Network | ActionSequence] = field(default_factory=dict)
    unattacked: list[Unattacked] = field(default_factory=list)
    complete: bool = True  # every attack ended, though growth and rules may be missing
    left_out: list[LeftOut] = field(default_factory=list)
    longer: list[Row] = field(default_factory=list)  # each contest's best attack in longer episodes, for its growth
    rules: list[Explanation] = field(default_factory=list)
    found: dict[tuple[str, str, int], Found] = field(default_factory=dict, init=False)  # for `strongest`; not saved

    @classmethod
    def of(cls, plan: Plan, results: Mapping[int, JobResult], interrupted: bool = False) -> Self:
        """From the results of the jobs that ended, by their places in the plan."""
        jobs = [(job, results.get(k)) for k, job in enumerate(plan.jobs) if job.stage < Stage.GROWTH]
        left_out = left_out_of(jobs)
        notes = [*plan.notes, *(each.note for each in left_out if each.note), *notes_on(jobs, interrupted)]
        complete = not interrupted and all(result for _, result in jobs)
        summary = cls(plan.config, list(dict.fromkeys(notes)), complete=complete, left_out=left_out)
        longer = [(job, results[k]) for k, job in enumerate(plan.jobs) if job.stage == Stage.GROWTH and k in results]
        contests = grouped(
            (pair for pair in longer if pair[1].scores), lambda pair: (pair[0].label, pair[0].setup.objective)
        )
        summary.longer = list(map(row_of, contests.values()))
        explained = [(job, rules) for k, job in enumerate(plan.jobs) if k in results and (rules := results[k].rules)]
        summary.rules = [
            Explanation(job.label, str(job.setup.objective), job.setup.horizon, **own) for job, own in explained
        ]
        applying = [(job, result) for job, result in jobs if job.kind != UNATTACKED and not (result and result.skipped)]
        by_label = grouped(applying, lambda pair: pair[0].label)
        for label in plan.config["forecasters"]:
            ended = [(job, result) for job, result in by_label[label] if result and (result.scores or result.error)]
            for contest in grouped(ended, lambda pair: (pair[0].setup.horizon, pair[0].setup.objective)).values():
                summary._add_rows(contest)
            attacks = Attacks([job for job, _ in by_label[label]], ended, summary.objectives_of(label))
            summary.verdicts.append(verdict_on(label, attacks, summary._keep_strained))
        played = {job.setup.objective for job, result in applying if result and result.scores}
        for job, result in jobs:
            if job.kind == UNATTACKED and result and result.worst:
                summary._keep_unattacked(job, result.worst["score"], played)
        return summary

    @classmethod
    def load(cls, folder: storage.PathLike) -> Self:
        """A run's results, with its attacks."""
        path = Path(folder) / "results.json"
        stored = storage.read_json(path, "results", FORMAT)
        try:
            rows, verdicts = map(Row.from_json, stored["rows"]), map(Verdict.from_json, stored["verdicts"])
            summary = cls(stored["config"], stored["notes"], list(rows), list(verdicts))
            summary.unattacked = list(map(Unattacked.from_json, stored.get("unattacked", [])))
            summary.left_out = list(map(LeftOut.from_json, stored.get("left_out", [])))
            summary.longer = list(map(Row.from_json, stored.get("longer", [])))
            summary.rules = list(map(Explanation.from_json, stored.get("rules", [])))
            summary.complete = stored.get("complete", True)
            strained = [test for verdict in summary.verdicts for test in verdict.strains.values()]
            names = [each["attack"] for each in (*summary.rows, *strained, *summary.unattacked) if each["attack"]]
            trained = [name for row in summary.rows for name in row.trained]
            if "left_out" not in stored:
                summary.notes.append(_EARLIER)
        except (AttributeError, KeyError, TypeError) as error:
            raise storage.unreadable(path, "results", error) from error
        summary.attacks = {name: Attack.load(Path(folder) / name) for name in names}
        summary.adversaries = {name: load_adversary(Path(folder) / name) for name in trained}
        return summary

    @property
    def ranking(self) -> list[Rank]:
        """For each objective and horizon, each forecaster's worst row: the lowest first, and undefined ones last."""
        return ranking_of(self.rows, self.longer, self.left_out, self.config.get("fewer_attacks", ()))

    @property
    def request(self) -> dict[str, Any]:
        """What was asked for, however long it was given."""
        return {key: value for key, value in self.config.items() if key != "minutes"} | {"version": VERSION}

    def strongest(
        self, forecaster: str | None = None, objective: str | None = None, horizon: int | None = None
    ) -> Adversary:
        """The best attack that this run prepared, to use wherever an adversary is named.

        Name whichever the run had several of. It is chosen on other seeds than those that judged it, and is never an
        ambush or an adversary of your own.
        """
        if not self.found:
            raise InputError(
                "these results hold no prepared attack: they were loaded, or no built-in adversary played. "
                "Plans and networks are in `adversaries`."
            )
        asked = forecaster, objective, horizon
        fitting = [key for key in self.found if all(want in (None, has) for want, has in zip(asked, key, strict=True))]
        if len(fitting) != 1:
            choices = ", ".join(map(str, fitting or self.found))
            raise InputError(f"name one forecaster, objective and horizon. This run has {choices}.")
        return self.found[fitting[0]].make()

    def objectives_of(self, label: str) -> list[str]:
        """Those of the run, and any more on which a forecaster made promises."""
        return [*self.config["objectives"], *self.config.get("promised", {}).get(label, ())]

    def to_json(self) -> dict[str, Any]:
        parts = (
            "config",
            "complete",
            "ranking",
            "rows",
            "longer",
            "rules",
            "verdicts",
            "unattacked",
            "left_out",
            "notes",
        )
        return {"format": FORMAT} | {name: getattr(self, name) for name in parts}

    def write(self, folder: Path) -> None:
        """Write the attacks and adversaries, and last of all `results.json`."""
        for name, stored in (self.attacks | self.adversaries).items():
            stored.save(folder / name)
        storage.write_json(folder / "results.json", self.to_json())

    def _add_rows(self, contest: Done) -> None:
        """One forecaster's on one objective. That of the adversary with the worst defined episode points to it."""
        rows = {}
        for name, runs in grouped(contest, lambda pair: pair[0].adversary.name).items():
            rows[name] = row_of(runs)
            rows[name].trained = [
                _file(self.adversaries, "adversaries", _stem(job, name), result.network)
                for job, result in runs
                if result.network
            ]
        worst = [(job, result.worst["score"]) for job, result in contest if result.worst]
        if defined := [(job, attack) for job, attack in worst if attack.about["score"] is not None]:
            job, attack = max(defined, key=lambda pair: pair[1].about["score"])
            rows[job.adversary.name].attack = self._keep(job, _stem(job, "worst"), attack)
        self.rows += rows.values()

    def _keep_strained(self, job: Job, strain: str, attack: Attack) -> tuple[str, Attack]:
        kind = strain.removesuffix("strain").rstrip("_")
        path = self._keep(job, _stem(job, f"{kind} verdict"), attack)
        return path, self.attacks[path]

    def _keep_unattacked(self, job: Job, run: Attack, played: set[str]) -> None:
        """A user's score is run here only if it has been `played` to the end, where a hang could be stopped."""
        found = {name: run.scores[name] for name in self.config["objectives"] if name in compiled_scores()}
        for own in sorted(each for each in played if isinstance(each, UserScore)):
            try:
                found[str(own)] = finding_from(own, run.curve_of(own)).score
            except ScoreError as error:
                self.notes.append(f'On the data as it is, against "{job.label}", {error}')
        scores = {name: None if score is None else float(score) for name, score in found.items()}
        path = self._keep(job, f"{job.label[-60:]} unattacked", run)
        self.unattacked.append(Unattacked(job.label, job.setup.horizon, scores, path))

    def _keep(self, job: Job, stem: str, attack: Attack) -> str:
        if (series := job.setup.series) is not None and series.times is not None:
            times = np.array(list(itertools.islice(series.times, job.setup.horizon)), str)
            attack = dataclasses.replace(attack, times=times)
        return _file(self.attacks, "attacks", stem, attack)


def _stem(job: Job, what: str) -> str:
    return f"{job.label[-60:]} {job.setup.objective[-60:]} {what[-60:]}"


def _file(files: dict[str, Any], folder: str, stem: str, stored: object) -> str:
    """Add something to a run's files, under a new name that any system accepts."""
    stem = re.sub(r"[^a-z0-9_]+", "-", stem.lower()).strip("-")
    names = (f"{folder}/{each}.npz" for each in numbered(stem))
    name = next(name for name in names if name not in files)
    files[name] = stored
    return name
