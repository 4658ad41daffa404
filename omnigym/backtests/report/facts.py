"""The plain facts behind an audit's advice, as sentences: steady errors, budgets and odd rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.steady import MeanError
from omnigym.report.agents import percent
from omnigym.report.text import amount
from omnigym.report.words import listed

MOST = 3  # of one kind, in sentences


def quoted(names: Sequence[str]) -> str:
    return listed([f'"{name}"' for name in names], most=MOST + 1)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def signed(value: float) -> str:
    return f"+{amount(value)}" if value > 0 else amount(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def wild_rows(audit: Audit) -> str:
    """How many there are, and the wildest."""
    log, played, spikes = audit.series, audit.scores.transcript, np.abs(audit.screening.spikes)
    row, k = np.unravel_index(spikes.argmax(), spikes.shape)
    line, size = row + 1 if log.lines is None else log.lines[row], 1.0 if log.scale is None else log.scale[row]
    forecast, outcome = played.game.domain.decode(played.unit_predictions[row])[k], played.outcomes[row, k]
    return (
        f"Rare spikes sway the mean, in {counted(len(audit.wild_rows), 'row')}. The largest is {log.line_word} "
        f"{line:,}, with a forecast of {amount(forecast * size)} for an outcome of {amount(outcome * size)}. "
        "Correct any that is a mistake."
    )


def steady_errors(audit: Audit) -> Iterator[str]:
    """The whole log's, and that of the series that is most wrong for its size."""
    whole = [each for each in audit.steady_errors if each.series is None]
    own = [each for each in audit.steady_errors if each.series is not None]
    yield from (mean_error(audit, each) for each in (*whole[:MOST], *own[:1]))
    if others := list(dict.fromkeys(each.series or "" for each in own))[1:]:
        yield f"There is a steady error in {quoted(others)} too."


def mean_error(audit: Audit, error: MeanError) -> str:
    """What happened, with no word on what will."""
    where = f'In "{error.series}"' if error.series else "In the whole log"
    low, high, level = error.low, error.high, error.level
    if level is not None:
        interval = "" if low is None or high is None else f" (95% interval {level + low:.0%} to {level + high:.0%})"
        covered = f"covered {level + error.error:.0%} of the outcomes"
        return f"{where}, the {level:g} quantile of {error.outcome} {covered}{interval}."
    interval = "" if low is None or high is None else f" (95% interval {signed(low)} to {signed(high)})"
    said = (
        f"{where}, the forecasts of {error.outcome} {_beside_outcomes(error.share)}. "
        f"Their mean error was {signed(error.error)}{interval}."
    )
    if error.steady and error.series is None and min(error.side * (low or 0), error.side * (high or 0)) <= 0:
        said += f" With each series counted alike, they were steadily too {'high' if error.side > 0 else 'low'}."
    return said


def overspent(audit: Audit, budgets: Sequence[Spending], under: str) -> Iterator[str]:
    """The budgets that were passed, the worst first, each with its worst lead."""
    wholes = sorted((each for each in budgets if each.lead is None), key=lambda each: each.budget - each.share)
    for whole in wholes:
        own = [each for each in budgets if (each.agent, each.constraint) == (whole.agent, whole.constraint)]
        worst = max(own, key=lambda each: (bool(each.over), each.share))
        if not (whole.passed or worst.over):
            continue
        spent = f"{percent(whole.share)} of rounds"
        if worst.lead is not None:
            spent += f", and in {percent(worst.share)} at a lead of {audit.series.chronology.in_words(worst.lead)}"
        chance = " The excess is within sampling error." if worst.over is False else ""
        yield (
            f'{under}, {whole.agent} breached "{whole.constraint}" in {spent}. '
            f"Its budget is {percent(whole.budget)}.{chance}"
        )


def _beside_outcomes(share: float | None) -> str:
    if share is None:
        return "were of outcomes that were all 0"
    if share >= 1:
        return f"ran at {amount(1 + share)} times the outcomes"
    size = float(f"{100 * abs(share):.2g}")  # two figures, but shown as 100 and not as 1e+02
    return f"ran {size:g}% {'above' if share > 0 else 'below'} the outcomes"
