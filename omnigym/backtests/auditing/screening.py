"""What an analyst would look for before any test: wild rows, outcomes that never change, and leaked answers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.data.chronology import Chronology, groups
from omnigym.scoring.agent_effects import is_chance
from omnigym.scoring.transcript import Transcript

WILD = 20  # times a series' large errors
_LARGE = 0.9, 0.99  # the quantile that counts as large: for an odd forecast, and for an odd outcome, which may be true
_FEWEST_TIMES = 8  # to say anything of a series
_MOSTLY = 0.9
TOO_GOOD = 0.05  # of the error of repeating the last outcome


@dataclass(frozen=True)
class Screening:
    wild: Flags  # (rows, outcomes): errors so large that they would hide all others
    constant: tuple[int, ...]  # the series whose outcome never changes
    one_outcome_a_series: bool  # so a repair, which learns from a series' past, would have seen the answer
    too_good: dict[str, float]  # by outcome: the mean absolute error, as a share of that of repeating the last outcome

    @classmethod
    def of(cls, played: Transcript, chronology: Chronology) -> Self:
        domain, chance, outcomes = played.game.domain, is_chance(played), played.outcomes
        forecasts, wild = domain.decode(played.unit_predictions), np.zeros(outcomes.shape, bool)
        amounts = [k for k in domain.numbers if not chance[domain.parts[k]].all()]
        misses = np.add.reduceat(np.abs(played.unit_predictions - played.unit_outcomes), _firsts(played), axis=1)
        constant, changing, shares = {}, 0, []
        for series, rows in groups(chronology.series).items():
            history = rows[chronology[rows].starts]
            if len(history) < _FEWEST_TIMES:
                continue
            for k in amounts:
                wild[rows, k] = _wild(forecasts[rows, k], outcomes[rows, k])
            if not np.ptp(outcomes[rows], axis=0).any():
                constant[series] = tuple(outcomes[rows[0]])
                continue
            changing += 1
            moves = np.abs(np.diff(played.unit_outcomes[history], axis=0)).mean(0)
            naive = np.add.reduceat(moves, _firsts(played))
            shares.append(np.divide(misses[rows].mean(0), naive, out=np.ones(len(naive)), where=naive > 0))
        # Rare events leave most series constant too, but all at one value.
        mostly = len(constant) >= _MOSTLY * (len(constant) + changing) and len(set(constant.values())) > 1
        usual = np.median(shares, axis=0).tolist() if shares else []
        too_good = {name: share for name, share in zip(played.game.outcomes, usual, strict=False) if share < TOO_GOOD}
        return cls(wild, tuple(constant), bool(constant) and (mostly or not changing), too_good)

    @property
    def tame(self) -> Flags:
        """(rows,): those with no wild error."""
        return np.asarray(~self.wild.any(1))


def _firsts(played: Transcript) -> list[int]:
    """Each outcome's first coordinate."""
    return [part.start for part in played.game.domain.parts]


def _wild(forecasts: Floats, outcomes: Floats) -> Flags:
    errors, centre = np.abs(forecasts - outcomes), np.median(outcomes)
    odd_forecast = np.abs(forecasts - centre) > np.abs(outcomes - centre)
    large = np.where(odd_forecast, *np.quantile(errors, _LARGE, method="lower"))
    if np.allclose(outcomes, outcomes.round(), rtol=0):  # a rare count of 1 is no wild row
        large = large.clip(min=1)
    return np.asarray((errors > WILD * large) & (large > 1e-9 * np.abs(outcomes).max()))
