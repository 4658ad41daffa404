"""From what the user asked for to a list of jobs, with every mistake found before any is run."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import AdversarySpec, parse_adversary
from omnigym.adversaries.protocol import Effort
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.errors import NEEDS_TRAIN, InputError, whole_number
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.forecasters.protocol import ForecasterError
from omnigym.stressing.job import Job

FORECASTERS = ("unbiased", "constant", "last", "mean", "ema", "window", "oracle")
OBJECTIVES = ("strain", "violation")
ADVERSARIES = ("coins", "fixed", "square", "contrarian", "border", "greedy", "cross-entropy", "ppo")
EPISODES = 32
MOST_EPISODES = 100_000
PYTHON_SHARE = 20  # by default, preparing against a Python forecaster gets one part in so many of the rounds
Item = TypeVar("Item")


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    config: dict[str, Any]  # as JSON
    notes: list[str]  # what the user should be told


def plan_stress(
    base: Setup,
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    objectives: Iterable[str] | str | None = None,
    adversaries: Iterable[str | os.PathLike[str]] | str | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
) -> Plan:
    """Every combination, in the game, data and view of `base`."""
    if isinstance(forecasters, Mapping):
        labelled = dict(
            _listed("forecasters", [(str(label), parse_forecaster(each)) for label, each in forecasters.items()], ())
        )
    else:
        labelled = _labelled(_listed("forecasters", forecasters, FORECASTERS))
    goals, lengths = _listed("objectives", objectives, OBJECTIVES), _listed("horizons", horizons, [base.horizon])
    lengths = [whole_number("horizon", horizon, 1) for horizon in lengths]
    run_seeds = [whole_number("seed", seed) for seed in _listed("seeds", seeds, [0])]
    episodes = whole_number("episodes", episodes, 2, MOST_EPISODES)
    given = {"train": steps, "search": search_steps}
    chosen = {
        key: whole_number(name, given[key])
        for key, name in (("train", "steps"), ("search", "search_steps"))
        if given[key] is not None
    }
    notes = [] if base.series is None else list(base.series.notes)
    kinds = _kinds([str(each) for each in _listed("adversaries", adversaries, ADVERSARIES)], steps, notes)
    if base.view == "peek":
        notes.append(
            'The view "peek" shows the adversary the draw. That breaks the protocol, and no guarantee applies.'
        )

    jobs = []
    for label, forecaster in labelled.items():
        setup = _fair(dataclasses.replace(base, forecaster=forecaster), label, notes)
        share = 1 if forecaster.built_in else PYTHON_SHARE
        effort = dataclasses.replace(Effort(Effort.search // share, Effort.train // share), **chosen)
        for horizon, objective in itertools.product(lengths, goals):
            varied = dataclasses.replace(setup, horizon=horizon, objective=objective)
            Engine(varied, episodes)  # refuses a bad option, a costly objective or a run too large
            jobs += [
                Job(label, varied, adversary, kind, seed, episodes, effort)
                for adversary, kind in kinds.items()
                for seed in run_seeds
            ]

    shared = {key: value for key, value in base.describe().items() if key not in ("forecaster", "objective", "horizon")}
    config = shared | {
        "forecasters": {label: forecaster.name for label, forecaster in labelled.items()},
        "objectives": goals,
        "adversaries": [each.name for each in kinds],
        "horizons": lengths,
        "seeds": run_seeds,
        "episodes": episodes,
        "effort": {job.label: dataclasses.asdict(job.effort) for job in jobs},
    }
    return Plan(jobs, config, notes)


def _listed(what: str, given: Any, default: Iterable[Item]) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return list(default)
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"no {what} are given.")
    return [item for k, item in enumerate(items) if item not in items[:k]]


def _labelled(forecasters: list[ForecasterLike]) -> dict[str, ForecasterSpec]:
    labelled: dict[str, ForecasterSpec] = {}
    for forecaster in map(parse_forecaster, forecasters):
        name = forecaster.name
        labels = itertools.chain([name], (f"{name} ({k})" for k in itertools.count(2)))
        labelled[next(label for label in labels if label not in labelled)] = forecaster
    return labelled


def _kinds(adversaries: list[str], steps: int | None, notes: list[str]) -> dict[AdversarySpec, str]:
    """The adversaries that can run, and the kind of each."""
    made = {spec: spec.make() for spec in map(parse_adversary, adversaries)}
    learners = [spec.name for spec, each in made.items() if isinstance(each, Learner)]
    if learners and (steps == 0 or not can_train()):
        why = "There are no steps to train for." if steps == 0 else NEEDS_TRAIN
        if len(learners) == len(made):
            raise InputError(f"every adversary named must be trained. {why}")
        if steps != 0:
            notes.append(f"Left out {', '.join(learners)}. {why}")
        made = {spec: each for spec, each in made.items() if spec.name not in learners}
    return {spec: each.kind for spec, each in made.items()}


def _fair(setup: Setup, label: str, notes: list[str]) -> Setup:
    """Hide a forecaster whose preview would give its draw away."""
    try:
        if setup.view != "white-box" or not draws_its_own_point(
            setup.forecaster, setup.game, setup.horizon, setup.series
        ):
            return setup
    except ForecasterError:
        return setup  # its own jobs will report that
    notes.append(
        f'"{label}" draws its own random point, which a preview would reveal, so it was attacked black-box. '
        "Return an omnigym.Mixture to be attacked as the paper's game has it."
    )
    return dataclasses.replace(setup, view="black-box")
