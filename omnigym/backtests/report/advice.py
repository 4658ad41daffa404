"""What an audit says to do, and why."""

import math
from collections.abc import Iterator, Sequence

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.candidates import GAIN, Candidate, that_are
from omnigym.backtests.auditing.changes import Change
from omnigym.backtests.auditing.doubts import MEANS
from omnigym.backtests.auditing.repairs import MOVING_AVERAGE, TRACKING, WINDOW
from omnigym.backtests.auditing.steady import MeanError
from omnigym.backtests.auditing.tracking import FIRST_STEP, LEAST_STEP, tracked_budgets
from omnigym.backtests.report import facts
from omnigym.backtests.report.facts import quoted
from omnigym.errors import option
from omnigym.report.text import amount
from omnigym.report.words import listed

_STEPS = {
    MOVING_AVERAGE: "Correct {} by a moving average of their errors.",
    TRACKING: "Add a reserve to {} by quantile tracking.",
}


def recommendation(audit: Audit) -> str:
    """What to do, in a few words."""
    decision = audit.decision
    if decision.answer == "leave":
        return "Leave the model alone."
    if decision.reserve:
        return "Cannot tell whether the forecasts are biased means or a quantile."
    if decision.choice is None and decision.at_fault:
        return "The forecasts are at fault, but this log cannot tell what would mend them."
    if decision.choice is None:
        return "Cannot tell from this log whether the forecasts are sound."
    name = decision.choice.name
    if decision.answer == "switch":
        return f'Switch to "{name}".'
    which = f"the forecasts of {quoted(decision.series)}" if decision.series else "the forecasts"
    return _STEPS[name].format(which) if name in _STEPS else f'Repair {which} with "{name}".'


def reasons(audit: Audit) -> Iterator[str]:
    decision = audit.decision
    yield from audit.doubts
    if decision.reserve:
        outcome, share = next(iter(audit.apparent_quantiles.items()))
        yield (
            f"The forecasts of {outcome} covered {share:.0%} of the outcomes, as a quantile would. Mending them as "
            f"means would have {_listed(decision.reserve)}. If they are a quantile, audit it with the model's others "
            f"through {option('quantiles')}. If they are means, pass {option('assume', MEANS)}."
        )
    yield from facts.steady_errors(audit)
    yield from list(facts.overspent(audit, audit.budgets, "With these forecasts"))[: facts.MOST]
    if audit.doubts or decision.reserve:
        return
    if (names := audit.series.chronology.names) and audit.screening.constant:
        constant = quoted([names[k] for k in audit.screening.constant])
        yield f"The outcome never changes in the series {constant}. Check that it was recorded."
    if decision.choice is not None:
        yield from _for_the_choice(audit, decision.choice)
    elif decision.answer == "leave":
        yield from _for_leaving(audit)
    else:
        yield from _left_open(audit)


def _for_the_choice(audit: Audit, choice: Candidate) -> Iterator[str]:
    decision = audit.decision
    changes = [each for each in decision.changes if each.agent or choice.name != TRACKING]
    gains, costs = that_are("better", changes), that_are("worse", changes)
    moved = gains or [each for each in changes if each.after != each.before]
    yield f"That would have {_listed(moved) or 'changed nothing'}."
    if costs and gains:
        yield f"It would also have {_listed(costs)}."
    if not any(each.firm for each in gains):
        yield "The advice rests on the fault above: the size of the gain is not sure."
    passed = list(facts.overspent(audit, decision.budgets, "With it"))
    yield from passed[: facts.MOST]
    if decision.budgets and not passed:
        yield "It keeps to every budget, at each lead within sampling error."
    if decision.answer == "repair":
        yield from _how(audit, choice.name)
    if decision.series and (undecided := [name for name in _undecided(audit) if name not in decision.series]):
        yield f"The log is too short to rule out a steady error in {quoted(undecided)}."


def _for_leaving(audit: Audit) -> Iterator[str]:
    sizes = f"{_largest(audit.steady.whole)} in the whole log"
    if own := [each for each in audit.steady.all if each.series is not None]:
        sizes += f", or {_largest(own)} in any series"
    what = "a steady error" if audit.series.quantiles is None else "an error in any quantile's coverage"
    yield f"The 95% intervals rule out {what} of over {sizes}."
    figures = "accuracy, or in earnings" if audit.series.quantiles is None else "earnings"
    yield f"They also rule out that a repair or rival gains over {GAIN:.0%} in {figures} with no more breaches."


def _left_open(audit: Audit) -> Iterator[str]:
    """The plain facts, what they leave possible, and how much more data would settle it."""
    decision, times = audit.decision, len(audit.series.chronology.starts)
    if audit.wild_rows:
        yield facts.wild_rows(audit)
    if decision.at_fault:
        yield "No repair shows a gain that is clear of its costs, so look for the cause in the model."
        return
    yield facts.mean_error(audit, max(audit.steady.whole, key=lambda each: each.gravity))
    if error := next((each for each in audit.steady.all if not each.ruled_out), None):
        where = "" if error.series is None else f" in {quoted(_undecided(audit))}"
        size = _in_its_terms(error, error.limit)
        yield f"That is too small or too unsure to act on, but a steady error of {size} is not ruled out{where}."
    for gain in decision.open_gains[:1]:
        yield f'"{gain.candidate}" may improve {_noun(gain.change)} by over {GAIN:.0%}, but that is not shown.'
    if decision.more_times:
        yield f"About {decision.more_times:,} more steps of time, beside these {times:,}, should settle it."


def _undecided(audit: Audit) -> list[str]:
    """The series in which a steady error is not ruled out, the worst first."""
    return [each.name for each in audit.by_series if not all(error.ruled_out for error in each.mean_errors)]


def _largest(errors: Sequence[MeanError]) -> str:
    worst = max(errors, key=lambda each: each.largest)
    return _in_its_terms(worst, worst.largest)


def _in_its_terms(error: MeanError, size: float) -> str:
    of = "the outcomes' size" if error.level is None else "the outcomes"
    return f"{max(1, math.ceil(round(100 * size, 6)))}% of {of}"


def _listed(changes: Sequence[Change]) -> str:
    """The firm ones first."""
    phrases = (
        f"{'raised' if each.after > each.before else 'cut'} {_noun(each)} "
        f"from {amount(each.before)} to {amount(each.after)}"
        for each in sorted(changes, key=lambda each: not each.firm)
    )
    return listed(phrases, most=4)


def _noun(change: Change) -> str:
    if not change.agent:
        return f"the {'RMSE' if change.measure == 'rmse' else 'pinball loss'} of {change.of}"
    return f"{change.agent}'s " + ("earnings" if change.measure == "earned" else f'breaches of "{change.of}"')


def _how(audit: Audit, repair: str) -> Iterator[str]:
    log, streams = audit.series, audit.streams
    if repair == MOVING_AVERAGE:
        what = "each forecast" if audit.spread or log.game.domain.is_box else "each of a forecast's chances and means"
        yield f"From {what}, subtract the mean error over the last {WINDOW} times with known outcomes."
    elif repair == TRACKING:
        yield from _how_to_track(audit)
    else:
        yield f'Pass each forecast through omnigym.Calibrator(game, method="{repair}").'
        if log.scale is not None:
            yield "Divide forecasts and outcomes by the series' scale first, and multiply what it returns."
    apart = {"series": len(audit.decision.series or log.chronology.names) > 1, "lead": streams.by_lead}
    if kinds := [kind for kind, needed in apart.items() if needed]:
        yield f"Do this for each {listed(kinds)} apart."


def _how_to_track(audit: Audit) -> Iterator[str]:
    game, quantiles = audit.scores.transcript.game, audit.series.quantiles
    overlap = audit.streams.copies > len(audit.streams.rows)
    late = ", over the root of the number of forecasts that await outcomes" if overlap else ""
    for each in tracked_budgets(audit.scores.transcript):
        agent = game.agents[each.agent]
        base = "forecast" if quantiles is None else f"{quantiles.levels[each.level(quantiles.levels)]:g} quantile"
        name = game.outcomes[each.outcome] if each.outcome in game.domain.numbers else game.coordinates[each.coordinate]
        yield (
            f"Publish the {base} of {name} {'plus' if each.sign > 0 else 'less'} a reserve, which starts at 0. At the "
            f"n-th outcome, raise it by {1 - each.budget:g} steps if {agent.name} breached "
            f'"{agent.constraints[each.constraint]}", and otherwise lower it by {each.budget:g}. A step '
            f"is the mean absolute error so far, times the larger of {FIRST_STEP:g}/sqrt(n) and {LEAST_STEP:g}{late}."
        )
