"""A study's TOML file, read into plans, with every mistake found before any job is run."""

import datetime
import functools
import inspect
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from omnigym import limits
from omnigym.data.options import TABLE_OPTIONS
from omnigym.engine.setup import configure
from omnigym.errors import InputError, unknown, whole_number
from omnigym.forecasters.library import parse_forecaster
from omnigym.game.library import BUILT_IN
from omnigym.game.toml import read_toml
from omnigym.runs.files import JobFiles, code_of, relative
from omnigym.runs.workers import Workers
from omnigym.scoring.scores import parse_objective
from omnigym.scoring.user_score import source_of
from omnigym.storage import numbered
from omnigym.stressing.job import Job
from omnigym.stressing.keys import key_of
from omnigym.stressing.plan import FORECASTERS, OBJECTIVES, Plan, default_adversaries, parse_in_plan, plan_stress
from omnigym.stressing.probe import try_loading

FORMAT = 1
MOST_JOBS = 100_000  # in one grid
ONLY_GRID = "main"  # the name of the grid in a file that names none
_NAMES = ("games", "forecasters", "objectives", "adversaries", "files")
_AXES = (*_NAMES, "horizons", "seeds")
_EFFORT = ("steps", "search_steps", "episodes", "from_scratch")
_SETTINGS = [each.name for each in inspect.signature(configure).parameters.values() if each.kind is each.KEYWORD_ONLY]
_ENVIRONMENT = (*_SETTINGS, *TABLE_OPTIONS)
_MAY_BE_LISTS = ("columns", "features", "time", "na")
_KEYS = (*_AXES, *_EFFORT, *_ENVIRONMENT)


@dataclass(frozen=True)
class StudyRun:
    """One grid's stress test on one game."""

    grid: str
    game: str  # as the file has it
    folder: str  # within the study's
    plan: Plan


def read_study(path: Path, workers: Workers | None = None) -> list[StudyRun]:
    """An error lists the first mistake in each grid. Users' code is first loaded on any `workers` that isolate it."""
    document, runs, mistakes = read_toml(path), list[StudyRun](), list[str]()
    try:
        grids = _grids(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name, grid in grids.items():
        try:
            runs += _runs(name, grid, path.absolute().parent, workers)
        except InputError as error:
            mistakes.append(f"{path}: " + f'grid "{name}": ' * ("grids" in document) + str(error))
    if mistakes:
        raise InputError("\n".join(mistakes))
    return runs


def _grids(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each grid, with the keys that it inherits."""
    if not document:
        raise InputError('it is empty. Add at least one line, such as: forecasters = ["unbiased", "ema"]')
    if whole_number("format", document.get("format", FORMAT), 1) > FORMAT:
        raise InputError(f"its format is newer than this omnigym reads (up to {FORMAT}). Upgrade omnigym.")
    for key in document:
        if key not in (known := (*_KEYS, "format", "grids")):
            raise unknown("key", key, known)
    shared = {key: value for key, value in document.items() if key in _KEYS}
    grids = document.get("grids", {ONLY_GRID: {}})
    if not isinstance(grids, dict) or not grids or not all(isinstance(grid, dict) for grid in grids.values()):
        raise InputError("each grid is a table with a name, such as [grids.short].")
    for name in grids:
        if not re.fullmatch(r"[^\W_][\w-]{0,59}", name) or [*map(str.casefold, grids)].count(name.casefold()) > 1:
            raise InputError(
                f"grid {name!r}: its name becomes a folder's. Use up to 60 letters, digits, - and _, starting with "
                "a letter or digit, that differ from every other grid's in more than case."
            )
    return {name: shared | grid for name, grid in grids.items()}


def _checked(key: str, value: Any) -> Any:
    """An axis as a list, and anything else as one value."""
    if key not in _KEYS:
        raise unknown("key", key, _KEYS)
    if key not in _AXES:
        if isinstance(value, dict) or (isinstance(value, list) and key not in _MAY_BE_LISTS):
            raise InputError(f"{key} takes one value, not {value!r}. To compare several, give each a [grids.NAME].")
        if key == "data" and not isinstance(value, str):
            raise InputError(f"data must be a file's path in quotes, not {value!r}.")
        return value.isoformat() if isinstance(value, datetime.date) else value
    items = value if isinstance(value, list) else [value]
    if not items and key != "files":
        raise InputError(f"no {key} are given.")
    for item in items:
        if key not in _NAMES:
            whole_number(f"each of the {key}", item)
        elif not isinstance(item, str) or not item or "\0" in item:
            raise InputError(f"each of the {key} must be a name in quotes, not {item!r}.")
    return list(dict.fromkeys(items))


def _runs(name: str, table: dict[str, Any], folder: Path, workers: Workers | None) -> Iterator[StudyRun]:
    grid = {key: _checked(key, value) for key, value in table.items()}
    grid = {"games": ["grid"], "forecasters": FORECASTERS} | grid
    grid.setdefault("adversaries", default_adversaries(len(grid["forecasters"])))
    count = math.prod(len(grid[key]) for key in _AXES if key in grid and key != "files")
    count *= 1 if "objectives" in grid else len(OBJECTIVES)
    limits.check_limit("jobs", count, MOST_JOBS)

    extras = JobFiles.of(folder, [path for each in grid.get("files", []) for path in _files(folder / each)])
    forecasters = dict(_with_files(each, parse_forecaster(each).source, folder, extras) for each in grid["forecasters"])
    adversaries = dict(_with_files(each, parse_in_plan(each).source, folder, extras) for each in grid["adversaries"])
    environment = {key: folder / grid[key] if key == "data" else grid[key] for key in _ENVIRONMENT if key in grid}
    options = {key: grid[key] for key in ("horizons", "seeds", *_EFFORT) if key in grid}
    scores = dict(
        _with_files(each, source_of(parse_objective(each)), folder, extras) for each in grid.get("objectives", [])
    )
    if scores:
        options["objectives"] = list(scores)

    @functools.cache
    def files_for(forecaster: str, adversary: str, score_source: str) -> JobFiles:
        of_score = JobFiles.of(folder, code_of(score_source, folder)) | extras if score_source else JobFiles()
        return forecasters[forecaster] | adversaries.get(adversary, JobFiles()) | of_score

    def packed(job: Job) -> JobFiles:
        return files_for(job.label, job.adversary.name, source_of(job.setup.objective))

    if workers is not None:
        for spec, files in forecasters.items():
            try_loading(workers, [parse_forecaster(spec)], [], [], files)
        for spec, files in adversaries.items():
            try_loading(workers, [], [parse_in_plan(spec)], [], files)
        for spec, files in scores.items():
            try_loading(workers, [], [], [parse_objective(spec)], files)

    every_file = [*forecasters.values(), *adversaries.values(), *scores.values()]
    taken: list[str] = []
    for game in grid["games"]:
        base = configure(_game(game, folder), **environment)
        with functools.reduce(JobFiles.__or__, every_file).opened():
            plan = plan_stress(base, list(forecasters), adversaries=list(adversaries), **options)
            keys: list[str | None] = [key_of(job, packed(job)) for job in plan.jobs]
        taken.append(_folder_name(base.declared.name, taken))
        plan = replace(plan, keys=keys, files=list(map(packed, plan.jobs)))
        yield StudyRun(name, game, f"{name}/{taken[-1]}", plan)


def _game(game: str, folder: Path) -> str | Path:
    is_name = game in BUILT_IN or game.partition(":")[0] == "random"
    return game if is_name or (game.isidentifier() and not (folder / game).is_file()) else folder / game


def _with_files(spec: str, source: str, folder: Path, extras: JobFiles) -> tuple[str, JobFiles]:
    """A forecaster's, adversary's or score's name among a job's files, and those files."""
    if not source:
        return spec, JobFiles()
    if source.endswith(".npz"):
        return relative(source, folder), JobFiles.of(folder, [folder / source])
    if source.endswith(".py"):
        before, _, after = spec.rpartition(source)
        spec = before + relative(source, folder) + after
    return spec, JobFiles.of(folder, code_of(source, folder)) | extras


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [each for each in sorted(path.rglob("*")) if each.is_file() and "__pycache__" not in each.parts]


def _folder_name(game: str, taken: list[str]) -> str:
    stem = re.sub(r"[^\w]+", "-", game.lower())[:60].strip("-") or "game"
    return next(name for name in numbered(stem) if name not in taken)
