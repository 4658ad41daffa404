"""The benchmark's suite, and its leaderboard: every result in baselines/leaderboard, beside scripts and searches."""

from markup import ROOT, load, number, table

from omnigym.adversaries.evaluation import REFERENCE, reference_scores
from omnigym.benchmarking.aggregate import interquartile_mean
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.benchmarking.suite import SUITE, normalised
from omnigym.ids import ANCHORS

TAGS = {tag: [name for name in SUITE if SUITE[name].tag == tag] for tag, _ in SUITE.values()}
RIVALS = {"scripted": "the best script", "search": "the best search"}
UNEQUAL = "It has its own budget, and was picked for each id on the seeds that judge it."


def written(estimate):
    return "cannot tell" if estimate is None or estimate.score is None else f"{estimate.score:z.2f}"


def rival(kind, ids):
    return interquartile_mean([[normalised(name, reference_scores(name)[kind])] for name in ids])


def suite(ppo):
    rows = [
        (
            f"`{name}`",
            tag,
            f"{steps:,}",
            number(ANCHORS[name]["random"]),
            f"{number(ANCHORS[name]['best'])} `{ANCHORS[name]['by']}`",
            *(written(rival(kind, [name])) for kind in RIVALS),
            written(ppo.ids[name]),
        )
        for name, (tag, steps) in SUITE.items()
    ]
    return table(("id", "tag", "budget", "return that scores 0", "and 1", "best script", "best search", "`ppo`"), rows)


def leaderboard(entries):
    rows = [
        (label, rival(kind, SUITE), {tag: rival(kind, TAGS[tag]) for tag in TAGS}, UNEQUAL)
        for kind, label in RIVALS.items()
    ]
    rows += [(f"`{name}`", each.overall, each.tags, " ".join(each.flags)) for name, each in entries.items()]
    ranked, others = [], []
    for label, overall, tags, flag in sorted(rows, key=lambda row: (row[1].score is None, -(row[1].score or 0))):
        by_tag = [written(tags.get(tag)) for tag in TAGS]
        if flag:
            others.append((label, written(overall), *by_tag, flag))
        else:
            ranked.append((label, f"**{written(overall)}**", f"{overall.low:z.2f} to {overall.high:z.2f}", *by_tag))
    return "\n\n".join(
        [
            table(("entry", "score", "95% interval", *TAGS), ranked),
            table(("not ranked", "score", *TAGS, "why"), others),
        ]
    )


def ceilings():
    rows = [
        (
            f"`{name}`",
            f"{number(each['ceiling']['mean'])} `{each['ceiling']['name']}`",
            *(f"{reference_scores(name)[kind] / each['ceiling']['mean']:.2f}" for kind in (*RIVALS, "from_scratch")),
        )
        for name, each in load(REFERENCE)["ids"].items()
        if "ceiling" in each
    ]
    return table(("id", "ceiling", "best script's share", "best search's", "PPO's"), rows)


def tables():
    entries = {path.stem: BenchmarkResult.read(path) for path in sorted(ROOT.glob("baselines/leaderboard/*.json"))}
    return {"suite": suite(entries["ppo"]), "leaderboard": leaderboard(entries), "ceilings": ceilings()}
