"""Strain for forecasts that are quantiles, which claim their own levels and nothing between them.

If v is the quantile at the level q, then P(y < v) <= q <= P(y <= v). So 1[y < v] - q and q - 1[y <= v] are fair bets
on any event, for every distribution that has that quantile. A bettor begins at each time and stakes a fixed share of
its wealth, so with B kinds of bettor, none gains ln(T * B / delta) but for a chance of delta.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.data.log import LoggedQuantiles
from omnigym.scoring.bounds import Bounds
from omnigym.scoring.overlap import LogScores, Part
from omnigym.scoring.scores import STRAINS
from omnigym.scoring.transcript import Transcript
from omnigym.scoring.witness import Piece, Score, Witness


class _Record(NamedTuple):
    """The most that any bettor gained, and where. Rows are positions in a part."""

    evidence: float
    subsequence: int = 0
    event: int = -1  # or -1, for every round
    bet: int = 0
    first: int = 0
    last: int = 0


class QuantileScores(LogScores):
    """`strain` comes from the bets on the levels. `harm_strain` is undefined, and no bound follows from either."""

    def __init__(
        self,
        transcript: Transcript,
        parts: Sequence[Part],
        changes: int,
        delta: float,
        quantiles: LoggedQuantiles,
        outcomes: Floats,
    ) -> None:
        super().__init__(transcript, parts, changes, delta, brief=True)
        happened, levels = outcomes[:, None], quantiles.levels[:, None] + np.zeros(outcomes.shape[1])
        self._levels = quantiles.levels
        self._wins = np.stack(
            [happened < quantiles.values, happened > quantiles.values], 1
        )  # (T, side, level, outcome)
        self._chances = np.stack([levels, 1 - levels]).ravel()  # the most that a true quantile gives each win

    def bounds(self, name: str, given: str = "strain") -> Bounds:
        return super().bounds(name, given)._replace(measured=None, worst_case=None)

    def _find_strains(self) -> None:
        length, played = len(self.transcript), self.transcript
        self._by_part = {name: np.full(len(self.parts), np.nan) for name in STRAINS}
        events = np.column_stack([played.game.respond(played.unit_predictions)[1], np.ones(length, bool)])
        curve, found = np.zeros(length), []
        for at in np.flatnonzero(self.shares).tolist():
            part, rates = self.parts[at], _rates(len(self.parts[at].rows))
            bettors = self._chances.size * events.shape[1] * played.members.shape[1] * len(rates)
            threshold = math.log(len(part.rows) * bettors / (self.delta * self.shares[at]))
            record, records = self._search(part, events[part.rows], rates)
            self._by_part["strain"][at] = record.evidence / threshold
            curve[part.rows] = np.maximum(curve[part.rows], records / threshold)
            found.append((record.evidence / threshold, at, record))
        strain, at, record = max(found)
        self._found |= {name: ([None], np.full(length, np.nan)) for name in STRAINS}
        score = Score(strain, self._witness(self.parts[at], events, record))
        self._found["strain"] = [score], np.maximum.accumulate(curve)

    def _search(self, part: Part, events: Flags, rates: Floats) -> tuple[_Record, Floats]:
        """The best bettor and interval, and for each row, the most gained on an interval that ends there."""
        ends = np.ones(len(part.rows), bool) if part.timing is None else part.timing.ends
        times, lasts = np.cumsum(ends) - ends, np.flatnonzero(ends)
        wins, weights = self._wins[part.rows].reshape(len(times), -1), part.weights
        won, lost = np.log1p(np.outer(1 / self._chances - 1, rates)), np.log1p(-rates)
        best, records = _Record(0.0), np.zeros(len(times))
        for g, members in enumerate(self.transcript.members[part.rows].T):
            held = events & members[:, None]
            for event in {column.tobytes(): m for m, column in enumerate(held.T) if column.any()}.values():
                rows = np.flatnonzero(held[:, event])
                starts = np.flatnonzero(np.diff(times[rows], prepend=-1))
                winning = np.add.reduceat(wins[rows] * weights[rows, None], starts)[:, :, None]
                losing = np.add.reduceat(weights[rows], starts)[:, None, None] - winning
                sums = np.cumsum(np.insert(winning * won + losing * lost, 0, 0, axis=0), axis=0)
                gains = sums - np.minimum.accumulate(sums)
                closing = lasts[times[rows[starts]]]
                records[closing] = np.maximum(records[closing], gains[1:].max(axis=(1, 2)))
                end, bet, rate = map(int, np.unravel_index(gains.argmax(), gains.shape))
                if (evidence := float(gains[end, bet, rate])) > best.evidence:
                    first = int(rows[starts[sums[:end, bet, rate].argmin()]])
                    which = -1 if event == held.shape[1] - 1 else event
                    best = _Record(evidence, g, which, bet, first, int(closing[end - 1]))
        return best, records

    def _witness(self, part: Part, events: Flags, record: _Record) -> Witness:
        game, rows = self.transcript.game, part.rows[record.first : record.last + 1]
        cut = (Piece(int(rows[0]), int(rows[-1])),)
        rows = rows[events[rows, record.event] & self.transcript.members[rows, record.subsequence]]
        side, at, k = map(int, np.unravel_index(record.bet, self._wins.shape[1:]))
        within = f'within "{game.subsequences[record.subsequence].name}", ' if record.subsequence else ""
        when = "" if record.event < 0 else f" in which {game.event_names[record.event]}"
        text = (
            f"{part.where}{within}{game.outcomes[k]} was {'over' if side else 'under'} its {self._levels[at]:g} "
            f"quantile in {self._wins[rows, side, at, k].mean():.0%} of the {len(rows):,} rounds{when}, where a true "
            f"one allows {100 * self._chances[record.bet]:.3g}%"
        )
        return Witness(text, cut, subsequence=record.subsequence, sign=-1 if side else 1)


def _rates(rows: int) -> Floats:
    """The shares of wealth that bettors stake: 1/2, 1/4 and so on, down to about 1/sqrt(rows)."""
    return 0.5 ** np.arange(1.0, max(1, math.ceil(math.log2(rows) / 2)) + 1)
