"""The lead that a log's errors suggest."""

import numpy as np

from omnigym.data.chronology import Chronology
from omnigym.scoring.transcript import Transcript

_LONGEST_LEAD = 200


def apparent_lead(transcript: Transcript, chronology: Chronology) -> int:
    """Honest forecasts made h steps ahead have errors that are correlated up to h - 1 steps apart. Returns that h."""
    keys = chronology.series * (chronology.times[-1] + 1) + chronology.times
    _, firsts, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    series, least = chronology.series[firsts], 3 / np.sqrt(len(chronology.starts))
    longest = 1
    for column in (transcript.unit_predictions - transcript.unit_outcomes).T:
        errors = np.bincount(which, column) / counts
        errors -= (np.bincount(series, errors) / np.bincount(series))[series]
        total = errors @ errors
        for lag in range(1, min(_LONGEST_LEAD, len(errors)) + 1):
            shared = (errors[lag:] * (series[lag:] == series[:-lag])) @ errors[:-lag]
            if shared <= max(least, 0.3 if lag == 1 else 0.05) * total + 1e-18:
                break
        longest = max(longest, lag)
    return longest
