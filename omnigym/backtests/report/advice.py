"""What an audit says to do, and why."""

import math
from collections.abc import Iterator, Sequence

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.candidates import GAIN, Candidate, that_are
from omnigym.backtests.auditing.changes import Change
from omnigym.backtests.auditing.repairs import MOVING_AVERAGE, TRACKING, WINDOW
from omnigym.backtests.auditing.steady import MeanError
from omnigym.backtests.auditing.tracking import FIRST_STEP, LEAST_STEP, tracked_budgets
from omnigym.backtests.repair.turns import USUAL_DELAY
from omnigym.backtests.report import facts as audit_facts
from omnigym.backtests.report.facts import listed, quoted
from omnigym.report.text import amount

_MOST_CHANGES = 3  # in one sentence
_RESERVE = (
    "A repair limits sums over many rounds, not single ones: its draws add noise, and it removes the reserve "
    "of a model that errs on the safe side. If each breach matters, give the constraint a buffer and audit again."
)
_STEPS = {
    MOVING_AVERAGE: "correct {} by a moving average of their errors",
    TRACKING: "add a reserve to {} by quantile tracking",
}


def recommendation(audit: Audit) -> str:
    """What to do, in a few words."""
    decision = audit.decision
    if audit.screening.one_outcome_a_series:
        return "Cannot tell from this log. Make no repair."
    if decision.answer == "leave":
        too_good = audit.screening.too_good
        return (
            "If no outcome leaked into the forecasts, leave them as they are." if too_good else "Leave the model alone."
        )
    if decision.choice is None:
        at_fault = "The forecasts are at fault, but this log cannot tell what would mend them."
        return at_fault if decision.at_fault else "Cannot tell from this log whether the forecasts are sound."
    name = decision.choice.name
    if decision.answer == "switch":
        return f'Switch to "{name}".'
    whose, step = (
        f" of {quoted(decision.series)}" * bool(decision.series),
        _STEPS.get(name, f'repair {{}} with "{name}"'),
    )
    if audit.apparent_quantiles:
        return f"If the forecasts{whose} are meant as means, {step.format('them')}."
    sentence = step.format(f"the forecasts{whose}")
    return f"{sentence[0].upper()}{sentence[1:]}."


def reasons(audit: Audit) -> Iterator[str]:
    decision = audit.decision
    yield from audit_facts.warnings(audit)
    yield from audit_facts.steady_errors(audit)
    yield from audit_facts.overspent(audit)
    if decision.choice is not None:
        yield from _for_the_choice(audit, decision.choice)
    elif decision.answer == "leave":
        yield from _for_leaving(audit)
    elif audit.wild_rows:
        yield "The repairs learn from wild rows too. Correct or drop them, and audit again."
    elif decision.at_fault:
        yield "No repair shows a gain that is clear of its costs, so look for the cause in the model."
    elif not audit.screening.one_outcome_a_series:
        yield from _left_open(audit)
    rivals = [each for each in audit.compared.values() if each is not decision.choice]
    if runner_up := next((each for each in rivals if each.supported), None):
        yield _effects(f'In place of these forecasts, those of "{runner_up.name}"', runner_up.changes)
    elif rivals and decision.answer != "switch":
        yield f"Of the models compared, none is clearly better: {', '.join(audit.compared)}."


def advice(audit: Audit) -> list[str]:
    rose = (each.measure == "breaches" for repair in audit.repairs.values() for each in repair.that_are("worse"))
    return [_RESERVE] if any(rose) else []


def in_full(change: Change) -> str:
    """A change as a sentence of its own."""
    subject = {
        "earned": f"What {change.agent} earned",
        "breaches": f'The number of rounds in which {change.agent} breached "{change.of}"',
        "rmse": f"The root mean squared error of {change.of}",
        "pinball": f"The pinball loss of {change.of}",
    }[change.measure]
    return f"{subject} {'rose' if change.after > change.before else 'fell'} {_from_to(change)}."


def _for_the_choice(audit: Audit, choice: Candidate) -> Iterator[str]:
    decision = audit.decision
    if decision.answer == "switch":
        yield _effects(f'In place of these forecasts, those of "{choice.name}"', decision.changes)
        if gaps := audit.rounds - choice.rounds:
            yield f"It has no forecast in {gaps:,} rounds, and these figures keep the present ones there."
        yield from audit_facts.budgets_after(audit)
        return
    counted = [each for each in decision.changes if each.agent or choice.name != TRACKING]
    where = f"In {quoted(decision.series)}" if decision.series else "On this log"
    yield _effects(f"{where}{', wild rows aside,' * bool(audit.wild_rows)} the repair", counted)
    if not any(each.firm for each in that_are("better", counted)):
        yield "The advice rests on the fault above: the size of the gain is not sure."
    yield from audit_facts.budgets_after(audit)
    yield from _how(audit, choice.name)
    if decision.series:
        others = [each for each in audit.by_series if each.name not in decision.series]
        undecided = [each.name for each in others if not all(error.ruled_out for error in each.mean_errors)]
        doubt = f", though the log is too short to rule out a steady error in {quoted(undecided)}" * bool(undecided)
        yield f"No fault is shown in the other series{doubt}."


def _for_leaving(audit: Audit) -> Iterator[str]:
    whole, own = audit.steady.whole, [each for errors in audit.steady.by_series.values() for each in errors]
    sizes = f"{_largest(whole)} in the whole log" + (f", or {_largest(own)} in any series" if own else "")
    what = "a steady error" if audit.series.quantiles is None else "an error in any quantile's coverage"
    yield f"The 95% intervals rule out {what} of over {sizes}."
    yield (
        f"They also rule out that a repair{' or another model' * bool(audit.compared)} gains over {GAIN:.0%} in "
        f"{'accuracy, or in ' * (audit.series.quantiles is None)}earnings with no more breaches."
        + " Every budget is met."
        * bool(audit.budgets)
    )
    if tracking := audit.repairs.get(TRACKING):
        gains = [each for each in tracking.that_are("better") if each.measure == "earned"]
        if gains and any(each.within_budget for each in tracking.changes):
            yield f"By spending a budget that is now partly unused, quantile tracking would have {_listed(gains)}."


def _left_open(audit: Audit) -> Iterator[str]:
    """The plain facts, what they leave possible, and how much more data would settle it."""
    decision, times = audit.decision, len(audit.series.chronology.starts)
    yield audit_facts.mean_error(audit, max(audit.steady.whole, key=lambda each: each.gravity))
    undecided = [each for each in audit.steady.all if not each.ruled_out]
    series = sorted((each for each in undecided if each.series is not None), key=lambda each: -each.gravity)
    if series:
        yield audit_facts.mean_error(audit, series[0])
    if whole := [each for each in undecided if each.series is None]:
        yield f"No steady error is shown, but one of {_in_its_terms(whole[0], whole[0].limit)} is not ruled out."
    elif series:
        names = quoted(list(dict.fromkeys(each.series or "" for each in series)))
        size = _in_its_terms(series[0], series[0].limit)
        yield f"No steady error is shown, but one of {size} is not ruled out in {names}."
    if audit.repairs["unbiased"].changes[0].low is None:
        yield "This log has too few separate times to show whether a repair would help."
    for gain in decision.open_gains[:1]:
        yield f'"{gain.candidate}" may improve {_noun(gain.change)} by over {GAIN:.0%}, but that is not shown.'
    if decision.more_times:
        yield f"About {decision.more_times:,} more steps of time, beside these {times:,}, should settle it."
    else:
        yield "The log lies too near the line between the answers to say how much more would settle it."


def _largest(errors: Sequence[MeanError]) -> str:
    worst = max(errors, key=lambda each: each.largest)
    return _in_its_terms(worst, worst.largest)


def _in_its_terms(error: MeanError, size: float) -> str:
    return f"{max(1, math.ceil(round(100 * size, 6)))}% of the outcomes" + "' size" * (error.level is None)


def _effects(subject: str, changes: Sequence[Change]) -> str:
    gains, costs = (_listed(that_are(direction, changes)) for direction in ("better", "worse"))
    if not gains:
        moved = _listed([each for each in changes if each.after != each.before]) or "changed nothing"
        return f"{subject} would have {moved}. No gain is clear of chance."
    price = f"That would also have {costs}." if costs else "Nothing got clearly worse."
    return f"{subject} would have {gains}. {price}"


def _listed(changes: list[Change]) -> str:
    shown = sorted(changes, key=lambda each: not each.firm)[:_MOST_CHANGES]
    phrases = [f"{'raised' if each.after > each.before else 'cut'} {_noun(each)} {_from_to(each)}" for each in shown]
    phrases += [f"changed {len(changes) - len(shown):,} more"] * (len(changes) > len(shown))
    return listed(phrases, len(phrases))


def _noun(change: Change) -> str:
    if not change.agent:
        return f"the {'RMSE' if change.measure == 'rmse' else 'pinball loss'} of {change.of}"
    return f"{change.agent}'s " + ("earnings" if change.measure == "earned" else f'breaches of "{change.of}"')


def _from_to(change: Change) -> str:
    return f"from {amount(change.before)} to {amount(change.after)}"


def _how(audit: Audit, repair: str) -> Iterator[str]:
    log, streams = audit.series, audit.streams
    kinds = ["series"] * (len(audit.decision.series or log.chronology.names) > 1) + ["lead"] * streams.by_lead
    apart = f" Each {' and '.join(kinds)} needs its own." * bool(kinds)
    if repair == MOVING_AVERAGE:
        what = "each forecast" if audit.spread or log.game.domain.is_box else "each of a forecast's chances and means"
        yield f"From {what}, subtract the mean error over the last {WINDOW} times with known outcomes.{apart}"
    elif repair == TRACKING:
        yield from (f"{each}{apart}" for each in _how_to_track(audit))
    else:
        arguments = f'game, method="{repair}"' + f", max_delay={streams.delay}" * (streams.delay > USUAL_DELAY)
        yield f"Pass each forecast through omnigym.Calibrator({arguments}).{apart}"
        if log.scale is not None:
            yield "Divide forecasts and outcomes by the series' scale first, and multiply what it returns."
        if audit.spread:
            yield "It turns each point into a distribution, by adding the model's recent errors to it."


def _how_to_track(audit: Audit) -> Iterator[str]:
    game, quantiles = audit.scores.transcript.game, audit.series.quantiles
    late = ", over the root of the number of forecasts that await outcomes" * (audit.streams.delay > 0)
    for each in tracked_budgets(audit.scores.transcript):
        agent = game.agents[each.agent]
        base = (
            "the forecast" if quantiles is None else f"the {quantiles.levels[each.level(quantiles.levels)]:g} quantile"
        )
        name = game.outcomes[each.outcome] if each.outcome in game.domain.numbers else game.coordinates[each.coordinate]
        yield (
            f"Publish {base} of {name} {'plus' if each.sign > 0 else 'less'} a reserve, which starts at 0. At the n-th "
            f"outcome, raise it by {1 - each.budget:g} steps if {agent.name} breached "
            f'"{agent.constraints[each.constraint]}", and otherwise lower it by {each.budget:g}. A step '
            f"is the mean absolute error so far, times the larger of {FIRST_STEP:g}/sqrt(n) and {LEAST_STEP:g}{late}."
        )
