"""An audit's verdicts in a word each: as badges, and as checks for `--fail-on`."""

from collections.abc import Iterator

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.report.facts import mean_error
from omnigym.backtests.report.text import sentences
from omnigym.report.gate import Check
from omnigym.report.tables import Cell
from omnigym.scoring.overlap import FEWEST_ROUNDS

TESTS = ("advice", "broken", "harmful", "steady-error", "unknown")


def tone(audit: Audit) -> str:
    """The advice's colour. Only a log that rules out each fault is green."""
    if audit.advice == "leave":
        return "good"
    return "bad" if audit.decision.at_fault else "warn"


def badges(audit: Audit) -> dict[str, Cell]:
    """By test. A strain under 1 shows nothing, so none is green."""
    found = {"steady-error": Cell("steady error", tone="bad")} if audit.steady_errors else {}
    for test, noun, verdict in (("broken", "bias", audit.broken), ("harmful", "harm", audit.harmful)):
        if audit.doubts or verdict is None:
            found[test] = Cell(f"{noun} untested")
        else:
            found[test] = Cell(test, tone="bad") if verdict else Cell(f"not shown {test}")
    return found


def checks(audit: Audit) -> Iterator[Check]:
    """No test passes on a log that is in doubt, or too short to have shown the fault."""
    said, doubts = sentences(audit), " ".join(audit.doubts)
    advice = f"{said.recommendation} {doubts}".strip()
    yield Check("unknown", audit.advice == "unknown", advice)
    yield Check("advice", None if audit.advice == "unknown" else audit.advice != "leave", advice)

    if audit.steady_errors:
        yield Check("steady-error", True, mean_error(audit, audit.steady_errors[0]))
    elif doubts or not all(each.ruled_out for each in audit.steady.all):
        yield Check("steady-error", None, doubts or "This log is too short to rule out a steady error.")
    else:
        yield Check("steady-error", False, "")

    if audit.series.quantiles is None:
        powered = audit.detectable is not None
    else:
        powered = audit.before.suspect.weights.sum() >= FEWEST_ROUNDS
    for test, found, why in (("broken", audit.broken, said.verdict), ("harmful", audit.harmful, said.harm)):
        if doubts or (found is False and not powered):
            yield Check(test, None, doubts or "This log is too short for the strains.")
        else:
            yield Check(test, found, why)
