"""The results of a stress test, as the user holds them."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from omnigym import storage
from omnigym.report import stress_page
from omnigym.report.answer import answer
from omnigym.report.comparison import by_kind, contests
from omnigym.report.page import write_report
from omnigym.report.standings import Standings
from omnigym.report.tables import latex
from omnigym.report.text import printable
from omnigym.report.verdict_text import verdict_text
from omnigym.runs.folder import OutputFolder
from omnigym.stressing.summary import Summary

if TYPE_CHECKING:
    import pandas as pd


class Results(Summary):
    """`ranking`, `rows`, `verdicts`, `notes` and `config` are as in `results.json`."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each forecaster, objective, horizon and adversary."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def to_latex(self) -> str:
        """The table of forecasters for each horizon, then one of attacks for each objective. They need booktabs."""
        standings = [Standings.of(self, horizon) for horizon in sorted(self.config["horizons"], reverse=True)]
        tables = [
            dataclasses.replace(each.table(), note=" ".join(f"{word}: {meaning}" for word, meaning in each.glossary()))
            for each in standings
        ]
        return latex([*tables, *map(by_kind, contests(self))])

    def save(self, folder: storage.PathLike) -> None:
        """Write `results.json`, the attacks, the adversaries and the report, and replace no file of yours."""
        with OutputFolder(folder, "stress") as output, output.writing(self.request, self.complete) as draft:
            self.write(draft)

    def write(self, folder: Path) -> None:
        super().write(folder)
        write_report(folder, "stress.html", stress_page.content(self), self.to_latex())

    def __repr__(self) -> str:
        lines = (f"{verdict.forecaster}: {verdict_text(verdict)}" for verdict in self.verdicts)
        return "\n".join(map(printable, [answer(Standings.of(self)), *lines]))
