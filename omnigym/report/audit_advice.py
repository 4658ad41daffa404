"""What an audit says to do, and why."""

from collections.abc import Iterator

from omnigym.auditing.audit import Audit
from omnigym.auditing.candidates import Candidate
from omnigym.auditing.changes import Change
from omnigym.auditing.repairs import MOVING_AVERAGE, WINDOW, delay_needed
from omnigym.data.chronology import Chronology
from omnigym.errors import option
from omnigym.repair.turns import USUAL_DELAY
from omnigym.report.audit_chances import overspent
from omnigym.report.text import amount

_MOST_CHANGES = 3  # in one sentence
_RESERVE = (
    "A repair limits sums over many rounds, not single ones: its draws add noise, and it removes the reserve "
    "of a model that errs on the safe side. If each breach matters, give the constraint a buffer and audit again."
)


def recommendation(audit: Audit) -> str:
    """What to do, in a few words."""
    if audit.recommended:
        plain = audit.recommended == MOVING_AVERAGE
        step = "correct {} by a moving average of their errors" if plain else f'repair {{}} with "{audit.recommended}"'
        if audit.apparent_quantiles:
            return f"If the forecasts are meant as means, {step.format('them')}."
        return f"{step.format('the forecasts').capitalize()}."
    if rival := _rival(audit):
        return f'Make no repair, but consider switching to "{rival.name}".'
    return "Make no repair, but look into the model." if audit.broken or audit.harmful else "Leave the model alone."


def reasons(audit: Audit) -> Iterator[str]:
    for outcome, share in audit.apparent_quantiles.items():
        yield (
            f"First check that the forecasts of {outcome} are meant as means: {share:.0%} of the outcomes were at or "
            f"under them, as if they were the {share:.2f} quantile. If they are one, a repair would remove the reserve "
            f"that it holds. Audit it with the model's other quantiles, through {option('quantiles')}."
        )
    yield from overspent(audit) if audit.harmful or audit.recommended else ()
    if audit.recommended:
        yield _effects("On this log that", audit.repairs[audit.recommended])
        yield _how(audit.recommended, audit.series.chronology)
        if audit.spread and audit.recommended != MOVING_AVERAGE:
            yield "It turns each point into a distribution, by adding the model's recent errors to it."
    elif audit.repairs["unbiased"].changes[0].low is None:
        yield "This log has too few separate times to show whether a repair would help."
    else:
        yield "No repair shows a gain that is clear of chance and of its costs."
        if audit.broken or audit.harmful:
            yield "The forecasts are at fault all the same, so look for the cause where the worst bias is."
    if rival := _rival(audit):
        yield _effects(f'In place of these forecasts, those of "{rival.name}"', rival)
    elif audit.compared:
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
    }[change.measure]
    return f"{subject} {'rose' if change.after > change.before else 'fell'} {_from_to(change)}."


def _rival(audit: Audit) -> Candidate | None:
    return next((each for each in audit.compared.values() if each.supported), None)


def _effects(subject: str, candidate: Candidate) -> str:
    gains, costs = (_listed(candidate.that_are(direction)) for direction in ("better", "worse"))
    price = f"That would also have {costs}." if costs else "Nothing got clearly worse."
    return f"{subject} would have {gains}. {price}"


def _listed(changes: list[Change]) -> str:
    shown = sorted(changes, key=lambda each: not each.firm)[:_MOST_CHANGES]
    phrases = [f"{'raised' if each.after > each.before else 'cut'} {_noun(each)} {_from_to(each)}" for each in shown]
    phrases += [f"done the like for {len(changes) - len(shown):,} more"] * (len(changes) > len(shown))
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def _noun(change: Change) -> str:
    if change.measure == "rmse":
        return f"the RMSE of {change.of}"
    return f"{change.agent}'s " + ("earnings" if change.measure == "earned" else f'breaches of "{change.of}"')


def _from_to(change: Change) -> str:
    return f"from {amount(change.before)} to {amount(change.after)}"


def _how(repair: str, chronology: Chronology) -> str:
    several, delay = len(chronology.names) > 1, delay_needed(chronology)
    if repair == MOVING_AVERAGE:
        whose = "its own series'" if several else "the"
        return f"From each forecast, subtract {whose} mean error over the last {WINDOW} times with known outcomes."
    arguments = f'game, method="{repair}"' + f", max_delay={delay}" * (delay > USUAL_DELAY)
    return f"Pass each forecast through omnigym.Calibrator({arguments}){', one for each series' * several}."
