"""Repairs and other models as candidates to replace a log's forecasts, and the rule that picks among them."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from omnigym.auditing.changes import Change
from omnigym.auditing.effects import Effects


@dataclass(frozen=True)
class Candidate:
    name: str
    effects: Effects
    changes: tuple[Change, ...]  # from the log as it is
    supported: bool  # the intervals support using it
    certified: bool | None = None  # for a repair with a guarantee: it solved its rounds closely enough

    @property
    def clear(self) -> list[Change]:
        return self.that_are("better") + self.that_are("worse")

    def that_are(self, direction: str) -> list[Change]:
        return [change for change in self.changes if change.direction == direction]

    def to_json(self) -> dict[str, Any]:
        changes = list(map(dataclasses.asdict, self.changes))
        return {"supported": self.supported, "certified": self.certified, **self.effects.verdict, "changes": changes}


def supported(before: Effects, after: Effects, changes: tuple[Change, ...]) -> bool:
    """Something must firmly improve, and no agent may only lose.

    Even perfect forecasts can be shifted to trade earnings for breaches, so a trade counts only if the forecasts
    are firmly more accurate, or have stopped being harmful. Broken forecasts also give way to a gain with no loss.
    """
    better, worse = ([each for each in changes if each.direction == way] for way in ("better", "worse"))
    losers = {each.agent for each in worse} - {each.agent for each in better}  # "" stands for accuracy
    if losers - {""} or not any(each.firm for each in better):
        return False
    accurate = any(each.firm and each.measure == "rmse" for each in better) and all(each.agent for each in worse)
    return accurate or (before.harmful and not after.harmful) or (before.broken and not worse)


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """The best first: supported, then not harmful, then by figures better less figures worse, then by squared error."""

    def merit(each: Candidate) -> tuple[bool, bool, int, float]:
        balance = len(each.that_are("better")) - len(each.that_are("worse"))
        return not each.supported, each.effects.harmful, -balance, float(each.effects.scores["squared_error"] or 0)

    return sorted(candidates, key=merit)
