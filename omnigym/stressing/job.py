"""The unit of work: one adversary, prepared with one seed, then judged on episodes that it has never seen."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from omnigym.adversaries.family import Family, Members
from omnigym.adversaries.library import AdversarySpec, parse_adversary
from omnigym.adversaries.protocol import Adversary, Effort
from omnigym.arrays import Floats
from omnigym.engine.setup import Setup
from omnigym.scoring.user_score import UserScore, source_of
from omnigym.stressing.episodes import Judged

UNATTACKED = "unattacked"  # the kind of a job that plays the data as it is
LONGER = 16  # times the horizon, at which growth is measured


class Stage(IntEnum):
    """A job may draw on what the jobs of earlier stages found."""

    SCRIPTS = 0  # and the data as it is, and users' adversaries
    SEARCHES = 1  # and learners
    TRANSFER = 2  # and ambushes
    GROWTH = 3  # a contest's best attacks, in longer episodes
    RULES = 4  # its best attack, put as a few rules


class Found(NamedTuple):
    """An attack that an earlier job prepared."""

    name: str
    spelling: str
    parameters: Floats | None  # if it was tuned
    network: Any  # if it was trained
    key: str | None  # of that job, unless time cut it

    def make(self) -> Adversary:
        made = parse_adversary(self.spelling).make()
        if isinstance(made, Family) and self.parameters is not None:
            return Members(made, self.parameters)
        return self.network or made


@dataclass(frozen=True)
class Job:
    label: str  # the forecaster's
    setup: Setup
    adversary: AdversarySpec  # named by its label
    spelling: str  # the adversary's own name and options
    kind: str
    seed: int
    episodes: int
    effort: Effort
    stage: Stage = Stage.SCRIPTS
    has_budget: bool = False  # the user set its rounds, so only a time limit that they set can cut it
    # What is settled as it starts:
    pool: tuple[Found, ...] = ()
    seconds: float = math.inf  # its share of the time

    @property
    def users_code(self) -> dict[str, str]:
        """By role, the name of each piece that it calls."""
        code = {} if self.setup.forecaster.built_in else {"forecaster": self.label}
        if isinstance(self.setup.objective, UserScore):
            code["score"] = str(self.setup.objective)
        if not self.setup.rule.built_in:
            code["rule"] = self.setup.rule.name
        if self.adversary.is_users:
            code["adversary"] = self.adversary.name
        return code

    @property
    def sources(self) -> list[str]:
        """The files or modules that hold that code, or a saved adversary."""
        setup = self.setup
        return [setup.forecaster.source, source_of(setup.objective), setup.rule.source, self.adversary.source]


@dataclass
class JobResult(Judged):
    """What an adversary's episodes showed, and how it was prepared."""

    prepared_rounds: int = 0
    converged: bool | None = None
    out_of_time: bool = False
    started_from: str | None = None  # the attack of the pool that it plays
    curve: list[list[Any]] = field(default_factory=list)  # a learner's [rounds trained, mean validation score or None]
    parameters: Floats | None = None  # if they were tuned
    network: Any = None  # if one was trained or planned
    rules: dict[str, Any] | None = None  # the fields of an `Explanation`, from a job of that stage
    error: str | None = None  # what the user's code did wrong
    adversary_failed: bool = False  # the error is the adversary's, and not the forecaster's
    skipped: str | None = None  # why the adversary does not apply
