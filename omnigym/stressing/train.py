"""Training one adversary into a folder."""

import math
import tomllib
from pathlib import Path
from typing import Any

from omnigym import storage
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.learned.learners import CHECKPOINT, Learner
from omnigym.adversaries.library import names_of, parse_adversary
from omnigym.adversaries.protocol import play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.errors import InputError, unknown
from omnigym.ids import arguments_of
from omnigym.progress import Progress, announce
from omnigym.stressing.plan import EPISODES

FORMAT = 1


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
    if not resume and (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} holds an earlier training run. Pass --resume, or choose another folder.")
    with storage.reserved(folder):
        try:
            network = learner.train(
                setup, steps, seed, overrides, folder, resume, lambda done: progress("training", done, steps)
            )
        except KeyboardInterrupt:
            if (folder / CHECKPOINT).exists():
                announce(progress, f"To carry on from the checkpoint, add --resume --out {folder}.")
            raise
    progress("training", steps, steps)
    network.save(folder / "adversary.npz")
    scores = play(setup, network, seeds_for("judge", seed, EPISODES)).scores_or_nan.tolist()
    found = {key: None if math.isnan(value) else value for key, value in interval(scores).items()}
    summary = {"format": FORMAT, "about": network.about, "episodes": EPISODES, **found}
    storage.write_json(folder / "training.json", summary)
    return summary
