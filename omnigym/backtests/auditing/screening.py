"""What an analyst would look for before any test: wild rows, outcomes that never change, and leaked answers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omnigym.arrays import Floats
from omnigym.data.chronology import Chronology, groups
from omnigym.scoring.agent_effects import is_chance
from omnigym.scoring.transcript import Transcript

WILD = 5  # times a series' spread: 8 standard deviations of normal errors
_FEWEST_TIMES = 8  # to say anything of a series
_MOSTLY = 0.9
TOO_GOOD = 0.05  # of the error of repeating the last outcome


@dataclass(frozen=True)
class Screening:
    spread: Floats  # (rows, outcomes): how far the large errors of each row's series lie from its median error
    spikes: Floats  # (rows, outcomes): a wild error's own distance, in spreads and with its sign; 0 for any other
    constant: tuple[int, ...]  # the series whose outcome never changes
    one_outcome_a_series: bool  # so a repair, which learns from a series' past, would have seen the answer
    too_good: dict[str, float]  # by outcome: the mean absolute error, as a share of that of repeating the last outcome

    @classmethod
    def of(cls, played: Transcript, chronology: Chronology) -> Self:
        domain, chance, outcomes = played.game.domain, is_chance(played), played.outcomes
        errors = domain.decode(played.unit_predictions) - outcomes
        spread, spikes = np.zeros((2, *outcomes.shape))
        amounts = [k for k in domain.numbers if not chance[domain.parts[k]].all()]
        misses = np.add.reduceat(np.abs(played.unit_predictions - played.unit_outcomes), _firsts(played), axis=1)
        constant, changing, shares = {}, 0, []
        for series, rows in groups(chronology.series).items():
            history = rows[chronology[rows].starts]
            if len(history) < _FEWEST_TIMES:
                continue
            for k in amounts:
                spread[rows, k], spikes[rows, k] = _spikes(errors[rows, k], outcomes[rows, k])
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
        return cls(spread, spikes, tuple(constant), bool(constant) and (mostly or not changing), too_good)


def _firsts(played: Transcript) -> list[int]:
    """Each outcome's first coordinate."""
    return [part.start for part in played.game.domain.parts]


def _spikes(errors: Floats, outcomes: Floats) -> tuple[float, Floats]:
    """One series' spread and spikes. No spread is under the outcomes' least step, so a rare count of 1 is no spike."""
    deviations, steps = errors - np.median(errors), np.diff(np.unique(outcomes))
    sizes = np.abs(deviations)
    spread = float(max(np.quantile(sizes, 0.9), sizes.mean(), steps.min() if len(steps) else 0))
    wild = sizes > WILD * spread + 1e-9 * np.abs(outcomes).max()
    return spread, np.divide(deviations, spread, out=np.zeros(len(errors)), where=wild)
