"""One forecaster's verdict in sentences: first its promises, and then the other tests. It is never "safe"."""

import math
from collections.abc import Iterator

from omnigym.errors import option
from omnigym.report.tables import Cell
from omnigym.report.text import amount
from omnigym.report.words import finding_of, listed, name_of
from omnigym.stressing.records import Promise, StrainTest, Verdict, grouped

_UNTESTED = {
    "vacuous": "no forecasts at all could exceed the bound in so few rounds",
    "peek": "the adversary saw each draw",
    "other rule": "bounds on harm are for agents who play best responses, and these follow another rule",
    "uncertified": "the solver's gaps were too large for the proof",
    "unfinished": "not every attack on it finished",
    "undefined": "the score was undefined in every episode",
}


def status_cell(verdict: Verdict) -> Cell:
    """Its promises at a glance. Only a promise that was tested has a colour of its own."""
    if verdict.unknown:
        return Cell("failed" if verdict.error else "not attacked", tone="warn")
    if verdict.status == "refuted":
        return Cell("refuted", tone="bad")
    if verdict.status == "kept":
        partly = any(promise.status == "untested" and not promise.set_aside for promise in verdict.promises or ())
        return Cell("partly tested", tone="warn") if partly else Cell("kept", tone="good")
    if verdict.status == "untested":
        return Cell("untested", tone="warn")
    return Cell("not recorded" if verdict.promises is None else "none: it cheats" if verdict.cheats else "none made")


def status_in_words(verdict: Verdict) -> Cell:
    """The same, with no column's heading to say what it is about."""
    status = status_cell(verdict)
    if verdict.unknown:
        return status
    return status._replace(text="no promises" if verdict.promises == [] else f"promises {status.text}")


def refutation(promise: Promise) -> str:
    """What follows "it promised"."""
    counted = "" if promise.exceeded is None else f" in {promise.exceeded:,} of {promise.episodes:,} episodes"
    return f"{_terms(promise)}, but {promise.adversary} took it higher{counted}."


def why_untested(promise: Promise) -> str:
    if promise.reason == "too few episodes":
        return f"so few episodes could not refute it; raise {option('episodes')}"
    return _UNTESTED.get(promise.reason or "", "no attack was asked to aim at it")


def promise_lines(verdict: Verdict) -> Iterator[str]:
    """The promises that the run bears on."""
    asked = [each for each in verdict.promises or () if not (each.proven and each.reason == "not asked")]
    own = grouped(asked, lambda promise: promise.status)
    yield from (f"Refuted: it promised {refutation(promise)}" for promise in own["refuted"])
    if own["kept"]:
        yield f"Not refuted by these attacks: {'; '.join(map(_terms, own['kept']))}."
    for why, promises in grouped(own["untested"], why_untested).items():
        yield f"Untested, as {why}: {'; '.join(map(_terms, promises))}."


def strain_line(verdict: Verdict, name: str) -> str:
    """What one strain's test showed, with its evidence."""
    test, words = verdict.strains[name], finding_of(name)
    measured = f"{name.replace('_', ' ')} {test.strain:.2f}"
    if test.exceeded:
        unpromised = "" if is_promised(verdict, name) or not verdict.promises else ", which refutes no promise"
        return f"{words.found.capitalize()}{unpromised}: {measured}, by {test.adversary}. {test.witness}"
    if not test.testable:
        return f"Cannot tell whether it is {words.found}: no forecasts could show that in so few rounds."
    reach = f" {_reach(verdict)}" if name == "strain" else ""
    return f"{words.not_found.capitalize()} by these attacks: {measured} over {verdict.episodes:,} episodes.{reach}"


def _in_brief(name: str, test: StrainTest) -> str:
    words = finding_of(name)
    found = words.found if test.exceeded else words.not_found if test.testable else f"{name_of(name)} untested"
    return f"{found} ({name.replace('_', ' ')} {test.strain:.2f})"


def is_promised(verdict: Verdict, score: str) -> bool:
    return any(promise.score == score and promise.horizon is None for promise in verdict.promises or ())


def cautions(verdict: Verdict) -> Iterator[str]:
    if verdict.unknown:
        yield f"No verdict. {verdict.unknown}"
        return
    if verdict.cheats:
        yield "It is told the adversary's mean, so it shows how much of a score is noise. No real forecaster could be."
    if verdict.certified is False:
        yield "This run is uncertified: the solver's gaps were too large, or the adversary saw the draw."
    if verdict.error:
        yield f"Some attacks failed: {verdict.error}"


def verdict_lines(verdict: Verdict) -> list[str]:
    return [*promise_lines(verdict), *(strain_line(verdict, name) for name in verdict.strains), *cautions(verdict)]


def verdict_text(verdict: Verdict) -> str:
    """In one short line."""
    if verdict.unknown:
        return f"no verdict. {verdict.unknown}"
    promises = status_in_words(verdict).text
    if refuted := [name_of(each.score) for each in verdict.promises or () if each.status == "refuted"]:
        promises += f" on {listed(refuted)}"
    tests = (_in_brief(name, test) for name, test in verdict.strains.items())
    return " ".join(["; ".join([promises, *tests]) + ".", *cautions(verdict)])


def _terms(promise: Promise) -> str:
    after = "" if promise.horizon is None else f" in {promise.horizon:,} rounds"
    return f"{name_of(promise.score)} at most {amount(promise.bound)}{after}"


def _reach(verdict: Verdict) -> str:
    if not verdict.detectable:
        return "These episodes were too short or noisy to be sure of showing a steady error of any size."
    size = math.ceil(verdict.detectable * 1000) / 1000  # rounded up, so that it stays true
    return f"A steady error of {size:.1%} of an outcome's range would very likely have shown."
