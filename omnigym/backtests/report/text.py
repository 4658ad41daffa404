"""An audit's findings as plain sentences. Users' names appear in them as they are: escape them to display them."""

from collections.abc import Iterator
from typing import NamedTuple

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.report import advice as audit_advice
from omnigym.errors import option
from omnigym.forecasters.recent_errors import MEMORY
from omnigym.game.contexts import EVERY_ROUND
from omnigym.report.text import amount
from omnigym.scoring.agent_effects import chances_of

_FINDINGS: dict[tuple[bool, bool | None], str] = {  # by whether they are broken, and harmful
    (True, True): "The forecasts are biased, and the bias harms an agent.",
    (True, False): "The forecasts are biased, but this log shows no harm from it beyond chance.",
    (False, True): "The forecasts harm an agent, though this log shows no bias beyond chance.",
    (
        False,
        False,
    ): "The strains show neither bias nor harm. That clears nothing: they measure errors against the range.",
    (True, None): "The quantiles do not keep to their levels.",
    (False, None): "Strain does not show that the quantiles miss their levels. That alone does not clear them.",
}
_NO_FINDING = "The strains cannot tell either, as they count each series' one outcome again and again."


class Sentences(NamedTuple):
    verdict: str  # on bias, with what it assumes
    worst_bias: str
    detectable: str
    anchor: str
    better: list[str]  # what `unbiased` clearly improved
    worse: list[str]
    advice: list[str]
    harm: str  # the verdict on harm
    finding: str  # both verdicts in brief
    recommendation: str
    reasons: list[str]


def sentences(audit: Audit) -> Sentences:
    unbiased = audit.repairs["unbiased"]
    better, worse = (list(map(audit_advice.in_full, unbiased.that_are(way))) for way in ("better", "worse"))
    anchor = (
        f"On the worst interval, unbiased added {amount(audit.anchor.excess)} to the summed squared error, "
        f"{'within' if audit.anchor.holds else 'over'} its bound of {amount(audit.anchor.bound)} "
        "(each outcome's range counts as 1)."
    )
    doubt = f" That may be wrong if they were made more than one step ahead: see {option('lead')} below."
    finding = _FINDINGS[audit.broken, audit.harmful] + doubt * (audit.apparent_lead > 1)
    return Sentences(
        f"{_verdict(audit)} {' '.join(_assumptions(audit))}",
        _worst_bias(audit.before) if audit.series.quantiles is None else _worst_quantile(audit),
        _detectable(audit),
        anchor,
        better,
        worse,
        audit_advice.advice(audit),
        _harm(audit),
        _NO_FINDING if audit.screening.one_outcome_a_series else finding,
        audit_advice.recommendation(audit),
        list(audit_advice.reasons(audit)),
    )


def subject(audit: Audit) -> str:
    """What was audited, in a sentence."""
    log, count = audit.series, len(audit.series.chronology.names)
    whose = "the log's own forecasts" if audit.forecaster is None else f'a backtest of "{audit.forecaster}"'
    dropped = f" ({log.dropped:,} incomplete rows dropped)" * bool(log.dropped)
    rounds = f"{audit.rounds:,} round{'s' * (audit.rounds != 1)}"
    return f'{rounds}{dropped} of {whose}{f" for {count:,} series" * (count > 1)}, in the game "{log.game.name}".'


def caveats(audit: Audit) -> Iterator[str]:
    if audit.series.game.built_in:
        yield "Earnings and breaches are those of a built-in game's story, stretched over this file's ranges."
    if rough := list(dict.fromkeys(audit.before.lower_bounds + audit.after.lower_bounds)):
        yield f"There were too many intervals to try each, so these scores are lower bounds: {', '.join(rough)}."
    if audit.steady_errors or audit.advice == "leave":
        yield (
            "The test for a steady error is approximate. It says what happened in this log, and cannot tell forecasts "
            "that are too high from a rare spike that has not come yet."
        )
    if audit.series.quantiles is not None:
        yield (
            "The verdicts rest on the stated levels alone. The agents, the repairs, RMSE and the other scores use a "
            "distribution that is drawn between them."
        )
    if audit.series.scale is not None:
        yield (
            "Earnings and errors are in your own units. The verdicts and the advice count each series as one of "
            "size 1, and the plots, regrets and margins are for that size."
        )
    if len(audit.by_lead) > 1 and not audit.streams.by_lead:
        yield "There are too few rows at each lead for a repair of its own, so each series has one for all its leads."
    if audit.spread:
        yield (
            "This game needs distributions, so the agents take each point as certain. unbiased and guard start from "
            f"the point plus each of the model's last {MEMORY} known errors."
        )
    for name, repair in audit.repairs.items():
        if repair.certified is False:
            yield f'"{name}" left some rounds unsolved, so its guarantee does not cover this run.'


def summary(audit: Audit, notes: list[str]) -> str:
    """The whole audit as text."""
    said = sentences(audit)
    lines = [f"{audit.series.name}: {subject(audit)}", said.recommendation, *said.reasons, said.finding]
    for each in audit.before.agents:
        breaches = "".join(f'; breached "{own.constraint}" {own.count:,} times' for own in each.constraints)
        lines.append(f"  {each.agent} earned {amount(each.earned)}{breaches}")
    lines += [said.verdict, said.harm, said.worst_bias, said.detectable]
    for name, candidate in (*audit.repairs.items(), *audit.compared.items()):
        clear = [f"{each.direction}: {audit_advice.in_full(each)}" for each in candidate.clear]
        lines += [f"With {name}:", *(f"  {line}" for line in clear or ["Nothing changed clearly."])]
    return "\n".join([*lines, *said.advice, *notes])


def _verdict(audit: Audit) -> str:
    strain = f"strain is {amount(audit.before.strain)}"
    if audit.screening.one_outcome_a_series:
        return f"Cannot tell whether they are biased: {strain}, but fair forecasts of one repeated outcome pass 1 too."
    if audit.broken:
        where = f" {audit.before.suspect.where}".rstrip(", ")
        return f"Broken: {strain}{where}, over 1. {_honest(audit)} would show this with {_chance(audit)}."
    return (
        f"Not broken by this log: {strain}, and it would have to pass 1. That does not show the forecasts to be safe."
    )


def _harm(audit: Audit) -> str:
    if audit.harm_strain is None:
        return "Harm strain is undefined for quantiles, which say nothing of what lies between their levels."
    strain, score = f"harm strain is {amount(audit.harm_strain)}", audit.scores["harm_strain"]
    if audit.screening.one_outcome_a_series:
        return f"Cannot tell whether they are harmful: {strain}, which has the same fault."
    if score is None or not audit.harmful:
        return f"Not shown to be harmful: {strain}, and it would have to pass 1."
    when = audit.series.when(*score.witness.interval)
    return (
        f"Harmful: {strain}, over 1. {when[0].upper()}{when[1:]}, {score.witness.text}. "
        f"Unbiased forecasts would show this with {_chance(audit)}."
    )


def _honest(audit: Audit) -> str:
    return "Unbiased forecasts" if audit.series.quantiles is None else "True quantiles"


def _chance(audit: Audit) -> str:
    return f"a chance of at most {100 * audit.delta:g}%"


def _assumptions(audit: Audit) -> Iterator[str]:
    chronology = audit.series.chronology
    least, most = int(chronology.ahead.min()), int(chronology.ahead.max())
    leads = f"{'a lead of' if least == most else f'leads of {least:,} to'} {chronology.in_words(most)}"
    if chronology.stated:
        yield f"This assumes {leads}, as given."
    else:
        yield f"This assumes {leads}: that each outcome was known before the next time was forecast."
    if audit.apparent_lead > 1:
        yield (
            f"But the errors are correlated over {audit.apparent_lead:,} steps, like those of a longer lead. If the "
            f"forecasts were made further ahead, say how far with {option('lead')} or {option('cutoff')}."
        )
    if len(chronology.starts) < len(chronology) and (chronology.independent or len(chronology.names) != 1):
        who = "the series" if chronology.names else "the rows of one time"
        if chronology.independent:
            yield f"It takes your word that {who} are independent."
        else:
            yield f"It allows {who} to share shocks. If they do not, {option('independent', True)} detects more."


def _worst_bias(effects: Effects) -> str:
    bias = effects.worst_bias
    if not bias.total:
        return "The forecasts have no bias on any interval."
    phrase = effects.scores.transcript.game.domain.coordinates[effects.bias_witness.outcome or 0].phrase
    within = "" if bias.subsequence == EVERY_ROUND.name else f' of "{bias.subsequence}"'
    return (
        f"The worst bias is {effects.suspect.where}{bias.when}: over the {bias.rounds:,} "
        f"round{'s' * (bias.rounds != 1)}{within} in which {bias.agent} {bias.event}, forecasts of {phrase} were "
        f"too {'high' if bias.total > 0 else 'low'} by {amount(abs(bias.mean))} on average, and by "
        f"{amount(abs(bias.total))} in all."
    )


def _worst_quantile(audit: Audit) -> str:
    score = audit.scores["strain"]
    if not score:
        return "No quantile missed its level on any interval."
    return f"The strongest evidence is {audit.series.when(*score.witness.interval)}: {score.witness.text}."


def _detectable(audit: Audit) -> str:
    """An outcome with several coordinates is spoken of by the one in which an error is hardest to see."""
    if audit.series.quantiles is not None:
        return "Strain bets that each quantile is too high, and that it is too low, wherever an agent makes a decision."
    domain, least, hardest = audit.series.game.domain, audit.detectable or {}, []
    for k, part in enumerate(domain.parts):
        own = [domain.coordinates[i] for i in chances_of(domain, k) or range(part.start, part.stop)]
        if all(each.name in least for each in own):
            hardest.append(max(own, key=lambda each: least[each.name]))
    if not hardest:
        return "This log is too short for strain to be sure of showing any bias."
    sizes = " or ".join(f"{amount(least[each.name])} in {each.phrase}" for each in hardest)
    sizes += ", for a series of size 1" * (audit.series.scale is not None)
    return (
        f"The smallest bias that strain could be relied on to show here is an error of {sizes}, in every round. "
        "One confined to a rarer decision must be larger."
    )
