"""Retrain the shipped adversaries, and measure each id's reference scores. A few hours on two cores.

    python baselines/train_shipped.py [ID ...] [--only NAME ...] [--workers N]

Each id's learner is trained from scratch with several seeds. Of these, the adversary that is shipped already and any
`evolved` one, the best on validation seeds is shipped. Every figure is then measured on the benchmark seeds, which
play no part in training, tuning or that choice. --only renews just what is named, such as plan, ppo, evolved or
ceiling. Afterwards, run baselines/anchors.py for the records.
"""

import argparse
import json
import tomllib
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np
from loky import ProcessPoolExecutor

from omnigym.adversaries.evaluation import REFERENCE, benchmark_seeds, interval
from omnigym.adversaries.exact import exact_value
from omnigym.adversaries.learned.inputs import spans_of
from omnigym.adversaries.learned.network import SHIPPED, Network, load_adversary
from omnigym.adversaries.library import names_of, parse_adversary
from omnigym.adversaries.linear import Policies
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.adversaries.saved import made_in
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.engine.threads import cores
from omnigym.ids import arguments_of
from omnigym.scoring.scores import worst_case_bounds
from omnigym.storage import write_json

PLAN = tomllib.loads(Path(__file__).with_name("shipped.toml").read_text())


def measured(setup, adversary):
    return interval(play(setup, adversary, benchmark_seeds()).scores_or_nan.tolist())


def rival(env_id, name, **changes):
    """The scores of an attack, once prepared, or None if it does not apply."""
    setup, plan = configure(**arguments_of(env_id) | changes), PLAN[env_id]
    effort = Effort(search=plan["searches"].get(name, plan["search_steps"]), train=plan["steps"])
    try:
        adversary = parse_adversary(name).make().prepare(setup, effort, 0)
        return measured(setup, adversary) | {"rounds": adversary.prepared_rounds}
    except Unsuited:
        return None


def learner(env_id, seed):
    """A network, trained and judged."""
    setup, plan = configure(**arguments_of(env_id)), PLAN[env_id]
    return judged(env_id, parse_adversary(plan["learner"]).make().train(setup, plan["steps"], seed))


def judged(env_id, network):
    """Its score on validation seeds, itself, and its scores."""
    setup = configure(**arguments_of(env_id))
    validation = play(setup, network, seeds_for("validate", 0, 100, stage=2)).comparable.mean()
    return validation, network, measured(setup, network)


def searched(env_id):
    """The linear policy that `evolution` finds, as a network, judged. It has a logit for each corner."""
    setup = configure(**arguments_of(env_id))
    found = parse_adversary("evolution").make().prepare(setup, Effort(search=PLAN[env_id]["evolved"]), 0)
    policies, engine, d = Policies.blank(setup, 1), Engine(setup, 1, transcript=False), setup.game.d
    policies.load(setup, found.parameters[None])
    (vertices, contexts, features), tests = setup.parts_of(np.arange(setup.corners)), policies.weights[0]
    logits = vertices @ tests[:d] + features @ tests[len(tests) - setup.chosen_features :]
    if setup.contexts > 1:
        logits += tests[d + contexts]
    means = policies.means[0, np.arange(d), vertices.astype(int)]
    corners = setup.actions(means, policies.spreads[0], contexts, features)
    arrays = {"weight0": logits[:, :-1], "bias0": logits[:, -1], "corners": corners}
    seen = [name for name, part in engine.slices.items() if part.start in policies.inputs]
    about = made_in(setup) | {"algorithm": "evolution", "steps": found.prepared_rounds}
    about |= {"activation": "relu", "head": "argmax", "slices": spans_of(engine.slices), "inputs": {"seen": seen}}
    return judged(env_id, Network(about, {name: array.astype(np.float32) for name, array in arrays.items()}))


def ship(env_id, pool, wanted):
    """Save the id's adversary, and return its scores and the learners'."""
    plan, path, found = PLAN[env_id], SHIPPED / f"{env_id}.npz", {}
    candidates = [judged(env_id, load_adversary(path))] if path.exists() else []
    if plan["learner"] in wanted:
        learners = list(pool.map(partial(learner, env_id), range(plan["seeds"])))
        means = [scores["mean"] for _, _, scores in learners]
        found["training_seeds"] = interval(means) | {"each": means, "steps": plan["steps"]}
        candidates += learners
    if "evolved" in plan and "evolved" in wanted:
        candidates.append(pool.submit(searched, env_id).result())
    _, network, scores = max(candidates, key=itemgetter(0))
    network.save(path)
    facts = {key: network.about[key] for key in ("steps", "started_from", "kept") if key in network.about}
    return found | {"learned": scores | {"name": network.about["algorithm"]} | facts}


def ceiling(env_id, pool):
    """The best of some attacks that see the preview which the id hides."""
    jobs = {name: pool.submit(rival, env_id, name, view="white-box") for name in PLAN[env_id]["ceiling"]}
    return {"ceiling": max((job.result() | {"name": name} for name, job in jobs.items()), key=itemgetter("mean"))}


def limits(env_id):
    setup = configure(**arguments_of(env_id))
    bounds = worst_case_bounds(setup.objective, setup.game, setup.terms, setup.horizon, setup.forecaster.bounded_by)
    exact = {"exact": exact_value(setup)} if setup.distribution == "corners" else {}
    return {"bound": bounds.worst_case, "vacuous": bounds.vacuous} | exact


def store(env_id, found, rivals):
    known = json.loads(REFERENCE.read_text())["ids"]
    scores = known[env_id] = known.get(env_id, {}) | found | limits(env_id)
    rivals = scores["rivals"] = scores.get("rivals", {}) | rivals
    best = max(filter(rivals.get, names_of("scripted")), key=lambda name: rivals[name]["mean"])
    scores |= {"random": rivals["random"], "scripted": rivals[best] | {"name": best}}
    write_json(REFERENCE, {"format": 1, "ids": {name: known[name] for name in PLAN if name in known}})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ids", nargs="*", metavar="ID")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--workers", type=int, default=cores())
    given = parser.parse_args()
    with ProcessPoolExecutor(given.workers, env={"OMP_NUM_THREADS": "1"}) as pool:
        for env_id in given.ids or PLAN:
            plan = PLAN[env_id]
            wanted = given.only or (plan["learner"], "evolved", "ceiling", *plan["searches"], *names_of("scripted"))
            names = [name for name in (*plan["searches"], *names_of("scripted")) if name in wanted]
            jobs = {name: pool.submit(rival, env_id, name) for name in names}
            found = ship(env_id, pool, wanted) if {plan["learner"], "evolved"} & set(wanted) else {}
            found |= ceiling(env_id, pool) if "ceiling" in plan and "ceiling" in wanted else {}
            rivals = {name: job.result() for name, job in jobs.items()}
            store(env_id, found, rivals)
            print(env_id, {name: each and each["mean"] for name, each in rivals.items()}, found, flush=True)


if __name__ == "__main__":
    main()
