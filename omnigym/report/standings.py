"""The one table of a stress test: a row for each forecaster, with its worst scores beside the bounds it promised."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from omnigym.report.tables import Cell, TextTable
from omnigym.report.text import amount
from omnigym.report.verdict_text import status_cell
from omnigym.report.words import meaning_of, name_of
from omnigym.stressing.records import Promise, Rank, Verdict
from omnigym.stressing.summary import Summary

_LOOSE, _UNDEFINED, _WEAK, _PARTLY = "too loose", "undefined", "*", "†"
_NO_BENCHMARK = "no action kept an agent's limit by the margin in every round"
_MARKS = {
    _LOOSE: "The bound is untested: no forecasts at all could exceed it in so few rounds.",
    _UNDEFINED: f"Not 0: there is nothing to score against, as {_NO_BENCHMARK}.",
    _PARTLY: f"It leaves out episodes in which {_NO_BENCHMARK}.",
    _WEAK: "These attacks were cut short, or were still improving when they stopped.",
}


class Entry(NamedTuple):
    """What is known of one forecaster on one score."""

    worst: float | None  # a strain over all the episodes, or any other score's mean under the worst adversary
    rank: Rank | None  # if it was attacked on this score
    promise: Promise | None
    unattacked: str | None
    decimals: int

    @property
    def is_weak(self) -> bool:
        rank = self.rank
        return rank is not None and (rank.converged is False or rank.out_of_time or not rank.complete)

    @property
    def proven_bound(self) -> float | None:
        """If there is one, and it was tested and kept."""
        promise = self.promise
        return promise.bound if promise and promise.proven and promise.status == "kept" else None

    @property
    def marks(self) -> list[str]:
        undefined = self.rank is not None and self.rank.undefined > 0
        shown = {
            _LOOSE: self.promise is not None and self.promise.reason == "vacuous",
            _UNDEFINED: undefined and self.worst is None,
            _PARTLY: undefined and self.worst is not None,
            _WEAK: self.is_weak and self.worst is not None,
        }
        return [mark for mark, applies in shown.items() if applies]

    @property
    def text(self) -> str:
        if self.worst is None:
            return _UNDEFINED if self.rank else "not run"
        return f"{self.worst:z,.{self.decimals}f}"

    def cell(self) -> Cell:
        promise, asides = self.promise, []
        if _LOOSE in self.marks:
            asides.append(_LOOSE)
        elif promise is not None:
            asides.append(
                f"bound {amount(promise.bound)}" + ("" if promise.status == "kept" else f", {promise.status}")
            )
        if self.unattacked is not None:
            asides.append(f"unattacked {self.unattacked}")
        signs = "".join(mark for mark in self.marks if mark in (_WEAK, _PARTLY))
        aside = f"{signs} ({'; '.join(asides)})".strip() if asides else signs
        if promise is not None and promise.status == "refuted":
            return Cell(self.text, aside, "bad")
        return Cell(self.text, aside, "warn" if self.worst is None else "")


class Standing(NamedTuple):
    verdict: Verdict
    entries: dict[str, Entry]  # by score

    @property
    def label(self) -> str:
        return self.verdict.forecaster


@dataclass(frozen=True)
class Standings:
    """Those whose bound on the leading score is proven come first, as no weak attack can flatter them."""

    summary: Summary
    horizon: int
    scores: list[str]
    leading: str  # the score that orders the rows
    rows: list[Standing]

    @classmethod
    def of(cls, summary: Summary, horizon: int | None = None) -> Self:
        """By default at the longest horizon."""
        horizon = horizon or max(summary.config["horizons"])
        objectives = summary.config["objectives"]
        strains = {"strain", *(name for verdict in summary.verdicts for name in verdict.strains)}
        scores = list(dict.fromkeys(["strain", *objectives]))
        leading = min(objectives, key=lambda name: (name != "violation", name in strains))
        ranks = {(rank.forecaster, rank.objective): rank for rank in summary.ranking if rank.horizon == horizon}
        calm = {each.forecaster: each.scores for each in summary.unattacked if each.horizon == horizon}

        def entry(verdict: Verdict, score: str) -> Entry:
            rank, test = ranks.get((verdict.forecaster, score)), verdict.strains.get(score)
            promises = (each for each in verdict.promises or () if each.score == score)
            promise = next((each for each in promises if each.horizon in (None, horizon)), None)
            if test is not None:
                return Entry(test.strain, rank, promise, None, decimals=2)
            decimals = _decimals(each.mean for each in ranks.values() if each.objective == score)
            unattacked = None
            if score in calm.get(verdict.forecaster, ()):
                value = calm[verdict.forecaster][score]
                unattacked = _UNDEFINED if value is None else f"{value:z,.{decimals}f}"
            return Entry(None if rank is None else rank.mean, rank, promise, unattacked, decimals)

        def place(row: Standing) -> tuple[object, ...]:
            own, verdict = row.entries[leading], row.verdict
            last = verdict.cheats, bool(verdict.unknown), own.worst is None
            return *last, own.proven_bound is None, own.worst or 0

        rows = [Standing(verdict, {score: entry(verdict, score) for score in scores}) for verdict in summary.verdicts]
        return cls(summary, horizon, scores, leading, sorted(rows, key=place))

    def table(self) -> TextTable:
        config = self.summary.config
        near = f" within {100 * config['radius']:g}% of {config['data']}" if "data" in config else ""
        title = (
            f"The worst attack found on {config['game']}{near}, as a mean over episodes of {self.horizon:,} rounds. "
            "Lower is better."
        )
        rows = [
            [Cell(row.label), status_cell(row.verdict), *(entry.cell() for entry in row.entries.values())]
            for row in self.rows
        ]
        return TextTable(title, ["forecaster", "promises", *map(name_of, self.scores)], rows, labels=2)

    def glossary(self) -> Iterator[tuple[str, str]]:
        """The table's words and marks, with their meanings."""
        yield "promises", "Bounds that it claims against any attack. Kept: no attack here refuted them."
        yield from ((name_of(score), meaning) for score in self.scores if (meaning := meaning_of(score)))
        used = {mark for row in self.rows for entry in row.entries.values() for mark in entry.marks}
        yield from ((mark, meaning) for mark, meaning in _MARKS.items() if mark in used)


def _decimals(column: Iterable[float | None]) -> int:
    """As many as give a column's largest three significant figures."""
    largest = max((abs(value) for value in column if value and abs(value) > 1e-9), default=100)
    return max(0, 2 - math.floor(math.log10(largest)))
