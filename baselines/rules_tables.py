"""The tables of attacks under each decision rule."""

import numpy as np
from markup import code, load, table


def in_tenths(row):
    return f"{row['mean']:z,.1f} ± {row['high'] - row['mean']:.1f}"


def by_rule(rows):
    return {rule: [row for row in rows if row["rule"] == rule] for rule in dict.fromkeys(row["rule"] for row in rows)}


def harm(rows):
    objectives = dict.fromkeys(row["objective"] for row in rows)
    lines = [(*code(rule), *map(in_tenths, own)) for rule, own in by_rule(rows).items()]
    return table(("rule", *code(*objectives)), lines)


def growth(rows):
    horizons, lines = sorted({row["horizon"] for row in rows}), []
    for rule, own in by_rule(rows).items():
        own.sort(key=lambda row: row["horizon"])
        exponent = np.polyfit(np.log(horizons), np.log([row["mean"] for row in own]), 1)[0]
        lines.append((*code(rule), *map(in_tenths, own), f"{exponent:.2f}"))
    return table(("rule", *(f"{horizon:,} rounds" for horizon in horizons), "exponent"), lines)


def cost(rows):
    lines = [(*code(row["rule"]), f"{row['one']:.2f}", f"{row['batch']:.2f}") for row in rows]
    return table(("rule", "1 environment", "256 environments"), lines)


def tables():
    results = load("baselines/results/decision-rules.json")
    return {f"rules-{make.__name__}": make(results[make.__name__]) for make in (harm, growth, cost)}
