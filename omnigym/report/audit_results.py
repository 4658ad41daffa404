"""The results of an audit, as the user holds them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from omnigym import storage
from omnigym.auditing.audit import FORMAT as AUDIT_FORMAT
from omnigym.auditing.audit import Audit
from omnigym.report import audit_page, audit_text
from omnigym.report.agents import earnings_table
from omnigym.report.page import remove_report, write_report
from omnigym.report.tables import latex

if TYPE_CHECKING:
    pass


class AuditResults(Audit):
    """An audit that can write its report. `print` gives its findings in words."""

    @property
    def notes(self) -> list[str]:
        """How the table was read, and what qualifies the figures."""
        return [*self.series.notes, *audit_text.caveats(self)]

    @property
    def sentences(self) -> audit_text.Sentences:
        return audit_text.sentences(self)

    def to_json(self) -> dict[str, Any]:
        """Plain data. The top-level "scores" and "broken" are those before calibration."""
        return {
            "format": AUDIT_FORMAT,
            "rounds": self.rounds,
            "scores": self.scores.to_dict(),
            "broken": self.broken,
            "source": self.series.name,
            "dropped": self.series.dropped,
            "game": self.series.game.name,
            "forecaster": self.forecaster,
            "seed": self.seed,
            "delta": float(self.scores.terms.delta),
            "changes": self.scores.terms.changes,
            "before": self.before.to_json(),
            "after": self.after.to_json(),
            "detectable": self.detectable,
            "anchor": self.anchor._asdict() | {"holds": self.anchor.holds},
            "certified": self.certified,
            "sentences": self.sentences._asdict(),
            "notes": self.notes,
        }

    def __str__(self) -> str:
        return audit_text.summary(self, self.notes)

    def __repr__(self) -> str:
        return f"<Audit of {self.series.name}: {self.rounds:,} rounds, {'' if self.broken else 'not '}broken>"

    def to_latex(self) -> str:
        """What the agents earned and breached, and every score. The tables need booktabs."""
        return latex([earnings_table(self.before, self.after), audit_page.scores_table(self)])

    def save(self, folder: storage.PathLike) -> None:
        """Write `results.json`, and only then the report."""
        remove_report(folder)
        storage.write_json(Path(folder) / "results.json", self.to_json())
        write_report(folder, "audit.html", audit_page.content(self, self.notes), self.to_latex())
