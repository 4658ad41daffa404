"""An audit's findings as plain sentences. Users' names appear in them as they are: escape them to display them."""

from collections.abc import Iterator
from typing import NamedTuple

from omnigym.auditing.audit import Audit
from omnigym.auditing.effects import Effects
from omnigym.game.contexts import EVERY_ROUND
from omnigym.report.text import amount

_RESERVE = (
    "Calibration limits sums over many rounds, not single ones: its draws add noise, and it removes the reserve "
    "of a model that errs on the safe side. If each breach matters, give the constraint a buffer."
)


class Sentences(NamedTuple):
    verdict: str
    worst_bias: str
    detectable: str
    anchor: str
    better: list[str]  # what calibration improved
    worse: list[str]
    advice: list[str]


def sentences(audit: Audit) -> Sentences:
    better: list[str] = []
    worse: list[str] = []
    for subject, before, after, more_is_better in _comparisons(audit.before, audit.after):
        if amount(before) != amount(after):
            change = f"{'rose' if after > before else 'fell'} from {amount(before)} to {amount(after)}"
            (better if (after > before) == more_is_better else worse).append(f"{subject} {change}.")
    more_breaches = any(
        new.count > old.count
        for was, now in zip(audit.before.agents, audit.after.agents, strict=True)
        for old, new in zip(was.constraints, now.constraints, strict=True)
    )
    anchor = (
        f"On the worst interval, calibration added {amount(audit.anchor.excess)} to the summed squared error, "
        f"{'within' if audit.anchor.holds else 'over'} its bound of {amount(audit.anchor.bound)} "
        "(each outcome's range counts as 1)."
    )
    advice = [_RESERVE] if more_breaches else []
    return Sentences(_verdict(audit), _worst_bias(audit.before), _detectable(audit), anchor, better, worse, advice)


def caveats(audit: Audit) -> Iterator[str]:
    if audit.series.game.built_in:
        yield "Earnings and breaches are those of a built-in game's story, stretched over this file's ranges."
    if rough := list(dict.fromkeys(audit.before.lower_bounds + audit.after.lower_bounds)):
        yield f"There were too many intervals to try each, so these scores are lower bounds: {', '.join(rough)}."
    if not audit.certified:
        yield "Calibration left some rounds unsolved, so its guarantee does not cover this run."


def summary(audit: Audit, notes: list[str]) -> str:
    """The whole audit as text."""
    said, lines = sentences(audit), [f"{audit.series.name}: {audit.rounds:,} rounds, before -> after calibration."]
    for was, now in zip(audit.before.agents, audit.after.agents, strict=True):
        breaches = [
            f'; breached "{old.constraint}" {old.count:,} -> {new.count:,} times'
            for old, new in zip(was.constraints, now.constraints, strict=True)
        ]
        lines.append(f"  {was.agent} earned {amount(was.earned)} -> {amount(now.earned)}{''.join(breaches)}")
    lines += [said.worst_bias, said.verdict, said.detectable]
    for title, items in (("Better with calibration", said.better), ("Worse with calibration", said.worse)):
        lines += [f"{title}:", *(f"  {item}" for item in items or ["Nothing that was measured."])]
    return "\n".join([*lines, said.anchor, *said.advice, *notes])


def _comparisons(before: Effects, after: Effects) -> Iterator[tuple[str, float, float, bool]]:
    """For each figure: what it is, its two values, and whether more is better."""
    for was, now in zip(before.agents, after.agents, strict=True):
        yield f"What {was.agent} earned", was.earned, now.earned, True
        for old, new in zip(was.constraints, now.constraints, strict=True):
            breached = f'{was.agent} breached "{old.constraint}"'
            yield f"The number of rounds in which {breached}", old.count, new.count, False
            yield f"The total by which {breached}", old.total, new.total, False
            yield f"The most by which {breached} in one round", old.worst, new.worst, False
    for one, other in zip(before.accuracy, after.accuracy, strict=True):
        yield f"The root mean squared error of {one.outcome}", one.rmse, other.rmse, False
    biases = [float(each.scores["interval_bias"] or 0) for each in (before, after)]
    yield "The worst bias on any interval, in units of an outcome's range,", biases[0], biases[1], False
    yield "Strain", before.strain, after.strain, False


def _verdict(audit: Audit) -> str:
    strain = f"strain is {amount(audit.before.strain)}"
    if audit.broken:
        chance = f"{100 * audit.scores.terms.delta:g}%"
        return f"Broken: {strain}, over 1. Unbiased forecasts would show this with a chance of at most {chance}."
    return (
        f"Not broken by this log: {strain}, and it would have to pass 1. That does not show the forecasts to be safe."
    )


def _worst_bias(effects: Effects) -> str:
    bias = effects.worst_bias
    if not bias.total:
        return "The forecasts have no bias on any interval."
    within = "" if bias.subsequence == EVERY_ROUND.name else f' of "{bias.subsequence}"'
    return (
        f"The worst bias is {bias.when}: over the {bias.rounds:,} round{'s' * (bias.rounds != 1)}{within} in which "
        f"{bias.agent} {bias.event}, forecasts of {bias.outcome} were too {'high' if bias.total > 0 else 'low'} "
        f"by {amount(abs(bias.mean))} on average, and by {amount(abs(bias.total))} in all."
    )


def _detectable(audit: Audit) -> str:
    if audit.detectable is None:
        return "This log is too short for any bias to break the forecasts."
    sizes = " or ".join(f"{amount(size)} in {outcome}" for outcome, size in audit.detectable.items())
    return (
        f"The smallest bias that this log could have shown is a steady error of {sizes}, in every round. "
        "One confined to a rarer decision must be larger."
    )
