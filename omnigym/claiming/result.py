"""What a run showed of each claim and forecaster."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from omnigym import storage
from omnigym.claiming.run import Ladder, Settings
from omnigym.claiming.slopes import Status, fit, status_of
from omnigym.claiming.statements import CLAIMS, SIZES
from omnigym.stressing.records import Record
from omnigym.version import VERSION

FORMAT = 1


@dataclass(eq=False, repr=False)
class ClaimRow(Record):
    """The manual's page on the claims says what each field means."""

    claim: str
    forecaster: str
    status: Status
    reason: str
    sizes: list[int]
    constants: list[float | None]
    steps: list[dict[str, Any]]
    slope: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(repr=False)
class Findings:
    rows: list[ClaimRow]
    controls: list[ClaimRow]  # one for each claim
    config: dict[str, Any]
    made_by: str = VERSION

    @classmethod
    def of(cls, ladders: Sequence[Ladder], settings: Settings) -> Self:
        rows = [row_of(each) for each in ladders if each.forecaster is not None]
        controls = {each.claim.name: row_of(each) for each in ladders if each.forecaster is None}
        for row in rows:
            if row.status == "consistent" and controls[row.claim].status != "outgrown":
                row.status, row.reason = "unknown", "the attacks did not outgrow a control that is known to fail"
        config = {"horizon": settings.horizon, "episodes": settings.episodes, "seed": settings.seed}
        return cls(rows, list(controls.values()), config)

    @property
    def forecasters(self) -> list[str]:
        return list(dict.fromkeys(row.forecaster for row in self.rows))

    def to_json(self) -> dict[str, Any]:
        """The content of `results.json`."""
        about = {"format": FORMAT, "made_by": self.made_by, "settings": self.config}
        return about | {"rows": self.rows, "controls": self.controls}

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """From a run's folder, or its `results.json`."""
        file = Path(path) / "results.json" if Path(path).is_dir() else path
        stored = storage.read_json(file, "test of the claims", FORMAT)
        try:
            rows, controls = ([ClaimRow.from_json(row) for row in stored[key]] for key in ("rows", "controls"))
            if not {row.claim for row in rows} == {row.claim for row in controls} <= CLAIMS.keys():
                raise ValueError("its claims are not the paper's, each with a control")
            return cls(rows, controls, stored["settings"], stored["made_by"])
        except (KeyError, TypeError, ValueError) as error:
            raise storage.unreadable(file, "test of the claims", error) from error


def row_of(ladder: Ladder) -> ClaimRow:
    """What the ladder shows, leaving its control aside."""
    sizes, constants = [step.size for step in ladder.steps], [step.constants for step in ladder.steps]
    row = ClaimRow(
        claim=ladder.claim.name,
        forecaster=ladder.label,
        status="unknown",
        reason=ladder.stopped,
        sizes=sizes,
        constants=[None if None in each else float(np.array(each).mean()) for each in constants],
        steps=[step._asdict() for step in ladder.steps],
    )
    if None in row.constants:
        row.reason = "some episode left no benchmark"
    elif len(sizes) == SIZES:
        row.slope, row.low, row.high = fit(sizes, np.array(constants))
        row.status, row.reason = status_of(sizes, np.array(constants))
    return row
