"""Training one adversary into a folder."""

import math
import os
import tomllib
from pathlib import Path
from typing import Any

from omnigym import storage
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.learned import checkpoint
from omnigym.adversaries.learned.learners import Learner
from omnigym.adversaries.learned.network import load_adversary
from omnigym.adversaries.library import names_of, parse_adversary
from omnigym.adversaries.protocol import play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.errors import InputError, unknown
from omnigym.ids import arguments_of
from omnigym.progress import Progress, announce
from omnigym.runs.folder import OutputFolder
from omnigym.stressing.plan import EPISODES

FORMAT = 1
_ADVERSARY, _SUMMARY = "adversary.npz", "training.json"


def train_adversary(
    env_id: str,
    environment: dict[str, Any],
    algorithm: str,
    steps: int,
    seed: int,
    settings: list[str],
    folder: Path,
    resume: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Write `adversary.npz` and `training.json`, which says how it was trained and how it then scored."""
    learner = parse_adversary(algorithm).make()
    if not isinstance(learner, Learner):
        raise unknown("learner", algorithm, names_of("learned"))
    try:
        overrides = tomllib.loads("\n".join(settings))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"a hyperparameter is set in TOML, such as gamma=0.9, but: {error}.") from error
    setup = configure(**arguments_of(env_id) | environment)
    with OutputFolder(folder, "train", names=()):  # for its lock, since the files are written as training goes
        _refuse_to_replace(folder, resume)
        try:
            network = learner.train(
                setup, steps, seed, overrides, folder, resume, lambda done: progress("training", done, steps)
            )
        except KeyboardInterrupt:
            if (folder / checkpoint.NAME).exists():
                announce(progress, f"To carry on from the checkpoint, add --resume --out {folder}.")
            raise
        progress("training", steps, steps)
        network.save(folder / _ADVERSARY)
        scores = play(setup, network, seeds_for("judge", seed, EPISODES)).scores_or_nan.tolist()
        found = {key: None if math.isnan(value) else value for key, value in interval(scores).items()}
        summary = {"format": FORMAT, "about": network.about, "episodes": EPISODES, **found}
        storage.write_json(folder / _SUMMARY, summary)
    return summary


def _refuse_to_replace(folder: Path, resume: bool) -> None:
    """Only the run that wrote a file may replace it, on resuming. Each file says what its run was."""
    if resume:
        checkpoint.about_of(folder / checkpoint.NAME)  # says so if it is missing, damaged or too new
    began = _run_of(folder / checkpoint.NAME)
    if began and not resume:
        raise InputError(f"{folder} holds an earlier training run. Pass --resume, or choose another folder.")
    for path in folder / checkpoint.NAME, folder / _ADVERSARY, folder / _SUMMARY:
        if os.path.lexists(path) and (not began or _run_of(path) != began):
            raise InputError(f"{path} would be replaced, and this run did not write it. Choose another --out.")


def _run_of(path: Path) -> list[Any] | None:
    """What tells one training run from another, or None if the file is not from one."""
    try:
        if path.name == _ADVERSARY:
            about = load_adversary(path).about
        elif path.name == _SUMMARY:
            about = storage.read_json(path, "training", FORMAT)["about"]
        else:
            about = checkpoint.about_of(path)
        return [about[key] for key in ("algorithm", "hyperparameters", "seed", "game", "forecaster", "objective")]
    except (InputError, KeyError, TypeError):
        return None
