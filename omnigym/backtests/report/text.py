"""An audit's findings as plain sentences. Users' names appear in them as they are: escape them to display them."""

from collections.abc import Iterator
from typing import NamedTuple

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.report.advice import reasons, recommendation
from omnigym.backtests.report.facts import capitalised, counted
from omnigym.errors import option
from omnigym.game.contexts import EVERY_ROUND
from omnigym.report.text import amount
from omnigym.scoring.agent_effects import chances_of


class Sentences(NamedTuple):
    recommendation: str
    reasons: list[str]
    verdict: str  # on bias, with what it assumes
    harm: str
    worst_bias: str
    detectable: str  # empty for quantiles


def sentences(audit: Audit) -> Sentences:
    quantiles = audit.series.quantiles is not None
    return Sentences(
        recommendation=recommendation(audit),
        reasons=list(reasons(audit)),
        verdict=_verdict(audit),
        harm=_harm(audit),
        worst_bias=_worst_quantile(audit) if quantiles else _worst_bias(audit),
        detectable="" if quantiles else _detectable(audit),
    )


def subject(audit: Audit) -> str:
    """What was audited, in a sentence."""
    log, rounds = audit.series, counted(audit.rounds, "round")
    if log.dropped:
        rounds += f" ({counted(log.dropped, 'incomplete row')} dropped)"
    whose = "the log's own forecasts" if audit.forecaster is None else f'a backtest of "{audit.forecaster}"'
    if len(log.chronology.names) > 1:
        whose += f" for {len(log.chronology.names):,} series"
    return f'{rounds} of {whose}, in the game "{log.game.name}".'


def caveats(audit: Audit) -> Iterator[str]:
    """How to read the figures."""
    if audit.series.game.built_in:
        yield "Earnings and breaches are those of a built-in game's story, stretched over this file's ranges."
    if rough := list(dict.fromkeys(audit.before.lower_bounds + audit.after.lower_bounds)):
        yield f"There were too many intervals to try each, so these scores are lower bounds: {', '.join(rough)}."
    if audit.series.quantiles is not None:
        yield "The verdicts rest on the stated levels. The other figures use a distribution drawn between them."
    if audit.series.scale is not None:
        yield "Earnings and errors are in your units. Verdicts, plots, regrets and margins are for a series of size 1."
    if audit.spread:
        yield "This game needs distributions, so the agents take each point as certain."
    for name, repair in audit.repairs.items():
        if repair.certified is False:
            yield f'"{name}" left some rounds unsolved, so its guarantee does not cover this run.'


def summary(audit: Audit, notes: list[str]) -> str:
    """The whole audit as text."""
    said = sentences(audit)
    lines = [f"{audit.series.name}: {subject(audit)}", said.recommendation, *said.reasons]
    for each in audit.before.agents:
        breaches = "".join(f'; breached "{own.constraint}" {own.count:,} times' for own in each.constraints)
        lines.append(f"  {each.agent} earned {amount(each.earned)}{breaches}")
    return "\n".join(filter(None, [*lines, said.verdict, said.harm, said.worst_bias, said.detectable, *notes]))


def _verdict(audit: Audit) -> str:
    strain = f"strain is {amount(audit.before.strain)}"
    if audit.doubts:
        return f"Cannot tell whether they are biased: {strain}, but the log is in doubt."
    if audit.broken:
        where = f" {audit.before.suspect.where}".rstrip(", ")
        return f"Broken: {strain}{where}, over 1. {_false_alarm(audit)} {_assumptions(audit)}"
    return f"Not broken by this log: {strain}, and it would have to pass 1. {_assumptions(audit)}"


def _harm(audit: Audit) -> str:
    if audit.harm_strain is None:
        return "Harm strain is undefined for quantiles."
    strain, score = f"harm strain is {amount(audit.harm_strain)}", audit.scores["harm_strain"]
    if audit.doubts:
        return f"Cannot tell whether they are harmful: {strain}, but the log is in doubt."
    if score is None or not audit.harmful:
        return f"Not shown to be harmful: {strain}, and it would have to pass 1."
    when = capitalised(audit.series.when(*score.witness.interval))
    return f"Harmful: {strain}, over 1. {when}, {score.witness.text}. {_false_alarm(audit)}"


def _false_alarm(audit: Audit) -> str:
    return f"Sound forecasts would show this with a chance of at most {100 * audit.delta:g}%."


def _assumptions(audit: Audit) -> str:
    chronology = audit.series.chronology
    least, most = int(chronology.ahead.min()), int(chronology.ahead.max())
    leads = "a lead of" if least == most else f"leads of {least:,} to"
    assumed = f"This assumes {leads} {chronology.in_words(most)}"
    if len(chronology.starts) == len(chronology) or len(chronology.names) == 1:
        return f"{assumed}."
    who = "the series" if chronology.names else "the rows of one time"
    if chronology.independent:
        return f"{assumed}, and takes your word that {who} are independent."
    return f"{assumed}. If {who} share no shocks, {option('independent', True)} detects more."


def _worst_bias(audit: Audit) -> str:
    effects, bias = audit.before, audit.before.worst_bias
    if not bias.total:
        return "The forecasts have no bias on any interval."
    phrase = effects.scores.transcript.game.domain.coordinates[effects.bias_witness.outcome or 0].phrase
    within = "" if bias.subsequence == EVERY_ROUND.name else f' of "{bias.subsequence}"'
    return (
        f"The worst bias is {effects.suspect.where}{bias.when}: over the {counted(bias.rounds, 'round')}{within} in "
        f"which {bias.agent} {bias.event}, forecasts of {phrase} were too {'high' if bias.total > 0 else 'low'} by "
        f"{amount(abs(bias.mean))} on average."
    )


def _worst_quantile(audit: Audit) -> str:
    score = audit.scores["strain"]
    if not score:
        return "No quantile missed its level on any interval."
    return f"The strongest evidence is {audit.series.when(*score.witness.interval)}: {score.witness.text}."


def _detectable(audit: Audit) -> str:
    """An outcome with several coordinates is spoken of by the one in which an error is hardest to see."""
    domain, least, hardest = audit.series.game.domain, audit.detectable or {}, []
    for k, part in enumerate(domain.parts):
        own = [domain.coordinates[i] for i in chances_of(domain, k) or range(part.start, part.stop)]
        if all(each.name in least for each in own):
            hardest.append(max(own, key=lambda each: least[each.name]))
    if not hardest:
        return "This log is too short for strain to be sure of showing any bias."
    sizes = " or ".join(f"{amount(least[each.name])} in {each.phrase}" for each in hardest)
    if audit.series.scale is not None:
        sizes += ", for a series of size 1"
    return f"The smallest error in every round that strain would very likely show is {sizes}."
