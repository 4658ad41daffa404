"""From what the user asked for to a list of jobs, with every mistake found before any is run."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from omnigym import limits
from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import AdversaryLike, AdversarySpec, parse_adversary
from omnigym.adversaries.protocol import Adversary, Effort
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.errors import NEEDS_TRAIN, InputError, whole_number
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.runs.files import JobFiles
from omnigym.scoring.scores import parse_objective
from omnigym.scoring.user_score import ScoreLike, check_names
from omnigym.stressing.job import UNATTACKED, Job, Transfer
from omnigym.stressing.promises import promised_objectives
from omnigym.stressing.stages import LEARN, SCRIPTS, SEARCH, TRANSFER

_CERTIFIED = ("unbiased", "guard", "combined")
FORECASTERS = (*_CERTIFIED, "constant", "last", "mean", "ema", "window", "binned", "oracle")
OBJECTIVES = ("strain", "violation", "swap_regret")
_SCRIPTS = ("coins", "fixed", "square", "contrarian", "border", "greedy")
ADVERSARIES = (*_SCRIPTS, "plan", "cross-entropy", "evolution", "transfer", "ppo")
EPISODES = 32
_MOST_LISTED = 10_000  # forecasters, seeds and the like
_NO_ATTACK = dataclasses.replace(parse_adversary("coins"), name="the data as it is")  # at radius 0, any would do
Item = TypeVar("Item")
Spec = TypeVar("Spec", ForecasterSpec, AdversarySpec)


class Preset(NamedTuple):
    """What a run does where the user does not say."""

    forecasters: tuple[str, ...]
    adversaries: tuple[str, ...]
    effort: Effort
    minutes: float  # that it is fitted into
    spared: tuple[tuple[str, str], ...] = ()  # pairs of adversary and objective that are not worth their time


FULL = Preset(FORECASTERS, ADVERSARIES, Effort(), minutes=10)
QUICK = Preset(
    (*_CERTIFIED, "last", "ema"),
    ("border", "greedy", "cross-entropy", "ppo"),
    Effort(search=100_000, train=200_000),
    minutes=2,
    spared=(("greedy", "strain"), ("cross-entropy", "violation"), ("cross-entropy", "swap_regret")),
)


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    config: dict[str, Any]  # as JSON
    notes: list[str]  # what the user should be told
    minutes: float | None = None  # that it should be fitted into, if the user sets no limit
    given: frozenset[str] = frozenset()  # the keywords that the user set, which that default must leave alone
    keys: list[str | None] | None = None  # for each job, if results are stored
    files: list[JobFiles] | None = None  # for each job, if jobs run among copies of their files

    @property
    def all_files(self) -> JobFiles:
        return functools.reduce(JobFiles.__or__, dict.fromkeys(self.files or ()), JobFiles())

    def files_of(self, k: int, job: Job) -> JobFiles | None:
        """Job k's files, with those of any adversary of the user's that it starts from."""
        if self.files is None:
            return None
        borrowed = [self.files[start.origin] for start in job.starts if start.adversary.source]
        return functools.reduce(JobFiles.__or__, borrowed, self.files[k])


class _Role(NamedTuple):
    """An adversary's part in a plan."""

    adversary: AdversarySpec  # named by its label
    spelling: str
    kind: str
    stage: int
    learns: bool


def plan_stress(
    base: Setup,
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    objectives: Iterable[ScoreLike] | ScoreLike | None = None,
    adversaries: Mapping[str, AdversaryLike] | Iterable[AdversaryLike] | AdversaryLike | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    from_scratch: bool = False,
    quick: bool = False,
    try_loading: Callable[[list[ForecasterSpec], list[AdversarySpec], list[str]], None] = lambda *_: None,
) -> Plan:
    """Every combination, in the game, data and view of `base`. `try_loading` is called before users' code is run."""
    for name, flag in ("from_scratch", from_scratch), ("quick", quick):
        if not isinstance(flag, bool):
            raise InputError(f"{name} must be true or false, not {flag!r}.")
    preset = QUICK if quick else FULL
    labelled = _labelled("forecasters", forecasters, preset.forecasters, parse_forecaster)
    attackers = _labelled("adversaries", adversaries, default_adversaries(len(labelled), preset), parse_in_plan)
    lengths = [whole_number("horizon", horizon, 1) for horizon in _listed("horizons", horizons, [base.horizon])]
    run_seeds = [whole_number("seed", seed) for seed in _listed("seeds", seeds, [0])]
    episodes = whole_number("episodes", episodes, 2, limits.EPISODES)
    effort = Effort(
        preset.effort.search if search_steps is None else whole_number("search_steps", search_steps),
        preset.effort.train if steps is None else whole_number("steps", steps),
    )
    try_loading(list(labelled.values()), list(attackers.values()), [])
    promised = [score for forecaster in labelled.values() for score in promised_objectives(forecaster)]
    named = [parse_objective(each) for each in _listed("objectives", objectives, [*OBJECTIVES, *promised])]
    try_loading([], [], named)
    check_names([*named, *promised])
    goals = list(dict.fromkeys(named))
    notes = [] if base.series is None else list(base.series.notes)
    roles = _roles(attackers, steps, from_scratch or quick, notes)
    if base.view == "peek":
        notes.append(
            'The view "peek" shows the adversary the draw. That breaks the protocol, and no guarantee applies.'
        )

    def may_settle(role: _Role) -> bool:
        return role.stage in (SEARCH, LEARN) and not quick and (steps if role.learns else search_steps) is None

    def is_limited(setup: Setup) -> bool:
        """A forecaster that the user names is attacked in full."""
        is_proven = setup.forecaster.certificate is not None and setup.view != "peek"
        return forecasters is None and (is_proven or setup.forecaster.kind.told_the_mean)

    def job_for(label: str, setup: Setup, role: _Role, seed: int) -> Job:
        return Job(
            label,
            setup,
            role.adversary,
            role.kind,
            seed,
            episodes,
            effort,
            stage=role.stage,
            is_followed=any(each.stage >= TRANSFER or may_settle(each) for each in roles if each.stage > role.stage),
            may_settle=may_settle(role),
            is_limited=is_limited(setup),
            spelling=role.spelling,
        )

    def is_planned(role: _Role, label: str, objective: str) -> bool:
        if adversaries is not None:
            return True
        if quick and role.learns:  # there is time to train only once
            return (label, objective) == (next(iter(labelled)), "violation" if "violation" in goals else goals[0])
        return (role.spelling, objective) not in preset.spared

    jobs = []
    for (label, forecaster), horizon in itertools.product(labelled.items(), lengths):
        for objective in goals:
            setup = dataclasses.replace(base, forecaster=forecaster, horizon=horizon, objective=objective)
            Engine(setup, min(episodes, EPISODES))  # refuses a bad option, a costly objective or a run too large
            for role, seed in itertools.product(roles, run_seeds):
                if is_planned(role, label, objective):
                    jobs.append(job_for(label, setup, role, seed))
        if base.series is not None:
            still = dataclasses.replace(setup, objective="strain", radius=0.0)
            jobs.append(Job(label, still, _NO_ATTACK, UNATTACKED, run_seeds[0], 1, Effort(0, 0)))

    shared = {key: value for key, value in base.describe().items() if key not in ("forecaster", "objective", "horizon")}
    config = shared | {
        "forecasters": {label: forecaster.name for label, forecaster in labelled.items()},
        "objectives": list(map(str, goals)),
        "adversaries": [role.adversary.name for role in roles],
        "horizons": lengths,
        "seeds": run_seeds,
        "episodes": episodes,
        "effort": {label: {"search": effort.search, "train": effort.train} for label in labelled},
        "from_scratch": from_scratch or quick,
        "quick": quick,
    }
    asked = {"adversaries": adversaries, "horizons": horizons, "steps": steps}
    given = {name for name, value in asked.items() if value is not None} | (
        {"episodes"} if episodes != EPISODES else set()
    )
    return Plan(jobs, config, notes, preset.minutes if search_steps is None else None, frozenset(given))


def default_adversaries(forecasters: int, preset: Preset = FULL) -> list[str]:
    return [name for name in preset.adversaries if name != "transfer" or forecasters > 1]


def parse_in_plan(adversary: AdversaryLike) -> AdversarySpec:
    """As `parse_adversary`, but a plan also has `transfer`, which needs other forecasters."""
    is_transfer = isinstance(adversary, str) and adversary == "transfer"
    return AdversarySpec("transfer", Transfer) if is_transfer else parse_adversary(adversary)


def _listed(what: str, given: Any, default: Iterable[Item]) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return list(default)
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    items = list(limits.at_most(what, given, _MOST_LISTED)) if is_several else [given]
    if not items:
        raise InputError(f"no {what} are given.")
    return [item for k, item in enumerate(items) if item not in items[:k]]


def _labelled(what: str, given: Any, default: Iterable[str], parse: Callable[[Any], Spec]) -> dict[str, Spec]:
    """By the user's labels, or else by their own names, numbered where two are the same."""
    if isinstance(given, Mapping):
        return {str(label): parse(given[label]) for label in _listed(what, given, ())}
    labelled: dict[str, Spec] = {}
    for spec in map(parse, _listed(what, given, default)):
        labels = itertools.chain([spec.name], (f"{spec.name} ({k})" for k in itertools.count(2)))
        labelled[next(label for label in labels if label not in labelled)] = spec
    return labelled


def _roles(
    adversaries: Mapping[str, AdversarySpec], steps: int | None, from_scratch: bool, notes: list[str]
) -> list[_Role]:
    """Of the adversaries that can run."""
    roles = [_role(label, spec, spec.make(), from_scratch) for label, spec in adversaries.items()]
    learners = [role.adversary.name for role in roles if role.learns]
    if learners and (steps == 0 or not can_train()):
        why = "There are no steps to train for." if steps == 0 else NEEDS_TRAIN
        if len(learners) == len(roles):
            raise InputError(f"every adversary named must be trained. {why}")
        if steps != 0:
            notes.append(f"Left out {', '.join(learners)}. {why}")
        return [role for role in roles if not role.learns]
    return roles


def _role(label: str, spec: AdversarySpec, made: Adversary, from_scratch: bool) -> _Role:
    kind, learns = "user" if spec.is_users else made.kind, isinstance(made, Learner)
    if isinstance(made, Transfer):
        stage = TRANSFER
    elif learns:
        stage = SEARCH if from_scratch else LEARN
    else:
        stage = SEARCH if kind == "search" and not spec.source else SCRIPTS
    return _Role(dataclasses.replace(spec, name=label), spec.name, kind, stage, learns)
