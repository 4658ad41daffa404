"""The results of an audit, as the user holds them."""

import dataclasses
from pathlib import Path
from typing import Any

from omnigym import storage
from omnigym.backtests.auditing.audit import FORMAT as AUDIT_FORMAT
from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.report import page as audit_page
from omnigym.backtests.report import tables as audit_tables
from omnigym.backtests.report import text as audit_text
from omnigym.report.page import write_report
from omnigym.report.tables import latex
from omnigym.runs.folder import OutputFolder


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
        """Plain data. The top-level scores and verdicts are those of the forecasts as they were made."""
        chronology, decision = self.series.chronology, self.decision
        return {
            "format": AUDIT_FORMAT,
            "rounds": self.rounds,
            "scores": self.scores.to_dict(),
            "broken": self.broken,
            "harmful": self.harmful,
            "harm_strain": self.harm_strain,
            "recommended": self.recommended,
            "advice": self.advice,
            "advised": decision.choice and decision.choice.name,
            "advised_series": list(decision.series) or None,
            "more_times": decision.more_times,
            "steady_errors": [each.to_json() for each in self.steady_errors],
            "mean_errors": [each.to_json() for each in self.steady.whole],
            "wild_rows": self.wild_rows,
            "budgets": list(map(dataclasses.asdict, self.budgets)),
            "coverage": list(map(dataclasses.asdict, self.coverage)),
            "source": self.series.name,
            "dropped": self.series.dropped,
            "game": self.series.game.name,
            "forecaster": self.forecaster,
            "seed": self.seed,
            "delta": self.delta,
            "changes": self.scores.terms.changes,
            "before": self.before.to_json(),
            "after": self.after.to_json(),
            "repairs": {name: each.to_json() for name, each in self.repairs.items()},
            "compared": {name: each.to_json() for name, each in self.compared.items()},
            "by_series": [each.to_json() for each in self.by_series],
            "by_lead": [each.to_json() for each in self.by_lead],
            "leads": [int(chronology.ahead.min()), int(chronology.ahead.max())],
            "lead_unit": chronology.unit,
            "independent": chronology.independent,
            "detectable": self.detectable,
            "reliability": [{"of": each.of, "bins": [one._asdict() for one in each.bins]} for each in self.reliability],
            "apparent_quantiles": self.apparent_quantiles,
            "anchor": self.anchor._asdict() | {"holds": self.anchor.holds},
            "certified": self.certified,
            "sentences": self.sentences._asdict(),
            "notes": self.notes,
        }

    def __str__(self) -> str:
        return audit_text.summary(self, self.notes)

    def __repr__(self) -> str:
        return f"<Audit of {self.series.name}: {self.rounds:,} rounds, advice {self.advice!r}>"

    def to_latex(self) -> str:
        """The comparisons, the results by series and lead, and every score. The tables need booktabs."""
        return latex([*audit_tables.findings(self), audit_tables.scores_table(self)])

    def save(self, folder: storage.PathLike) -> None:
        """Write `results.json` and the report, and replace no file of yours."""
        with OutputFolder(folder, "audit") as output:
            self.write(output)

    def write(self, folder: OutputFolder) -> None:
        with folder.writing(stored := self.to_json()) as draft:
            storage.write_json(draft / "results.json", stored)
            page = Path(__file__).with_name("audit.html")
            write_report(draft, page, audit_page.content(self, self.notes), self.to_latex())
