"""What the scores are called on a screen, for a reader who has not opened the manual."""

from collections.abc import Iterable
from typing import NamedTuple

from omnigym.registry import summary_of
from omnigym.scoring.scores import SCORES, compiled_scores

_NAMES = {"dynamic_swap_regret": "dynamic regret"}
_MEANINGS = {
    "strain": "Evidence that forecasts err one way where agents decide. Over 1 is beyond chance.",
    "harm_strain": "Evidence that an agent overspent or lost on some stretch. Over 1 is beyond chance.",
    "violation": "How far the worst-off agent ran over its limit, summed over rounds.",
    "swap_regret": "An agent's gain from swapping its actions for ones that always kept its limit.",
    "dynamic_swap_regret": "Swap regret, if an agent could choose other swaps a few times in the episode.",
}


class Finding(NamedTuple):
    """How to say that a strain passed 1, or did not."""

    test: str  # as --fail-on names it
    found: str  # of a forecaster
    not_found: str


_FINDINGS = {
    "strain": Finding("broken", "biased", "no bias shown"),
    "harm_strain": Finding("harmful", "harmful", "no harm shown"),
}


def name_of(score: str) -> str:
    return _NAMES.get(score, score.replace("_", " "))


def meaning_of(score: str) -> str:
    if score not in compiled_scores():
        return "A score of your own, which no proof here bounds."
    return _MEANINGS.get(score) or (summary_of(SCORES[score]) if score in SCORES else "")


def finding_of(strain: str) -> Finding:
    over = f"over 1 on {name_of(strain)}"
    return _FINDINGS.get(strain) or Finding(over, over, f"no excess of {name_of(strain)} shown")


def listed(names: Iterable[str], joint: str = "and", most: int = 8) -> str:
    """Names in a sentence: "a, b and c"."""
    every = list(dict.fromkeys(names))
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1} others"]
    return f" {joint} ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
