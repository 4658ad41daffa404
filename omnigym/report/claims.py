"""The tests of the paper's claims, for the terminal and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from rich.console import RenderableType

from omnigym import storage
from omnigym.claiming.result import ClaimRow, Findings
from omnigym.claiming.slopes import THRESHOLD
from omnigym.claiming.statements import CLAIMS, Claim
from omnigym.report.claims_charts import charts_of
from omnigym.report.page import write_report
from omnigym.report.tables import Cell, TextTable, latex
from omnigym.report.terminal import laid_out, wrapped
from omnigym.report.text import printable
from omnigym.report.words import listed
from omnigym.stressing.records import grouped

if TYPE_CHECKING:
    import pandas as pd

_TONES: dict[str, Literal["good", "bad", "warn"]] = {"consistent": "good", "outgrown": "bad", "unknown": "warn"}
_LETTERS = {"rounds": "T", "subsequences": "N", "agents": "N"}
_METHOD = (
    "Each claim says that a score is at most a constant times an expression. The number is how fast the constant that "
    f"the worst attack needs grows, as a power of the size. Outgrown: it is clearly over {THRESHOLD}. Consistent: "
    "it is clearly under that, and the same search outgrows the claim for a control."
)


class ClaimResults(Findings):
    """`rows` has one for each claim and forecaster, and `controls` one for each claim."""

    def to_frame(self) -> "pd.DataFrame":
        """The rows, without their steps."""
        import pandas as pd

        return pd.DataFrame(self.rows).drop(columns="steps")

    def write(self, folder: Path) -> None:
        storage.write_json(folder / "results.json", self.to_json())
        sections = [_section(self, CLAIMS[control.claim]) for control in self.controls]
        content = {
            "answer": list(answer(self)),
            "table": overview(self),
            "method": _METHOD,
            "claims": sections,
            "notes": list(notes(self)),
            "facts": {"Judged on": f"{self.config['episodes']:,} episodes at each size", "Seed": self.config["seed"]},
        }
        write_report(folder, "claims.html", content, latex([overview(self), *(each["slopes"] for each in sections)]))

    def __repr__(self) -> str:
        return "\n".join(map(printable, answer(self)))


def screen(results: Findings) -> Iterator[RenderableType]:
    yield from (wrapped(sentence, "bold") for sentence in answer(results))
    yield ""
    yield from laid_out(overview(results), title_style="")
    yield from map(wrapped, (_METHOD, *notes(results)))


def answer(results: Findings) -> Iterator[str]:
    """A sentence for each forecaster."""
    for label, rows in grouped(results.rows, lambda row: row.forecaster).items():
        by_status, parts = grouped(rows, lambda row: row.status), []
        if outgrown := by_status["outgrown"]:
            parts.append(f"outgrew the {_named(outgrown)}")
        if consistent := by_status["consistent"]:
            which = f"the {_named(consistent)}" if len(consistent) == 1 else f"{len(consistent)} claims"
            parts.append(f"was consistent with {which}")
        if unknown := by_status["unknown"]:
            parts.append(f"left the {_named(unknown)} unknown")
        yield f"{label} {'; '.join(parts)}."


def _named(rows: Sequence[ClaimRow]) -> str:
    names = listed(row.claim.replace("_", " ") for row in rows)
    return f"claim on {names}" if len(rows) == 1 else f"claims on {names}"


def overview(results: Findings) -> TextTable:
    rows = [
        [Cell(CLAIMS[name].words), *(_status(row) for row in own)]
        for name, own in grouped(results.rows, lambda row: row.claim).items()
    ]
    return TextTable("The paper's claims, under attack at growing sizes", ["claim", *results.forecasters], rows)


def notes(results: Findings) -> Iterator[str]:
    unknown = grouped([row for row in results.rows if row.reason], lambda row: (row.forecaster, row.reason))
    for (label, reason), rows in unknown.items():
        yield f"The {_named(rows)}, for {label}: {reason}."
    if "hedge" in results.forecasters:
        yield "hedge is the paper's Algorithm 1. The other built-in forecasters are not from the paper."
    settled = [row for row in results.rows if row.status == "consistent" and CLAIMS[row.claim].power == 1 / 2]
    if settled:
        highest = _not_ruled_out(max(settled, key=lambda row: row.high or 0))
        yield f"Where the paper has T^0.5, the fastest growth that a consistent row does not rule out is {highest}."
    spans = {CLAIMS[row.claim].grown: f"{row.sizes[0]:,} to {row.sizes[-1]:,}" for row in results.controls}
    yield (
        f"This is evidence from {listed(f'{span} {what}' for what, span in spans.items())}, in games of one outcome. "
        "It is no proof either way."
    )


def _status(row: ClaimRow) -> Cell:
    return Cell(row.status, "" if row.slope is None else f"{row.slope:+z.2f}", _TONES[row.status])


def _not_ruled_out(row: ClaimRow) -> str:
    """The largest power that these attacks' scores may have. Weak attacks show nothing under the paper's."""
    claim = CLAIMS[row.claim]
    if row.high is None or row.status == "outgrown":
        return ""
    return f"{_LETTERS[claim.grown]}^{claim.power + max(row.high, 0):z.2f}"


def _section(results: Findings, claim: Claim) -> dict[str, Any]:
    (control,) = (row for row in results.controls if row.claim == claim.name)
    rows = {row.forecaster: row for row in results.rows if row.claim == claim.name}
    rows[f"{control.forecaster} (control)"] = control
    slopes = [
        [
            Cell(label),
            Cell(row.status, tone=_TONES[row.status]),
            Cell("" if row.slope is None else f"{row.low:z.2f} to {row.high:z.2f}"),
            Cell(_not_ruled_out(row)),
        ]
        for label, row in rows.items()
    ]
    return {
        "claim": claim,
        "charts": charts_of(claim, rows),
        "slopes": TextTable(
            f"Slopes for {claim.name}", ("forecaster", "status", "95% interval", "not ruled out"), slopes
        ),
        "attacks": {label: row.steps[-1]["attack"] for label, row in rows.items() if row.steps},
    }
