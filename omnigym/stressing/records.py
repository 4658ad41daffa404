"""The rows, ranking and verdicts of a stress test. The manual's page on formats says what each field means."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key")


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


@dataclass(eq=False, repr=False)
class Rank(Record):
    objective: str
    horizon: int
    forecaster: str
    mean: float
    low: float
    high: float
    adversary: str
    bound: float | None
    vacuous: bool
    converged: bool | None
    out_of_time: bool
    complete: bool


@dataclass(eq=False, repr=False)
class Unattacked(Record):
    forecaster: str
    horizon: int
    scores: dict[str, float | None]
    attack: str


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


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
