"""From what the user asked for to a list of jobs, with every mistake found before any is run."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import AdversaryLike, AdversarySpec, parse_adversary
from omnigym.adversaries.protocol import Effort
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.errors import NEEDS_TRAIN, InputError, whole_number
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.stressing.job import UNATTACKED, Job, Transfer
from omnigym.stressing.stages import LEARN, TRANSFER

FORECASTERS = ("unbiased", "guard", "constant", "last", "mean", "ema", "window", "binned", "oracle")
OBJECTIVES = ("strain", "violation")
ADVERSARIES = (
    "coins",
    "fixed",
    "square",
    "contrarian",
    "border",
    "greedy",
    "cross-entropy",
    "evolution",
    "transfer",
    "ppo",
)
EPISODES = 32
MOST_EPISODES = 100_000
_NO_ATTACK = dataclasses.replace(parse_adversary("coins"), name="the data as it is")  # at radius 0, any would do
Item = TypeVar("Item")
Spec = TypeVar("Spec", ForecasterSpec, AdversarySpec)


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    config: dict[str, Any]  # as JSON
    notes: list[str]  # what the user should be told


def plan_stress(
    base: Setup,
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    objectives: Iterable[str] | str | None = None,
    adversaries: Mapping[str, AdversaryLike] | Iterable[AdversaryLike] | AdversaryLike | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    from_scratch: bool = False,
) -> Plan:
    """Every combination, in the game, data and view of `base`."""
    labelled = _labelled("forecasters", forecasters, FORECASTERS, parse_forecaster)
    goals, lengths = _listed("objectives", objectives, OBJECTIVES), _listed("horizons", horizons, [base.horizon])
    lengths = [whole_number("horizon", horizon, 1) for horizon in lengths]
    run_seeds = [whole_number("seed", seed) for seed in _listed("seeds", seeds, [0])]
    episodes = whole_number("episodes", episodes, 2, MOST_EPISODES)
    effort = Effort(
        Effort.search if search_steps is None else whole_number("search_steps", search_steps),
        Effort.train if steps is None else whole_number("steps", steps),
    )
    if not isinstance(from_scratch, bool):
        raise InputError(f"from_scratch must be true or false, not {from_scratch!r}.")
    notes = [] if base.series is None else list(base.series.notes)
    default = default_adversaries(len(labelled))
    roles = _roles(_labelled("adversaries", adversaries, default, parse_in_plan), steps, from_scratch, notes)
    last_stage = max(stage for _, stage in roles.values())
    if base.view == "peek":
        notes.append(
            'The view "peek" shows the adversary the draw. That breaks the protocol, and no guarantee applies.'
        )

    jobs = []
    for (label, forecaster), horizon in itertools.product(labelled.items(), lengths):
        for objective in goals:
            setup = dataclasses.replace(base, forecaster=forecaster, horizon=horizon, objective=objective)
            Engine(setup, min(episodes, EPISODES))  # refuses a bad option, a costly objective or a run too large
            jobs += [
                Job(label, setup, adversary, kind, seed, episodes, effort, stage, is_followed=stage < last_stage)
                for adversary, (kind, stage) in roles.items()
                for seed in run_seeds
            ]
        if base.series is not None:
            still = dataclasses.replace(setup, objective="strain", radius=0.0)
            jobs.append(Job(label, still, _NO_ATTACK, UNATTACKED, run_seeds[0], 1, Effort(0, 0)))

    shared = {key: value for key, value in base.describe().items() if key not in ("forecaster", "objective", "horizon")}
    config = shared | {
        "forecasters": {label: forecaster.name for label, forecaster in labelled.items()},
        "objectives": goals,
        "adversaries": [each.name for each in roles],
        "horizons": lengths,
        "seeds": run_seeds,
        "episodes": episodes,
        "effort": {label: {"search": effort.search, "train": effort.train} for label in labelled},
        "from_scratch": from_scratch,
    }
    return Plan(jobs, config, notes)


def default_adversaries(forecasters: int) -> list[str]:
    return [name for name in ADVERSARIES if name != "transfer" or forecasters > 1]


def parse_in_plan(adversary: AdversaryLike) -> AdversarySpec:
    """As `parse_adversary`, but a plan also has `transfer`, which needs other forecasters."""
    is_transfer = isinstance(adversary, str) and adversary == "transfer"
    return AdversarySpec("transfer", Transfer) if is_transfer else parse_adversary(adversary)


def _listed(what: str, given: Any, default: Iterable[Item]) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return list(default)
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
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
) -> dict[AdversarySpec, tuple[str, int]]:
    """The adversaries that can run, named by their labels, with the kind and the stage of each."""
    made = {dataclasses.replace(spec, name=label): spec.make() for label, spec in adversaries.items()}
    learners = [spec.name for spec, each in made.items() if isinstance(each, Learner)]
    if learners and (steps == 0 or not can_train()):
        why = "There are no steps to train for." if steps == 0 else NEEDS_TRAIN
        if len(learners) == len(made):
            raise InputError(f"every adversary named must be trained. {why}")
        if steps != 0:
            notes.append(f"Left out {', '.join(learners)}. {why}")
        made = {spec: each for spec, each in made.items() if spec.name not in learners}
    return {
        spec: (
            "user" if spec.is_users else each.kind,
            TRANSFER if isinstance(each, Transfer) else LEARN if spec.name in learners and not from_scratch else 0,
        )
        for spec, each in made.items()
    }
