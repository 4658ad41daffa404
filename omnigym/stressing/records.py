"""The rows, ranking and verdicts of a stress test. The manual's page on formats says what each field means."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key")
Status = Literal["kept", "refuted", "untested"]
Reason = Literal[
    "not asked", "vacuous", "peek", "other rule", "uncertified", "unfinished", "undefined", "too few episodes"
]


@dataclass(eq=False, repr=False)
class Record(dict[str, Any]):
    """A dataclass that is also the JSON object that it is stored as: `row.mean` is `row["mean"]`."""

    def __new__(cls, *_: Any, **__: Any) -> Self:
        record = super().__new__(cls)
        record.__dict__ = record
        return record

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Fields that an older file lacks take their defaults, and other keys are kept."""
        record = cls(**{each.name: stored[each.name] for each in dataclasses.fields(cls) if each.name in stored})
        record.update(stored)
        return record


@dataclass(eq=False, repr=False)
class Row(Record):
    forecaster: str
    objective: str
    adversary: str
    kind: str
    mean: float | None
    low: float | None
    high: float | None
    episodes: int
    horizon: int
    view: str
    bound: float | None
    vacuous: bool
    breaks_after: float | None
    attack: str | None
    trained: list[str]
    error: str | None
    prepared_rounds: int | None = None
    converged: bool | None = None
    out_of_time: bool = False
    started_from: str | None = None
    undefined: int = 0
    curves: list[list[list[Any]]] = field(default_factory=list)
    tail: float | None = None


@dataclass(eq=False, repr=False)
class Rank(Record):
    objective: str
    horizon: int
    forecaster: str
    mean: float | None
    low: float | None
    high: float | None
    adversary: str | None
    bound: float | None
    vacuous: bool
    converged: bool | None
    out_of_time: bool
    complete: bool
    undefined: int
    tail: float | None = None
    growth: float | None = None


@dataclass(eq=False, repr=False)
class LeftOut(Record):
    """An attack that was planned and not played."""

    forecaster: str
    objective: str
    horizon: int
    adversary: str
    reason: Literal["unfinished", "unsuited"]
    note: str | None = None


@dataclass(eq=False, repr=False)
class Unattacked(Record):
    forecaster: str
    horizon: int
    scores: dict[str, float | None]
    attack: str


@dataclass(eq=False, repr=False)
class Explanation(Record):
    """A forecaster's worst attack as a few rules."""

    forecaster: str
    objective: str
    horizon: int
    adversary: str
    share: float | None  # of the attack's score that the rules keep
    lines: list[str]  # none unless they keep most of it
    summary: str


@dataclass(eq=False, repr=False)
class Promise(Record):
    score: str
    bound: float
    status: Status
    proven: bool  # it follows from a built-in certificate, and is not a user's word
    horizon: int | None = None  # None for a strain, whose test spans them all
    reason: Reason | None = None  # why it is untested
    adversary: str | None = None
    exceeded: int | None = None
    episodes: int | None = None

    @property
    def set_aside(self) -> bool:
        """Whether it is untested for a reason that no one need be warned of."""
        return self.reason == "not asked" or (self.reason == "vacuous" and self.proven)


@dataclass(eq=False, repr=False)
class StrainTest(Record):
    """What all the attacks showed of one certificate's strain."""

    strain: float
    exceeded: bool
    adversary: str
    attack: str
    witness: str | None
    testable: bool = True  # the episodes were long enough for some forecasts to take it past 1


@dataclass(eq=False, repr=False)
class Verdict(Record):
    forecaster: str
    episodes: int
    error: str | None
    broken: bool | None = None
    strain: float | None = None
    attack: str | None = None
    adversary: str | None = None
    detectable: float | None = None
    certified: bool | None = None
    witness: str | None = None
    harmful: bool | None = None
    harm_strain: float | None = None
    harm_attack: str | None = None
    harm_adversary: str | None = None
    harm_witness: str | None = None
    unknown: str | None = None
    cheats: bool = False
    promises: list[Promise] | None = None  # None if they are not known
    strains: dict[str, StrainTest] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        verdict = super().from_json(stored)
        verdict.promises = verdict.promises and list(map(Promise.from_json, verdict.promises))
        verdict.strains = {name: StrainTest.from_json(each) for name, each in verdict.strains.items()}
        for name, keys in _OWN_KEYS.items():
            if name not in verdict.strains and verdict[keys["strain"]] is not None:
                verdict.strains[name] = StrainTest(**{key: verdict[own] for key, own in keys.items()})
        if verdict.broken is None and verdict.unknown is None:
            verdict.unknown = f"It failed: {verdict.error}"
        return verdict

    def add(self, name: str, test: StrainTest) -> None:
        self.strains[name] = test
        self.update({own: test[key] for key, own in _OWN_KEYS.get(name, {}).items()})

    @property
    def status(self) -> Status | None:
        """Of its promises together: kept if some were and none was refuted. None if it made none."""
        found = {promise.status for promise in self.promises or ()}
        worst_first: tuple[Status, ...] = "refuted", "kept", "untested"
        return next((status for status in worst_first if status in found), None)


_OWN_KEYS = {  # some strains' tests also stand in a verdict itself, under these keys
    "strain": {"exceeded": "broken"} | {key: key for key in ("strain", "adversary", "attack", "witness")},
    "harm_strain": {"exceeded": "harmful"}
    | {key: f"harm_{key}" for key in ("strain", "adversary", "attack", "witness")},
}


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
