"""Bring each id's record up to date, and fix the anchors of any id that has none: python baselines/anchors.py

A record is the best mean return known, from the reference scores and the leaderboard's entries, and is kept with the
former. The anchors are the return of random play and the record when the id was new. The benchmark's scores and each
`reward_threshold` rest on them, so those of a released id are never changed.
"""

from markup import ROOT, load

from omnigym.adversaries.evaluation import FORECASTERS_REFERENCE, REFERENCE
from omnigym.ids import ANCHORS, ANCHORS_FILE
from omnigym.storage import write_json


def known_returns():
    """For each id, pairs of a mean return and what reached it."""
    trials = [
        (trial, path.stem.partition("@")[0])
        for path in sorted(ROOT.glob("baselines/leaderboard/*.json"))
        for trial in load(path)["trials"]
    ]
    for env_id, each in load(REFERENCE)["ids"].items():
        found = [(scores["mean"], name) for name, scores in each["rivals"].items() if scores]
        shipped = each["learned"]
        found += [(shipped["mean"], shipped["started_from" if shipped.get("kept") == "start" else "name"])]
        found += [(mean, shipped["name"]) for mean in each["training_seeds"]["each"]]
        found += [(each["record"]["mean"], each["record"]["by"])] if "record" in each else []
        yield env_id, found + [(trial["mean"], learner) for trial, learner in trials if trial["id"] == env_id]
    for env_id, each in load(FORECASTERS_REFERENCE)["ids"].items():
        yield env_id, [(-scores["mean"], name) for name, scores in each.items()]  # a forecaster is paid minus its score


def anchors(found):
    (best, by), random = max(found), next(mean for mean, name in found if name == "random")
    return {"random": float(f"{random:.4g}"), "best": float(f"{best:.4g}"), "by": by}


if __name__ == "__main__":
    known, reference = dict(known_returns()), load(REFERENCE)
    for env_id, each in reference["ids"].items():
        mean, by = max(known[env_id])
        each["record"] = {"mean": mean, "by": by}
    write_json(REFERENCE, reference)
    write_json(ANCHORS_FILE, {env_id: ANCHORS.get(env_id) or anchors(found) for env_id, found in known.items()})
