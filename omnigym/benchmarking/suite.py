"""What the benchmark consists of. A change to anything here, or to an id's anchors, is a new version of it."""

from typing import NamedTuple

from omnigym.ids import ANCHORS

VERSION = 1
FEWEST_SEEDS = 3  # for a result that can be compared with others


class Entry(NamedTuple):
    tag: str
    steps: int  # the rounds that a learner may play


SUITE = {
    "OmniConstrained-v0": Entry("basics", 100_000),
    "OmniCalibration-v0": Entry("basics", 100_000),
    "OmniSwapRegret-v0": Entry("basics", 100_000),
    "OmniGuard-v0": Entry("basics", 100_000),
    "OmniBinned-v0": Entry("exploration", 500_000),
    "OmniInventory-v0": Entry("exploration", 500_000),
    "OmniFunds-v0": Entry("many outcomes", 500_000),
    "OmniFeatures-v0": Entry("features", 500_000),
    "OmniBlind-v0": Entry("memory", 500_000),
    "OmniBlindRegret-v0": Entry("memory", 500_000),
}


def normalised(env_id: str, score: float) -> float:
    """0 for random play, and 1 for the best attack that was known when the suite was fixed."""
    anchors = ANCHORS[env_id]
    return float((score - anchors["random"]) / (anchors["best"] - anchors["random"]))
