"""Record the files that a release stores, and what it does with them. Edit it to suit the release.

git worktree add ../release 3b7321b
PYTHONPATH=../release python tests/releases/record.py 3b7321b
"""

import contextlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import omnigym
from omnigym.cli import app

STUDY = """
games = ["umbrella"]
forecasters = ["ema"]
objectives = ["strain"]
adversaries = ["contrarian", "ppo"]
horizons = [50]
search_steps = 400
steps = 3000
episodes = 2
from_scratch = true
"""
TRAIN = "train OmniTiny-v0 --out training --set policy_kwargs.net_arch=[8] --steps"
SMALL = {"horizons": 50, "objectives": "violation", "search_steps": 400, "episodes": 2}


def carried_on(path, base, outcomes):
    """What a stored calibrator, which awaits the keys 0, 1 and 2, publishes as their outcomes come."""
    calibrator, published = omnigym.Calibrator.load(path), []
    for day, outcome in enumerate(outcomes):
        calibrator.observe(day, outcome)
        published.append(calibrator.issue(base, key=day + 3).tolist())
    return {"base": base, "outcomes": outcomes, "published": published, "pending": list(calibrator.pending)}


def played(path, arguments):
    """The score of a stored adversary in one episode."""
    adversary, env = omnigym.load_adversary(path), gym.make("OmniConstrained-v0", **arguments)
    observation, ended = env.reset(seed=0)[0], False
    while not ended:
        observation, _, ended, _, info = env.step(adversary(observation))
    return {"arguments": arguments, "score": float(info["score"])}


def decided(path):
    """What the agents of a stored game do, where its one outcome is forecast at 100 to 500."""
    game = omnigym.load_game(path)
    forecasts = game.encode(np.linspace(100, 500, 9))
    return {"forecasts": forecasts.tolist(), "decisions": game.decide(forecasts).tolist()}


def idle(env_id, steps, seed):
    return lambda observation: [0.0] * 4


def store():
    """Fill the working folder, and return the answers."""
    rng, calibrators = np.random.default_rng(0), {}
    for path, base, outcomes, made in (
        ("secret.npz", [1380, 310], [1200, 400], omnigym.Calibrator("grid", 100, None, step=[10, 5], max_delay=5)),
        ("knots.npz", 250, [400], omnigym.Calibrator("inventory", 100, method="guard:patience=4")),
    ):
        log = (outcomes + rng.uniform(-100, 100, (28, len(outcomes)))).round().tolist()
        made.warm_start([base] * 20, log[:20])
        for day in range(3):
            made.issue(base, key=day)
        made.save(path)
        calibrators[path] = carried_on(path, base, log[20:])

    orders = rng.uniform(50, 600, 60).round()
    days = pd.date_range("2024-01-01", periods=60)
    pd.DataFrame({"day": days, "orders": orders, "forecast": (0.7 * orders).round()}).to_csv("log.csv", index=False)
    omnigym.starter("log.csv", "orders", predictions="forecast", out="first.toml")
    omnigym.starter(template="newsvendor", price=5, cost=3, levels=range(100, 501, 100), out="shop.toml")
    omnigym.audit("log.csv", "first.toml", predictions="forecast", out="audit")

    omnigym.stress("umbrella", "hedge", ["contrarian", "plan", "ppo"], steps=6000, out="run", **SMALL)
    Path("study.toml").write_text(STUDY)
    omnigym.run_study("study.toml", "out", workers=1)
    omnigym.benchmark(idle, 2, out="benchmark", ids="OmniBinned-v0", steps=10, episodes=2, workers=1)
    app([*TRAIN.split(), "3000"], standalone_mode=False)

    arguments = {"game": "umbrella", "forecaster": "ema", "horizon": 50}
    return {
        "calibrators": calibrators,
        "games": {path: decided(path) for path in ("first.toml", "shop.toml")},
        "adversaries": {str(path): played(path, arguments) for path in sorted(Path("run/adversaries").iterdir())},
    }


if __name__ == "__main__":
    here, release = Path(__file__).resolve().parent, sys.argv[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        zipfile.ZipFile(here / f"stored-{release}.zip", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        (here / f"answers-{release}.json").write_text(json.dumps(store()) + "\n")
        for path in sorted(Path().rglob("*.*")):
            if not path.name.startswith(".") and "tensorboard" not in path.parts and path.suffix != ".pdf":
                archive.write(path)
