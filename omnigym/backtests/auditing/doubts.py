"""Signs that a log is not what an audit takes it for. With any of them, the answer is `unknown`."""

from collections.abc import Collection, Iterator

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.screening import Screening
from omnigym.data.chronology import Chronology, groups
from omnigym.data.log import Log
from omnigym.errors import option
from omnigym.scoring.transcript import Transcript

MEANS, NO_LEAK = ASSUMPTIONS = "means", "no-leak"  # what the user may vouch for
_LONGEST_LEAD = 200
_MOST_SHIFT = 0.1  # standard deviations: how far leaving out the rows with no forecast may move the outcomes


def doubts_of(log: Log, screening: Screening, assumed: Collection[str]) -> Iterator[str]:
    """Each says what was seen, and what would settle it."""
    if screening.one_outcome_a_series:
        yield (
            "The series' outcomes hardly ever change, as when one event is forecast again and again. Keep one row "
            f"for each event, or give {option('time')} the date of its outcome and {option('cutoff')} that of the "
            "forecast."
        )
    if screening.too_good and NO_LEAK not in assumed:
        outcome, share = next(iter(screening.too_good.items()))
        yield (
            f"The outcome {outcome} seems to have leaked into its forecasts: their errors are {100 * share:.2g}% of "
            f"those of repeating the last outcome. If they are really that good, pass {option('assume', NO_LEAK)}."
        )
    if log.unforecast is not None and _unlike_the_rest(log, *log.unforecast):
        count = len(log.unforecast[0])
        yield (
            f"{count:,} of {count + len(log):,} outcomes have no forecast, and they are unlike the others. Fill in "
            "the forecasts that were acted on in those rows, or remove the rows if none was needed."
        )


def doubt_of_the_lead(played: Transcript, chronology: Chronology) -> Iterator[str]:
    """If the true lead is longer than 1, the repairs have seen the future and the strains overcount."""
    if not chronology.stated and (lead := _apparent_lead(played, chronology)) > 1:
        yield (
            f"The errors are correlated over {lead:,} steps, like those of forecasts made that far ahead. Say what "
            f"was known with {option('cutoff')} or {option('lead')}. If each outcome was known before the next "
            f"forecast, pass {option('lead', 1)}."
        )


def _unlike_the_rest(log: Log, series: Ints, missed: Floats) -> bool:
    """Whether the outcomes with no forecast lie to one side of their series, or far out, beyond chance."""
    kept = log.raw_outcomes if log.scale is None else log.raw_outcomes * log.scale[:, None]
    outcomes = np.vstack([kept, missed])
    for rows in groups(np.append(log.chronology.series, series)).values():
        outcomes[rows] = _standardised(outcomes[rows])
    values = _standardised(np.hstack([outcomes, np.abs(outcomes)]))
    shift = np.abs(values[: len(kept)].mean(0)).max()
    by_chance = np.sqrt(1 / len(kept) - 1 / len(values))  # its standard error, if rows were missing at random
    return bool(shift > max(_MOST_SHIFT, 4 * by_chance))


def _standardised(values: Floats) -> Floats:
    varies = np.ptp(values, axis=0) > 0
    return np.divide(values - values.mean(0), values.std(0), out=np.zeros(values.shape), where=varies)


def _apparent_lead(played: Transcript, chronology: Chronology) -> int:
    """Honest forecasts made h steps ahead have errors that are correlated up to h - 1 steps apart. Returns that h.

    At no lead do honest errors follow the forecasts, so the correlation must outlast taking out the part that does.
    """
    keys = chronology.series * (chronology.times[-1] + 1) + chronology.times
    _, firsts, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    series, least = np.unique(chronology.series[firsts], return_inverse=True)[1], 3 / np.sqrt(len(chronology.starts))

    def centred(column: Floats) -> Floats:
        by_time = np.bincount(which, column) / counts
        return np.asarray(by_time - (np.bincount(series, by_time) / np.bincount(series))[series])

    def reach(errors: Floats) -> int:
        total = errors @ errors
        for lag in range(1, min(_LONGEST_LEAD, len(errors)) + 1):
            shared = (errors[lag:] * (series[lag:] == series[:-lag])) @ errors[:-lag]
            if shared <= max(least, 0.3 if lag == 1 else 0.05) * total + 1e-18:
                break
        return lag

    longest = 1
    for made, came in zip(played.unit_predictions.T, played.unit_outcomes.T, strict=True):
        forecasts, errors = centred(made), centred(made - came)
        slopes = np.bincount(series, forecasts * errors) / (np.bincount(series, forecasts**2) + 1e-18)
        longest = max(longest, min(reach(errors), reach(errors - slopes[series] * forecasts)))
    return longest
