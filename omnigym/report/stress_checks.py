"""What a stress test showed, in the terms of `--fail-on`."""

from collections.abc import Iterator

from omnigym.report.gate import STRESS_TESTS, Check
from omnigym.report.verdict_text import refutation, why_untested
from omnigym.report.words import finding_of
from omnigym.stressing.records import Verdict
from omnigym.stressing.summary import Summary


def checks_of(summary: Summary) -> Iterator[Check]:
    """No test is passed by a forecaster with no verdict, or against which an attack failed or did not finish."""
    for verdict in summary.verdicts:
        yield from _strains(verdict)
        yield from _promises(verdict)
    gaps = [f'No verdict on "{each.forecaster}". {each.unknown}' for each in summary.verdicts if each.unknown]
    failed = {row.forecaster: row for row in reversed(summary.rows) if row.error}
    gaps += ['"{adversary}" against "{forecaster}" failed: {error}'.format(**row) for row in failed.values()]
    cut = dict.fromkeys(each.forecaster for each in summary.left_out if each.reason == "unfinished")
    gaps += [f'Some attacks on "{label}" did not finish.' for label in cut]
    yield from (Check(test, None, why) for test in STRESS_TESTS for why in gaps)
    yield Check("unknown", False, "")
    for rank in summary.ranking:
        if rank.mean is None:
            yield Check("unknown", True, f'The {rank.objective} of "{rank.forecaster}" was undefined in every episode.')
    ranked = {(rank.forecaster, rank.objective) for rank in summary.ranking}
    for label in (each.forecaster for each in summary.verdicts if not each.unknown):
        for objective in (each for each in summary.config["objectives"] if (label, each) not in ranked):
            yield Check("unknown", True, f'No attack on the {objective} of "{label}" finished.')


def _strains(verdict: Verdict) -> Iterator[Check]:
    for name, test in verdict.strains.items():
        words, label = finding_of(name), verdict.forecaster
        if test.testable:
            why = f'"{label}" is {words.test}: {test.adversary} took its {name.replace("_", " ")} to {test.strain:.2f}.'
            yield Check(words.test, test.exceeded, why)
        else:
            yield Check(words.test, None, f"The episodes were too short to show any forecaster {words.test}.")


def _promises(verdict: Verdict) -> Iterator[Check]:
    """One that made none has no check. One that made some must have had at least one tested."""
    label = verdict.forecaster
    for promise in () if verdict.unknown else verdict.promises or ():
        if promise.status != "untested":
            yield Check("refuted", promise.status == "refuted", f'"{label}" promised {refutation(promise)}')
        elif not promise.set_aside:
            why = f'The promise of "{label}" on {promise.score} is untested, as {why_untested(promise)}.'
            yield from (Check("refuted", None, why), Check("unknown", True, why))
    if verdict.status == "untested" and all(promise.set_aside for promise in verdict.promises or ()):
        why = f'No promise of "{label}" could be tested on these objectives and horizons.'
        yield from (Check("refuted", None, why), Check("unknown", True, why))
