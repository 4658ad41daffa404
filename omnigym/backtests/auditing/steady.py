"""Steady errors: whether forecasts ran above or below the outcomes, in the whole log and in each series.

The strains measure errors against the whole range. This test has no range in it, and is approximate.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.blocks import FEWEST_BLOCKS, Blocks, Estimate
from omnigym.backtests.auditing.screening import WILD, Screening
from omnigym.data.chronology import Chronology, groups
from omnigym.data.log import Log
from omnigym.scoring.agent_effects import is_chance
from omnigym.scoring.transcript import Transcript

MATERIAL = 0.25  # of the mean absolute error: a smaller steady error is not reported, however sure
LOG_LIMIT, SERIES_LIMIT = 0.1, 0.2  # of the outcomes' mean size: the steady errors that must be ruled out
_MOST_UNSEEN = 5  # times as many spikes as the log has had may be still to come


@dataclass(frozen=True)
class MeanError:
    """Forecast less outcome, in the user's units. For a quantile, the share of outcomes covered less its level."""

    series: str | None  # None for the whole log
    outcome: str
    level: float | None  # of the quantile, if it is one
    error: float
    low: float | None  # the 95% interval; None if the log is too short for one
    high: float | None
    share: float | None  # of the outcomes' mean size; None for a quantile, or if that is 0
    steady: bool  # it is material, and clear of chance in all the tests at once
    material: bool
    side: int  # +1 if they are too high with each series counted alike, and -1 if too low
    limit: float  # the share, or for a quantile the error, that must be ruled out
    largest: float  # that the interval allows, in the same terms
    more: float  # about how many times as long a log would find it or rule it out

    @property
    def ruled_out(self) -> bool:
        return self.largest <= self.limit

    @property
    def gravity(self) -> float:
        """How wrong the forecasts are for their size."""
        if self.level is not None:
            return abs(self.error) / _coverage_size(self.level)
        return math.inf if self.share is None else abs(self.share)

    def to_json(self) -> dict[str, Any]:
        keys = "series", "outcome", "level", "error", "low", "high", "share"
        return {key: getattr(self, key) for key in keys}


class _Claim(NamedTuple):
    """One thing that the forecasts state in each row: a mean, a chance or a quantile."""

    outcome: str
    forecasts: Floats
    outcomes: Floats
    scale: Floats  # back to the user's units
    spread: Floats  # of each row's series, as in `Screening`
    spikes: Floats
    chance: bool = False
    level: float | None = None

    def unseen(self, error: float, spreads: Floats) -> float:
        """The variance that spikes would add, had there been enough more of them to make up a mean error.

        Spikes of size M that make up an error e add the variance M * |e|. Any series may have those that others had.
        """
        against = np.abs(self.spikes[self.spikes * error < 0])
        if not len(against) or not spreads.any():
            return 0.0
        size, carried = against @ against / against.sum(), against.sum() / len(self.spikes)
        return float(np.mean(spreads**2) * size * min(abs(error) / spreads.mean(), _MOST_UNSEEN * carried))


class SteadyTest:
    """Half of delta goes to the whole log, and half is shared among the series."""

    def __init__(self, log: Log, played: Transcript, screening: Screening, delta: float) -> None:
        self._chronology, self._claims = log.chronology, list(_claims(log, played, screening))
        self._tail = delta / 4 / len(self._claims)  # to each side
        series = groups(log.chronology.series)
        self.whole = self.on(np.arange(len(log)))
        self.by_series: dict[str, list[MeanError]] = {}
        for k, rows in series.items() if len(series) > 1 else ():
            name, own = log.chronology.names[k], self.on(rows, len(series))
            # With no change in the outcome, nothing tells a wrong forecast from an event that has not come yet.
            varies = k not in screening.constant
            self.by_series[name] = [dataclasses.replace(e, series=name, steady=e.steady and varies) for e in own]
        found = [each for each in self.all if each.steady and not screening.one_outcome_a_series]
        self.found = sorted(found, key=lambda each: (each.series is not None, -each.gravity))

    @property
    def all(self) -> list[MeanError]:
        return [*self.whole, *(each for own in self.by_series.values() for each in own)]

    def on(self, rows: Ints, tests: int = 1) -> list[MeanError]:
        """Each claim's mean error on some rows, as one of so many `tests`."""
        own, tail = self._chronology[rows], self._tail / tests
        blocks = Blocks(own)
        return [
            _mean_error(claim, rows, own, blocks, tail)
            if claim.level is None
            else _coverage_error(claim, claim.level, rows, own, blocks, tail)
            for claim in self._claims
        ]


def more_needed(estimate: float, reach: float, limit: float) -> float:
    """How many times as much data would take an interval clear of 0, or else within a limit."""
    room = max(estimate, limit - estimate)
    return (reach / room) ** 2 if room > 0 else math.inf


def _claims(log: Log, played: Transcript, screening: Screening) -> Iterator[_Claim]:
    domain, chance, ones = played.game.domain, is_chance(played), np.ones(len(log))
    means, scale = domain.decode(played.unit_predictions), ones if log.scale is None else log.scale
    for k, (outcome, part) in enumerate(zip(domain.outcomes, domain.parts, strict=True)):
        wild = screening.spread[:, k], screening.spikes[:, k]
        if log.quantiles is not None:
            for at, level in enumerate(log.quantiles.levels.tolist()):
                yield _Claim(
                    outcome.name, log.quantiles.values[:, at, k], log.raw_outcomes[:, k], ones, *wild, level=level
                )
        elif k in domain.numbers:
            yield _Claim(outcome.name, means[:, k], played.outcomes[:, k], scale, *wild, bool(chance[part].all()))
        else:
            for i in range(part.start, part.stop):
                chances, came = played.unit_predictions[:, i], played.unit_outcomes[:, i]
                yield _Claim(domain.coordinates[i].name, chances, came, ones, *wild, chance=True)


def _mean_error(claim: _Claim, rows: Ints, chronology: Chronology, blocks: Blocks, tail: float) -> MeanError:
    forecasts, outcomes = claim.forecasts[rows], claim.outcomes[rows]
    errors = np.where(np.isclose(forecasts, outcomes, rtol=1e-12, atol=0), 0.0, forecasts - outcomes)
    variances = (forecasts * (1 - forecasts)).clip(min=0) if claim.chance else 0.0
    spread = claim.spread[rows]

    def weighted(weights: Floats) -> Estimate:
        values, noise = errors * weights, math.sqrt(np.mean(variances * weights**2))
        return blocks.mean(values, noise, claim.unseen(float(values.mean()), spread * weights))

    if claim.chance:  # chances have no size to divide by
        by_noise = by_size = np.ones(len(rows))
    else:
        capped = np.where(claim.spikes[rows], WILD * spread, np.abs(errors))  # or series with no spike would weigh most
        by_noise = _inverse(_series_means(capped, chronology))
        by_size = _inverse(_series_means(np.maximum(np.abs(forecasts), np.abs(outcomes)), chronology))
    test, relative, plain = weighted(by_noise), weighted(by_size), weighted(claim.scale[rows])
    material = abs(test.mean) > MATERIAL * float(np.mean(np.abs(errors) * by_noise))
    size, limit = float(np.mean(np.abs(outcomes) * by_size)), _limit(chronology)
    largest, tested = abs(relative.mean) + relative.reach(), blocks.count >= FEWEST_BLOCKS
    plain_size = float(np.mean(np.abs(outcomes) * claim.scale[rows]))
    return MeanError(
        series=None,
        outcome=claim.outcome,
        level=None,
        error=plain.mean,
        low=plain.mean - plain.reach() if tested else None,
        high=plain.mean + plain.reach() if tested else None,
        share=plain.mean / plain_size if plain_size else None,
        steady=material and abs(test.mean) > test.reach(tail),
        material=material,
        side=1 if test.mean > 0 else -1,
        limit=limit,
        largest=largest / size if size else math.inf if largest else 0.0,
        more=more_needed(abs(relative.mean), relative.reach(), limit * size) if tested else _to_test(blocks),
    )


def _coverage_error(
    claim: _Claim, level: float, rows: Ints, chronology: Chronology, blocks: Blocks, tail: float
) -> MeanError:
    """A true quantile v has P(y < v) <= level <= P(y <= v). So ties count for it, whichever way that is."""
    values, outcomes, variance = claim.forecasts[rows], claim.outcomes[rows], level * (1 - level)
    covered = (outcomes < values).astype(float), (outcomes <= values).astype(float)
    under, up_to = (blocks.mean(each - level, math.sqrt(variance)) for each in covered)
    error = float(np.clip(0, under.mean, up_to.mean))
    low = float(np.clip(0, under.mean - under.reach(), up_to.mean - up_to.reach()))
    high = float(np.clip(0, under.mean + under.reach(), up_to.mean + up_to.reach()))
    nearer, material = under if error > 0 else up_to, abs(error) > MATERIAL * 2 * variance
    limit, tested = _limit(chronology) * _coverage_size(level), blocks.count >= FEWEST_BLOCKS
    return MeanError(
        series=None,
        outcome=claim.outcome,
        level=level,
        error=error,
        low=max(low, -level) if tested else None,
        high=min(high, 1 - level) if tested else None,
        share=None,
        steady=material and abs(error) > nearer.reach(tail),
        material=material,
        side=1 if error > 0 else -1,
        limit=limit,
        largest=max(-low, high),
        more=more_needed(abs(error), nearer.reach(), limit) if tested else _to_test(blocks),
    )


def _coverage_size(level: float) -> float:
    """What an error in coverage is measured against: 1 at the median, and less in the tails."""
    return 2 * math.sqrt(level * (1 - level))


def _limit(chronology: Chronology) -> float:
    one_of_several = len(chronology.names) > 1 and not np.ptp(chronology.series)
    return SERIES_LIMIT if one_of_several else LOG_LIMIT


def _to_test(blocks: Blocks) -> float:
    return 2 * FEWEST_BLOCKS * blocks.pending / blocks.times


def _series_means(values: Floats, chronology: Chronology) -> Floats:
    """For each row, the mean over its series."""
    return (np.bincount(chronology.series, values) / np.bincount(chronology.series).clip(min=1))[chronology.series]


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
