"""Verdicts on forecasts that overlap: many rows for one time, or forecasts made several steps ahead.

A bet on the mean of one time's m rows is fair whatever their dependence, and its logarithm is at least the mean of
theirs. If at most D times are pending at once, the times fall into D sequences, in each of which every outcome comes
before the next forecast. With delta shared by length, each sequence has the whole log's threshold. So evidence that
is weighted by 1/(m*D) passes that threshold no more often than delta allows.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.data.chronology import Chronology, groups
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.decision_rules import RuleLike
from omnigym.scoring.scores import STRAINS, Scores
from omnigym.scoring.tally import CHANGES, Terms
from omnigym.scoring.transcript import BEST_RESPONSE, Timing, Transcript
from omnigym.scoring.witness import Score

FEWEST_ROUNDS = 30  # in weight: a series or a lead with less could show next to nothing, so it gets no share of delta
Kind = Literal["log", "series", "lead"]


class Part(NamedTuple):
    """Rows that are tested together: the whole log, one series, or one lead."""

    kind: Kind
    name: str
    rows: Ints
    timing: Timing | None  # None where each outcome came before the next forecast
    lead: str = ""  # with its unit, such as "7 days"

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.rows)) if self.timing is None else self.timing.weights

    @property
    def where(self) -> str:
        """Words that name it, ready to begin a witness's text."""
        return {"log": "", "series": f'in the series "{self.name}", ', "lead": f"at a lead of {self.lead}, "}[self.kind]


def parts_of(chronology: Chronology) -> list[Part]:
    """The whole log; then each series, if there are several; then each lead, if there are several."""
    found: list[tuple[Kind, str, Ints]] = [("log", "", np.arange(len(chronology)))]
    if len(series := groups(chronology.series)) > 1:
        found += [("series", chronology.names[k], rows) for k, rows in series.items()]
    parts = [Part(kind, name, rows, _timing(chronology[rows])) for kind, name, rows in found]
    if len(leads := groups(chronology.ahead)) > 1:
        parts += [
            Part("lead", str(h), rows, _timing(chronology[rows]), chronology.in_words(h)) for h, rows in leads.items()
        ]
    return parts


class LogScores(Scores):
    """Scores whose two strains are the largest among some parts of the log, with `delta` shared among those."""

    def __init__(
        self,
        transcript: Transcript,
        parts: Sequence[Part],
        changes: int = CHANGES,
        delta: float = DELTA,
        rule: RuleLike = BEST_RESPONSE,
        seed: int = 0,
        *,
        brief: bool = False,
    ) -> None:
        Terms(transcript.game, transcript.horizon, changes, delta)  # checks delta as it was given
        self.parts, self.delta, self.shares = parts, delta, _shares(parts)
        whole = dataclasses.replace(transcript, timing=parts[0].timing)
        super().__init__(whole, changes, delta * self.shares[0], rule, seed, brief=brief)
        self._by_part: dict[str, Floats] = {}

    def by_part(self, name: str) -> Floats:
        """A strain for each of `parts`, or NaN for one that is too short to test."""
        self._find(name)
        return self._by_part[name]

    def tests(self) -> Iterator[tuple[int, Scores]]:
        """The place of each part that is tested, and its own scores at its share of delta."""
        for at, share in enumerate(self.shares):
            if share:
                rows = self.transcript if at == 0 else restricted(self.transcript, self.parts[at])
                yield at, Scores(rows, self.terms.changes, self.delta * share)

    def _find(self, name: str) -> tuple[list[Score | None], Floats]:
        if name in STRAINS and name not in self._found:
            self._find_strains()
        return super()._find(name)

    def _find_strains(self) -> None:
        best: dict[str, list[Score | None]] = {name: [None] * len(self.transcript.game.agents) for name in STRAINS}
        curves = {name: np.zeros(len(self.transcript)) for name in STRAINS}
        self._by_part = {name: np.full(len(self.parts), np.nan) for name in STRAINS}
        for at, scores in self.tests():
            part = self.parts[at]
            for name in STRAINS:
                self._by_part[name][at] = scores[name] or 0
                curves[name][part.rows] = np.fmax(curves[name][part.rows], scores.curve(name))
                for k, (old, new) in enumerate(zip(best[name], scores.by_agent(name), strict=True)):
                    if new is not None and (old is None or new > old):
                        best[name][k] = in_the_log(new, part)
        self._found |= {name: (best[name], np.maximum.accumulate(curves[name])) for name in STRAINS}


def restricted(transcript: Transcript, part: Part) -> Transcript:
    """A part's rows, as a transcript of their own."""
    return dataclasses.replace(transcript.rows(part.rows), horizon=len(part.rows), timing=part.timing)


def in_the_log(score: Score, part: Part) -> Score:
    """A part's score, with a witness that names the part and counts rounds as the whole log does."""
    rows, witness = part.rows, score.witness
    cut = tuple(piece._replace(first=int(rows[piece.first]), last=int(rows[piece.last])) for piece in witness.cut)
    return Score(score, dataclasses.replace(witness, text=part.where + witness.text, cut=cut), score.exact)


def _timing(chronology: Chronology) -> Timing | None:
    ends = np.append(np.diff(chronology.times) > 0, True)
    pending = chronology.most_pending()
    if pending == 1 and ends.all():
        return None
    last = ends  # the last row of each set that may share a shock
    if chronology.independent:
        last = ends | (np.diff(chronology.series, append=0) > 0 if chronology.names else True)
    sizes = np.diff(np.flatnonzero(last), prepend=-1)
    return Timing(1 / (np.repeat(sizes, sizes) * pending), ends)


def _shares(parts: Sequence[Part]) -> list[float]:
    """Each kind of part has an equal share of delta, and so has each part of a kind. No outcome has a say in it."""
    tested = [part.kind == "log" or part.weights.sum() >= FEWEST_ROUNDS - 1e-6 for part in parts]
    kinds = Counter(part.kind for part, counts in zip(parts, tested, strict=True) if counts)
    return [1 / (len(kinds) * kinds[part.kind]) if counts else 0.0 for part, counts in zip(parts, tested, strict=True)]
