"""Committed results, and how the manual's tables write them."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[1]


def load(path):
    return json.loads((ROOT / path).read_text(encoding="utf-8"))


def table(headings, rows):
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in (headings, ["---"] * len(headings), *rows))


def number(value, like=None):
    size = abs(value if like is None else like)
    return f"{value:z,.{3 if size < 1 else 2 if size < 10 else 1 if size < 1000 else 0}f}"


def spread(row):
    return f"{number(row['mean'])} ± {number(row['high'] - row['mean'], like=row['mean'])}"


def code(*names):
    return [f"`{name}`" for name in names]


def bound(row):
    return "" if row["bound"] is None else number(row["bound"]) + " (vacuous)" * row["vacuous"]
