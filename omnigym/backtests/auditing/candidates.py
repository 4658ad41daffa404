"""Repairs and other models as candidates to replace a log's forecasts, and the rule that picks among them."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.changes import Change
from omnigym.backtests.auditing.coverage import Coverage
from omnigym.backtests.auditing.effects import Effects

GAIN = 0.05  # of a figure: a gain that is worth a change by itself, and that must be ruled out to leave a model alone


@dataclass(frozen=True)
class Candidate:
    name: str
    effects: Effects  # on the rows that it has forecasts for
    changes: tuple[Change, ...]  # from the log as it is
    evidence: tuple[Change, ...]  # those that it is judged by. With a scale, each series counts as one of size 1
    budgets: tuple[Spending, ...]
    supported: bool = False  # the intervals support using it
    certified: bool | None = None  # for a repair with a guarantee: it solved its rounds closely enough
    coverage: tuple[Coverage, ...] = ()  # if its forecasts are quantiles

    @property
    def rounds(self) -> int:
        return len(self.effects.scores.transcript)

    @property
    def over_budget(self) -> bool:
        """By more than sampling error, at some lead or in all."""
        return any(each.over for each in self.budgets)

    @property
    def near_budget(self) -> bool:
        """Sampling error can excuse much, and the cheapest repair is the one that breaches most. So this asks more."""
        return not self.over_budget and all(each.near for each in self.budgets if each.lead is None)

    def to_json(self) -> dict[str, Any]:
        lists = {
            name: list(map(dataclasses.asdict, getattr(self, name))) for name in ("changes", "budgets", "coverage")
        }
        known = {"supported": self.supported, "certified": self.certified, "rounds": self.rounds}
        return known | self.effects.verdict | lists


def that_are(direction: str, changes: Iterable[Change]) -> list[Change]:
    return [change for change in changes if change.direction == direction]


def only_loses(changes: tuple[Change, ...]) -> bool:
    """Whether some agent is worse off in something, and better off in nothing."""
    better, worse = ({each.agent for each in that_are(way, changes)} for way in ("better", "worse"))
    return bool(worse - better - {""})  # "" stands for accuracy


def is_trade(earnings: Change, changes: tuple[Change, ...]) -> bool:
    """Whether an agent's earnings changed along with more breaches."""
    return any(e.measure == "breaches" and e.agent == earnings.agent and e.after > e.before for e in changes)


def supported(before: Effects, over_budget: bool, candidate: Candidate) -> bool:
    """Something must firmly improve, and no agent may only lose.

    Even perfect forecasts can be shifted to trade earnings for breaches, so a trade counts only if the forecasts
    are firmly more accurate, or have stopped being harmful or over budget. A gain with no loss counts if the
    forecasts are broken, or if it is large.
    """
    changes = candidate.evidence
    firm, worse = [each for each in that_are("better", changes) if each.firm], that_are("worse", changes)
    if not firm or only_loses(changes):
        return False
    accurate = any(not each.agent for each in firm) and all(each.agent for each in worse)
    mended = (before.harmful and not candidate.effects.harmful) or (over_budget and not candidate.over_budget)
    large = any(
        each.measure == "earned" and (each.low or 0) > GAIN * abs(each.before) and not is_trade(each, changes)
        for each in firm
    )
    return accurate or mended or (not worse and (before.broken or large))


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """The best first: supported, within its budgets, not harmful, and with the most figures better less those worse.

    In a game with budgets, only the agents' figures count, and ties go by earnings. Otherwise they go by squared error.
    """

    def merit(each: Candidate) -> tuple[bool, bool, bool, int, float]:
        counted = [change for change in each.evidence if change.agent or not each.budgets]
        balance = len(that_are("better", counted)) - len(that_are("worse", counted))
        cost = -earnings_gain(counted) if each.budgets else float(each.effects.scores["squared_error"] or 0)
        return not each.supported, not each.near_budget, bool(each.effects.harmful), -balance, cost

    return sorted(candidates, key=merit)


def earnings_gain(changes: Iterable[Change]) -> float:
    """The agents' gains, each as a share of what it earned, summed."""
    return sum((e.after - e.before) / (abs(e.before) or 1) for e in changes if e.measure == "earned")
