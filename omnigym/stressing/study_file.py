"""A study's TOML file, read into plans, with every mistake found before any job is run."""

import datetime
import inspect
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omnigym import limits
from omnigym.data.options import TABLE_OPTIONS
from omnigym.engine.setup import configure
from omnigym.errors import InputError, unknown, whole_number
from omnigym.game.library import BUILT_IN
from omnigym.game.toml import read_toml
from omnigym.runs.runner import Runner
from omnigym.scoring.tally import CHANGES
from omnigym.storage import numbered
from omnigym.stressing.plan import Plan, plan_stress
from omnigym.stressing.presets import FULL

FORMAT = 1
MOST_JOBS = 100_000  # in one grid
ONLY_GRID = "main"  # the name of the grid in a file that names none
_NAMES = ("games", "forecasters", "objectives", "adversaries", "files")
_AXES = (*_NAMES, "horizons", "seeds", "changes")
_EFFORT = ("steps", "search_steps", "episodes")
_RETIRED = ("from_scratch",)  # stored studies may have these, and they mean nothing now
_SETTINGS = [each.name for each in inspect.signature(configure).parameters.values() if each.kind is each.KEYWORD_ONLY]
_ENVIRONMENT = (*_SETTINGS, *TABLE_OPTIONS)
_MAY_BE_LISTS = ("columns", "features", "time", "na")
_KEYS = (*_AXES, *_EFFORT, *_ENVIRONMENT, *_RETIRED)


@dataclass(frozen=True)
class StudyRun:
    """One grid's stress test on one game."""

    grid: str
    game: str  # as the file has it
    folder: str  # within the study's
    plan: Plan
    files: list[Path]  # that users' code opens


def read_study(path: Path, runner: Runner) -> list[StudyRun]:
    """An error lists the first mistake in each grid. The runner's home must be the file's folder."""
    document, runs, mistakes = read_toml(path), list[StudyRun](), list[str]()
    try:
        grids = _grids(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name, grid in grids.items():
        try:
            runs += _runs(name, grid, path.absolute().parent, runner)
        except InputError as error:
            mistakes.append(f'{path}: grid "{name}": {error}' if "grids" in document else f"{path}: {error}")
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


def _runs(name: str, table: dict[str, Any], folder: Path, runner: Runner) -> Iterator[StudyRun]:
    grid: dict[str, Any] = {"games": ["grid"]} | {key: _checked(key, value) for key, value in table.items()}
    axes = FULL._asdict() | grid
    limits.check_limit("jobs", math.prod(len(axes[key]) for key in _AXES if key in axes and key != "files"), MOST_JOBS)
    files = [path for each in grid.get("files", []) for path in _files(folder / each)]
    environment = {key: folder / grid[key] if key == "data" else grid[key] for key in _ENVIRONMENT if key in grid}
    asked = ("forecasters", "objectives", "adversaries", "horizons", "seeds", *_EFFORT)
    options, sweep = {key: grid[key] for key in asked if key in grid}, grid.get("changes", [CHANGES])

    taken: list[str] = []
    for game, changes in itertools.product(grid["games"], sweep):
        base = configure(_game(game, folder), **environment | {"changes": changes})
        stem = base.declared.name if len(sweep) == 1 else f"{base.declared.name[:40]} {changes} changes"
        taken.append(_folder_name(stem, taken))
        yield StudyRun(name, game, f"{name}/{taken[-1]}", plan_stress(runner, base, **options), files)


def _game(game: str, folder: Path) -> str | Path:
    is_name = game in BUILT_IN or game.partition(":")[0] == "random"
    return game if is_name or (game.isidentifier() and not (folder / game).is_file()) else folder / game


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"files: there is no {path}.")
    if not path.is_dir():
        return [path]
    return [each for each in sorted(path.rglob("*")) if each.is_file() and "__pycache__" not in each.parts]


def _folder_name(game: str, taken: list[str]) -> str:
    stem = re.sub(r"[^\w]+", "-", game.lower())[:60].strip("-") or "game"
    return next(name for name in numbered(stem) if name not in taken)
