"""An audit's verdicts in a word each: as badges, and as checks for `--fail-on`."""

from collections.abc import Iterator

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.report import facts as audit_facts
from omnigym.backtests.report.text import sentences
from omnigym.report.gate import Check
from omnigym.report.tables import Cell
from omnigym.scoring.overlap import FEWEST_ROUNDS

TESTS = ("advice", "broken", "harmful", "steady-error", "unknown")


def tone(audit: Audit) -> str:
    """The advice's colour. Only a log that rules out each fault is green."""
    if audit.advice == "leave":
        return "warn" if any(audit_facts.warnings(audit)) else "good"
    return "bad" if audit.decision.at_fault else "warn"


def badges(audit: Audit) -> dict[str, Cell]:
    """By test. A strain under 1 shows nothing, so none is green."""
    if audit.screening.one_outcome_a_series:
        return {"broken": Cell("bias untested"), "harmful": Cell("harm untested")}
    found = {"steady-error": Cell("steady error", tone="bad")} if audit.steady_errors else {}
    for test, verdict in (("broken", audit.broken), ("harmful", audit.harmful)):
        found[test] = Cell(test, tone="bad") if verdict else Cell(f"not shown {test}")
    return found | ({"harmful": Cell("harm untested")} if audit.harmful is None else {})


def checks(audit: Audit) -> Iterator[Check]:
    """A strain that no error of any size was sure to raise past 1 has not run.

    Nor has one that counted each series' one outcome many times.
    """
    said, quantiles = sentences(audit), audit.series.quantiles is not None
    powered = audit.before.suspect.weights.sum() >= FEWEST_ROUNDS if quantiles else audit.detectable is not None
    for test, found, why in (("broken", audit.broken, said.verdict), ("harmful", audit.harmful, said.harm)):
        if audit.screening.one_outcome_a_series:
            yield Check(test, None, why)
        elif found is False and not powered:
            yield Check(test, None, "This log is too short for the strains.")
        else:
            yield Check(test, found, why)
    if audit.steady_errors:
        yield Check("steady-error", True, audit_facts.mean_error(audit, audit.steady_errors[0]))
    elif audit.screening.one_outcome_a_series or any(each.low is None for each in audit.steady.whole):
        yield Check("steady-error", None, "This log has too few separate outcomes to test for a steady error.")
    else:
        yield Check("steady-error", False, "")
    yield Check("advice", None if audit.advice == "unknown" else audit.advice != "leave", said.recommendation)
    yield Check("unknown", audit.advice == "unknown", said.recommendation)
