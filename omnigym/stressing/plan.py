"""From what the user asked for to a list of jobs, with every mistake found before any is run."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from omnigym import limits
from omnigym.adversaries.budget import LONGEST_TRIAL
from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import AdversaryLike, AdversarySpec, parse_adversary
from omnigym.adversaries.pool import Carried
from omnigym.adversaries.protocol import Effort
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.errors import NEEDS_TRAIN, InputError, whole_number
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.runs.runner import Runner
from omnigym.runs.store import key_of
from omnigym.scoring.scores import parse_objective
from omnigym.scoring.user_score import ScoreLike, check_names
from omnigym.stressing.first_look import look_at, try_loading
from omnigym.stressing.job import LONGER, UNATTACKED, Job, Stage
from omnigym.stressing.presets import FULL, QUICK, Preset
from omnigym.stressing.stored import world_of

EPISODES = 32
_LONGER_EPISODES = 8
_MOST_LISTED = 10_000  # forecasters, seeds and the like
_NO_ATTACK = dataclasses.replace(parse_adversary("coins"), name="the data as it is")  # at radius 0, any would do
_PEEKING = 'The view "peek" shows the adversary the draw. That breaks the protocol, and no guarantee applies.'
Item = TypeVar("Item")
Spec = TypeVar("Spec", ForecasterSpec, AdversarySpec)


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    config: dict[str, Any]  # as JSON
    notes: list[str]  # what the user should be told


class _Role(NamedTuple):
    """An adversary's part in a plan."""

    adversary: AdversarySpec  # named by its label
    spelling: str
    kind: str
    stage: Stage
    learns: bool


_BEST = _Role(AdversarySpec("transfer", Carried), "transfer", Carried.kind, Stage.GROWTH, learns=False)


class _Request(NamedTuple):
    """What all of a plan's jobs share."""

    seeds: list[int]
    episodes: int
    effort: Effort
    has_steps: bool  # the user gave the learners' budget
    has_search_steps: bool

    def jobs(self, label: str, setup: Setup, roles: Iterable[_Role]) -> list[Job]:
        return [
            Job(
                label=label,
                setup=setup,
                adversary=role.adversary,
                spelling=role.spelling,
                kind=role.kind,
                seed=seed,
                episodes=self.episodes,
                effort=self.effort,
                stage=role.stage,
                has_budget=self.has_steps if role.learns else self.has_search_steps,
            )
            for role, seed in itertools.product(roles, self.seeds)
        ]

    def longer(self, label: str, setup: Setup) -> list[Job]:
        """Those that measure a contest's growth."""
        fewer = self._replace(episodes=min(self.episodes, _LONGER_EPISODES))
        return fewer.jobs(label, dataclasses.replace(setup, horizon=LONGER * setup.horizon), [_BEST])

    def rules(self, label: str, setup: Setup, roles: Iterable[_Role]) -> list[Job]:
        """Those that explain what the first seed found."""
        return self._replace(seeds=self.seeds[:1]).jobs(
            label, setup, [role._replace(stage=Stage.RULES) for role in roles]
        )


def plan_stress(
    runner: Runner,
    base: Setup,
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    objectives: Iterable[ScoreLike] | ScoreLike | None = None,
    adversaries: Mapping[str, AdversaryLike] | Iterable[AdversaryLike] | AdversaryLike | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    quick: bool = False,
) -> Plan:
    """Every combination, in the game, data and view of `base`. The runner takes a first look at users' code."""
    if not isinstance(quick, bool):
        raise InputError(f"quick must be true or false, not {quick!r}.")
    preset = QUICK if quick else FULL
    specs = labelled("forecasters", forecasters, preset.forecasters, parse_forecaster)
    attackers = labelled("adversaries", adversaries, preset.adversaries, parse_adversary)
    lengths = [whole_number("horizon", horizon, 1) for horizon in _listed("horizons", horizons, [base.horizon])]
    run_seeds = [whole_number("seed", seed) for seed in _listed("seeds", seeds, [0])]
    episodes = whole_number("episodes", episodes, 2, limits.EPISODES)
    effort = Effort(
        preset.effort.search if search_steps is None else whole_number("search_steps", search_steps),
        preset.effort.train if steps is None else whole_number("steps", steps),
    )
    named = [parse_objective(each) for each in _listed("objectives", objectives, preset.objectives)]
    try_loading(runner, specs.values(), attackers.values(), named)
    notes = [] if base.series is None else list(base.series.notes)
    if base.view == "peek":
        notes.append(_PEEKING)
    if not base.rule.is_best_response:
        notes.append(f'The agents follow "{base.rule}". Both strains still judge the forecasts for best responders.')
    roles = _roles(attackers, steps, notes)
    cells, promised = _cells(runner, base, specs, lengths, notes)
    try_loading(runner, [], [], promised)
    check_names([*named, *promised])
    goals = list(dict.fromkeys(named if objectives is not None else [*named, *promised]))
    proven = {label: [] if objectives is not None else _proven(spec, goals) for label, spec in specs.items()}

    asked = _Request(
        run_seeds, episodes, effort, has_steps=steps is not None, has_search_steps=search_steps is not None
    )
    leading = "violation" if "violation" in goals else goals[0]
    # A quick run has time to train once. Against `binned`, a learner finds what scripts miss.
    trained_on = next((label for label, spec in specs.items() if spec.name == "binned"), next(iter(specs))), leading

    jobs = []
    for label, cell in cells:
        for objective in [*goals, *proven[label]]:
            setup = dataclasses.replace(cell, objective=objective)
            Engine(setup, min(episodes, EPISODES))  # refuses a bad option, a costly objective or a run too large
            if adversaries is not None:
                jobs += asked.jobs(label, setup, roles)
                continue
            own = [role for role in roles if preset.has(role.spelling, setup)]
            own = [role for role in own if not (quick and role.learns) or (label, objective) == trained_on]
            jobs += asked.jobs(label, setup, own)
            if _grows(preset, setup, lengths):
                jobs += asked.longer(label, setup)
            if objective == leading and setup.horizon == min(lengths) <= LONGEST_TRIAL:
                jobs += asked.rules(label, setup, [role for role in own if role.learns] if quick else [_BEST])
        if base.series is not None:
            still = dataclasses.replace(cell, objective="strain", radius=0.0)
            jobs.append(Job(label, still, _NO_ATTACK, "coins", UNATTACKED, run_seeds[0], 1, Effort(0, 0)))

    shared = {key: value for key, value in base.describe().items() if key not in ("forecaster", "objective", "horizon")}
    config = shared | {
        "forecasters": {label: forecaster.name for label, forecaster in specs.items()},
        "objectives": list(map(str, goals)),
        "promised": proven,
        "adversaries": [role.adversary.name for role in roles],
        "horizons": lengths,
        "seeds": run_seeds,
        "episodes": episodes,
        "effort": {label: {"search": effort.search, "train": effort.train} for label in specs},
        "quick": quick,
        "digest": key_of(world_of(base, base.declared), users_code=False),  # of the game and any data
    }
    return Plan(jobs, config, notes)


def _cells(
    runner: Runner, base: Setup, forecasters: Mapping[str, ForecasterSpec], horizons: list[int], notes: list[str]
) -> tuple[list[tuple[str, Setup]], list[str]]:
    """A setup for each forecaster and horizon, and the scores on which users' forecasters have made promises."""
    cells, promised = [], []
    for label, forecaster in forecasters.items():
        setup = dataclasses.replace(base, forecaster=forecaster, horizon=max(horizons))
        look = look_at(runner, label, setup)
        promised += look.promised
        if look.hides_a_draw:
            setup = dataclasses.replace(setup, view="black-box")
            notes.append(
                f'"{label}" draws its own random point, which a preview would reveal, so it was attacked black-box. '
                "Return an omnigym.Mixture to be attacked as the paper's game has it."
            )
        if (caveat := forecaster.caveat(setup.game)) and caveat not in notes:
            notes.append(caveat)
        cells += [(label, dataclasses.replace(setup, horizon=horizon)) for horizon in horizons]
    return cells, promised


def _proven(forecaster: ForecasterSpec, objectives: list[str]) -> list[str]:
    """The further scores that a certificate must be attacked on. Its strains are measured in every episode."""
    promised = forecaster.certificate.objectives if forecaster.certificate else ()
    return [score for score in promised if score not in objectives]


def _grows(preset: Preset, setup: Setup, horizons: list[int]) -> bool:
    """Whether to measure a score's growth: at the longest horizon, if longer episodes are cheap and have data."""
    has_rows = setup.series is None or LONGER * setup.horizon <= len(setup.series)
    is_cheap = setup.horizon <= LONGEST_TRIAL and setup.declared.margin != "length"
    return setup.objective in preset.growing and setup.horizon == max(horizons) and is_cheap and has_rows


def _listed(what: str, given: Any, default: Iterable[Item]) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return list(default)
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    items = list(limits.at_most(what, given, _MOST_LISTED)) if is_several else [given]
    if not items:
        raise InputError(f"no {what} are given.")
    return [item for k, item in enumerate(items) if item not in items[:k]]


def labelled(what: str, given: Any, default: Iterable[str], parse: Callable[[Any], Spec]) -> dict[str, Spec]:
    """By the user's labels, or else by their own names, numbered where two are the same."""
    if isinstance(given, Mapping):
        return {str(label): parse(given[label]) for label in _listed(what, given, ())}
    specs: dict[str, Spec] = {}
    for spec in map(parse, _listed(what, given, default)):
        labels = itertools.chain([spec.name], (f"{spec.name} ({k})" for k in itertools.count(2)))
        specs[next(label for label in labels if label not in specs)] = spec
    return specs


def _roles(adversaries: Mapping[str, AdversarySpec], steps: int | None, notes: list[str]) -> list[_Role]:
    """Of the adversaries that can run."""
    roles = [_role(label, spec) for label, spec in adversaries.items()]
    learners = [role.adversary.name for role in roles if role.learns]
    if learners and (steps == 0 or not can_train()):
        why = "There are no steps to train for." if steps == 0 else NEEDS_TRAIN
        if len(learners) == len(roles):
            raise InputError(f"every adversary named must be trained. {why}")
        if steps != 0:
            notes.append(f"Left out {', '.join(learners)}. {why}")
        return [role for role in roles if not role.learns]
    return roles


def _role(label: str, spec: AdversarySpec) -> _Role:
    made = spec.make()
    kind, learns = "user" if spec.is_users else made.kind, isinstance(made, Learner)
    if spec.name in ("transfer", "ambush") and not spec.is_users:
        stage = Stage.TRANSFER
    else:
        stage = Stage.SEARCHES if learns or (kind == "search" and not spec.source) else Stage.SCRIPTS
    return _Role(dataclasses.replace(spec, name=label), spec.name, kind, stage, learns)
