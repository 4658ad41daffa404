"""Retrain the shipped adversaries, and measure each id's reference scores. About 45 minutes on two cores.

    python baselines/train_shipped.py [ID ...]

Each id's learner is trained with five seeds. The one that does best on validation seeds is shipped. Every figure is
then measured on the benchmark seeds, which play no part in training, tuning or that choice.
"""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
from loky import ProcessPoolExecutor

from omnigym.adversaries.evaluation import REFERENCE, benchmark_seeds, interval
from omnigym.adversaries.exact import exact_value
from omnigym.adversaries.learned.network import SHIPPED
from omnigym.adversaries.library import names_of, parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.engine.threads import cores
from omnigym.ids import arguments_of
from omnigym.scoring.scores import worst_case_bounds
from omnigym.storage import write_json

PLAN = tomllib.loads(Path(__file__).with_name("shipped.toml").read_text())
SEEDS = range(5)


def measured(setup, adversary):
    return interval(play(setup, adversary, benchmark_seeds()).scores.tolist())


def rival(env_id, name):
    setup = configure(**arguments_of(env_id))
    return measured(setup, parse_adversary(name).make().prepare(setup, Effort(search=PLAN[env_id]["search_steps"]), 0))


def learner(env_id, seed):
    setup, plan = configure(**arguments_of(env_id)), PLAN[env_id]
    network = parse_adversary(plan["learner"]).make().train(setup, plan["steps"], seed)
    validation = play(setup, network, seeds_for("validate", 0, 32, stage=2)).scores.mean()
    return validation, network, measured(setup, network)


def ship(env_id, rivals, learners):
    """Save the id's adversary, and return its reference scores."""
    setup, plan = configure(**arguments_of(env_id)), PLAN[env_id]
    _, network, learned = max(learners, key=lambda each: each[0])
    network.save(SHIPPED / f"{env_id}.npz")
    best = max(names_of("scripted"), key=lambda name: rivals[name]["mean"])
    bounds, means = (
        worst_case_bounds(setup.objective, setup.game, setup.terms, setup.horizon),
        [each[2]["mean"] for each in learners],
    )
    scores = {
        "random": rivals["random"],
        "scripted": rivals[best] | {"name": best},
        "learned": learned | {"name": plan["learner"], "steps": network.about["steps"]},
        "training_seeds": interval(means) | {"each": means},
        "rivals": rivals,
        "bound": bounds.worst_case,
        "vacuous": bounds.vacuous,
    }
    print(f"{env_id}: {best} {rivals[best]['mean']:.4g}; {plan['learner']} {np.round(means, 3)}", flush=True)
    return scores | ({"exact": exact_value(setup)} if setup.distribution == "corners" else {})


def main():
    with ProcessPoolExecutor(cores(), env={"OMP_NUM_THREADS": "1"}) as pool:
        work = {
            env_id: (
                [pool.submit(learner, env_id, seed) for seed in SEEDS],
                {
                    name: pool.submit(rival, env_id, name)
                    for name in (*names_of("scripted"), *PLAN[env_id].get("searches", ()))
                },
            )
            for env_id in sys.argv[1:] or PLAN
        }
        for env_id, (learners, rivals) in work.items():
            scores = ship(
                env_id, {name: job.result() for name, job in rivals.items()}, [job.result() for job in learners]
            )
            known = (json.loads(REFERENCE.read_text())["ids"] if REFERENCE.exists() else {}) | {env_id: scores}
            write_json(REFERENCE, {"format": 1, "ids": {name: known[name] for name in PLAN if name in known}})


if __name__ == "__main__":
    main()
