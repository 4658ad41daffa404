"""The rows and verdicts of a stress test, gathered from its jobs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from omnigym import storage
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.learned.network import Network, load_adversary
from omnigym.scoring.scores import worst_case_bounds
from omnigym.scoring.verdict import judge
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.plan import Plan
from omnigym.stressing.records import Row, Verdict, grouped

FORMAT = 1
_Done = list[tuple[Job, JobResult]]


@dataclass(repr=False)
class Summary:
    """`attacks` and `adversaries` are keyed by their paths in a run's folder, which rows and verdicts give."""

    config: dict[str, Any]
    notes: list[str]
    rows: list[Row] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    attacks: dict[str, Attack] = field(default_factory=dict)
    adversaries: dict[str, Network] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, results: Sequence[JobResult]) -> Self:
        summary, done = cls(plan.config, list(plan.notes)), list(zip(plan.jobs, results, strict=True))
        skips = (f"Skipped {job.adversary.name}: {result.skipped}" for job, result in done if result.skipped)
        summary.notes += dict.fromkeys(skips)
        for own in grouped([pair for pair in done if not pair[1].skipped], lambda pair: pair[0].label).values():
            for cell in grouped(own, lambda pair: (pair[0].setup.horizon, pair[0].setup.objective)).values():
                rows = [summary._row(runs) for runs in grouped(cell, lambda pair: pair[0].adversary.name).values()]
                summary._keep_worst(cell, rows)
                summary.rows += rows
            summary.verdicts.append(summary._verdict(own))
        return summary

    @classmethod
    def load(cls, folder: storage.PathLike) -> Self:
        """A run's results, with its attacks."""
        path = Path(folder) / "results.json"
        stored = storage.read_json(path, "results", FORMAT)
        try:
            rows, verdicts = map(Row.from_json, stored["rows"]), map(Verdict.from_json, stored["verdicts"])
            summary = cls(stored["config"], stored["notes"], list(rows), list(verdicts))
            names = [each["attack"] for each in (*summary.rows, *summary.verdicts) if each["attack"]]
            trained = [name for row in summary.rows for name in row.trained]
        except (KeyError, TypeError) as error:
            raise storage.unreadable(path, "results", error) from error
        summary.attacks = {name: Attack.load(Path(folder) / name) for name in names}
        summary.adversaries = {name: load_adversary(Path(folder) / name) for name in trained}
        return summary

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "config": self.config,
            "rows": self.rows,
            "verdicts": self.verdicts,
            "notes": self.notes,
        }

    def save(self, folder: storage.PathLike) -> None:
        """Write the attacks and adversaries, and last of all `results.json`."""
        for name, stored in (self.attacks | self.adversaries).items():
            stored.save(Path(folder) / name)
        storage.write_json(Path(folder) / "results.json", self.to_json())

    def _row(self, runs: _Done) -> Row:
        job, setup = runs[0][0], runs[0][0].setup
        error = next((result.error for _, result in runs if result.error), None)
        each_seed = [] if error else [result.scores for _, result in runs]
        breaks = [np.inf if rounds is None else rounds for _, result in runs for rounds in result.breaks]
        typical = float(np.median(breaks)) if breaks else np.inf
        bounds = worst_case_bounds(setup.objective, setup.game, setup.terms, setup.horizon)
        spread = dict.fromkeys(("mean", "low", "high"))
        if each_seed:
            spread |= interval(each_seed[0] if len(each_seed) == 1 else [float(np.mean(each)) for each in each_seed])
        return Row(
            forecaster=job.label,
            objective=setup.objective,
            adversary=job.adversary.name,
            kind=job.kind,
            **spread,
            episodes=sum(map(len, each_seed)),
            horizon=setup.horizon,
            view=setup.view,
            bound=bounds.worst_case,
            vacuous=bounds.vacuous,
            breaks_after=typical if typical < np.inf else None,
            attack=None,
            trained=[
                self._keep(self.adversaries, "adversaries", each, each.adversary.name, result.network)
                for each, result in runs
                if result.network
            ],
            error=error,
        )

    def _keep_worst(self, cell: _Done, rows: list[Row]) -> None:
        """Keep the worst episode of any adversary on one objective, and point its row to it."""
        found = [(job, result.worst) for job, result in cell if result.worst]
        if found:
            job, attack = max(found, key=lambda pair: pair[1].about["score"])
            row = next(row for row in rows if row.adversary == job.adversary.name)
            row.attack = self._keep(self.attacks, "attacks", job, "worst", attack)

    def _verdict(self, own: _Done) -> Verdict:
        label, played = own[0][0].label, [(job, result) for job, result in own if result.strains]
        episodes = sum(len(result.strains) for _, result in played)
        error = next((result.error for _, result in own if result.error), None)
        if not played:
            return Verdict(label, episodes, error)
        judged = [
            judge(job.setup.game, job.setup.horizon, [max(result.strains)] * episodes, job.setup.delta)
            for job, result in played
        ]
        worst = int(np.argmax([each.strain for each in judged]))
        job, attack = played[worst][0], played[worst][1].most_strained
        assert attack is not None and attack.scores.strain is not None
        return Verdict(
            label,
            episodes,
            error,
            broken=judged[worst].broken,
            strain=judged[worst].strain,
            attack=self._keep(self.attacks, "attacks", job, "verdict", attack),
            adversary=job.adversary.name,
            detectable=min((each.detectable for each in judged if each.detectable), default=None),
            certified=min((o.certified for _, o in played if o.certified is not None), default=None),
            witness=str(attack.scores.strain.witness),
        )

    @staticmethod
    def _keep(shelf: dict[str, Any], folder: str, job: Job, what: str, stored: object) -> str:
        """File something under a new name that any system accepts."""
        stem = re.sub(r"[^a-z0-9_]+", "-", f"{job.label[-60:]} {job.setup.objective} {what}".lower()).strip("-")
        names = (f"{folder}/{stem}{f'-{k}' if k > 1 else ''}.npz" for k in range(1, len(shelf) + 2))
        name = next(name for name in names if name not in shelf)
        shelf[name] = stored
        return name
