"""The plain facts behind an audit's advice, as sentences: steady errors, budgets, and what looks wrong with the log."""

from collections.abc import Iterator, Sequence

import numpy as np

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.screening import WILD
from omnigym.backtests.auditing.steady import MeanError
from omnigym.errors import option
from omnigym.report.agents import percent
from omnigym.report.text import amount

_MOST = 3  # of one kind, in sentences


def listed(phrases: Sequence[str], most: int = _MOST) -> str:
    """Such as "a, b, c and 4 more"."""
    shown = [*phrases[:most], *[f"{len(phrases) - most:,} more"] * (len(phrases) > most)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(names: Sequence[str]) -> str:
    return listed([f'"{name}"' for name in names])


def signed(value: float) -> str:
    return "+" * (value > 0) + amount(value)


def warnings(audit: Audit) -> Iterator[str]:
    """What to check before trusting any figure."""
    screening, log = audit.screening, audit.series
    if screening.one_outcome_a_series:
        varying = len(log.chronology.names) > len(screening.constant)
        yield (
            f"{'Hardly any' if varying else 'No'} series' outcome ever changes, as when one event is forecast again "
            "and again. A repair learns from a series' past outcomes, so here it would have seen the answer, and the "
            f"strains count that outcome many times. Keep one row for each event, or give {option('time')} the date "
            f"on which its outcome came and {option('cutoff')} the date of the forecast."
        )
    elif screening.constant:
        yield (
            f"The outcome never changes in the series {quoted([log.chronology.names[k] for k in screening.constant])}. "
            "Check that it was recorded. No steady error is drawn from such a series alone."
        )
    for outcome, share in screening.too_good.items():
        yield (
            f"The forecasts of {outcome} look too good to be true: their errors are {100 * share:.2g}% of those of "
            "repeating the last outcome. Check that they were made before their outcomes were known."
        )
    if lines := audit.wild_rows:
        row = int(np.flatnonzero(log.lines == lines[0])[0]) if log.lines is not None else lines[0] - 1
        played, k, size = audit.scores.transcript, int(screening.wild[row].argmax()), _size(audit, row)
        forecast, outcome = played.game.domain.decode(played.unit_predictions[row])[k], played.outcomes[row, k]
        places = f"{log.line_word}{'s' * (len(lines) > 1)} {listed([f'{each:,}' for each in lines], 5)}"
        yield (
            f"First check {places}. {'The first' if len(lines) > 1 else 'It'} has a forecast of "
            f"{amount(forecast * size)} for an outcome of {amount(outcome * size)}. Such a wild error, over {WILD} "
            "times the series' other large ones, sways every mean here."
        )
    for outcome, share in audit.apparent_quantiles.items():
        yield (
            f"Check that the forecasts of {outcome} are meant as means: {share:.0%} of the outcomes were at or "
            f"under them, as if they were the {share:.2f} quantile. If they are one, a repair would remove the reserve "
            f"that it holds. Audit it with the model's other quantiles, through {option('quantiles')}."
        )


def steady_errors(audit: Audit) -> Iterator[str]:
    """The whole log's, and those of the series that are most wrong for their size."""
    whole = [each for each in audit.steady_errors if each.series is None]
    own = [each for each in audit.steady_errors if each.series is not None]
    yield from (mean_error(audit, each) for each in (*whole[:_MOST], *own[: 1 if whole else _MOST]))
    told = {each.series for each in own[: 1 if whole else _MOST]}
    if others := [name for name in dict.fromkeys(each.series or "" for each in own) if name not in told]:
        yield f"There is a steady error in {quoted(others)} too."


def mean_error(audit: Audit, error: MeanError) -> str:
    """What happened, with no word on what will."""
    chronology = audit.series.chronology
    when = (
        f"over these {audit.rounds:,} rounds" if audit.series.times is None else audit.series.when(0, audit.rounds - 1)
    )
    where = f'In "{error.series}"' if error.series else when[0].upper() + when[1:]
    where += f", leaving out {error.wild_rows:,} wild row{'s' * (error.wild_rows > 1)}" * bool(error.wild_rows)
    if (level := error.level) is not None:
        ends = None if error.low is None or error.high is None else (level + error.low, level + error.high)
        interval = f" (95% interval {ends[0]:.0%} to {ends[1]:.0%})" if ends else ""
        covered = f"covered {level + error.error:.0%} of the outcomes"
        return f"{where}, the {level:g} quantile of {error.outcome} {covered}{interval}."
    interval = (
        ""
        if error.low is None or error.high is None
        else f" (95% interval {signed(error.low)} to {signed(error.high)})"
    )
    alike = ", counting each series alike" * (error.series is None and len(chronology.names) > 1)
    return (
        f"{where}, the forecasts of {error.outcome} {_beside_outcomes(error.share)}{alike}. "
        f"Their mean error was {signed(error.error)}{interval}."
    )


def overspent(audit: Audit) -> Iterator[str]:
    """The budgets that the forecasts passed by the most."""
    passed = [each for each in _worst_of_each(audit.budgets) if each[0].passed or each[1].over]
    for whole, worst in sorted(passed, key=lambda each: each[0].budget - each[0].share)[:_MOST]:
        yield f"With these forecasts, {_spent(audit, whole, worst)}"


def budgets_after(audit: Audit) -> Iterator[str]:
    """Whether what is advised meets the budgets, in the series that it is advised for."""
    budgets, it = audit.decision.budgets, "There it" if audit.decision.series else "It"
    passed = [each for each in _worst_of_each(budgets) if each[0].passed or each[1].over]
    for whole, worst in passed[:_MOST]:
        near = whole.near and not whole.over and not worst.over
        yield f"{it} {'ends near its budget' if near else 'is still over budget'}: {_spent(audit, whole, worst)}"
    if budgets and not passed:
        by_lead = any(each.lead is not None for each in budgets)
        yield f"{it} keeps to every budget{', and at each lead within sampling error' * by_lead}."


def _spent(audit: Audit, whole: Spending, worst: Spending) -> str:
    lead = "" if worst.lead is None else audit.series.chronology.in_words(worst.lead)
    at = f", and in {percent(worst.share)} at a lead of {lead}" * bool(lead and worst.passed)
    chance = " The excess is within sampling error." * (whole.over is False and not worst.over)
    return (
        f'{whole.agent} breached "{whole.constraint}" in {percent(whole.share)} of rounds{at}. '
        f"Its budget is {percent(whole.budget)}.{chance}"
    )


def _worst_of_each(budgets: Sequence[Spending]) -> Iterator[tuple[Spending, Spending]]:
    """For each budget: the whole log, and its worst lead, or the whole log again if it has only one."""
    for whole in (each for each in budgets if each.lead is None):
        own = [each for each in budgets if (each.agent, each.constraint) == (whole.agent, whole.constraint)]
        yield whole, max(own[1:] or own, key=lambda each: (bool(each.over), each.share))


def _beside_outcomes(share: float | None) -> str:
    if share is None:
        return "were of outcomes that were all 0"
    if share >= 1:
        return (
            f"ran at {1 + share:.2g} times the outcomes" if share < 9 else f"ran at {1 + share:,.0f} times the outcomes"
        )
    return f"ran {abs(share):.{0 if abs(share) >= 0.1 else 1}%} {'above' if share > 0 else 'below'} the outcomes"


def _size(audit: Audit, row: int) -> float:
    return 1.0 if audit.series.scale is None else float(audit.series.scale[row])
