"""Seeds for each purpose, so that no adversary is judged on what it was trained or tuned on."""

import numpy as np

from omnigym.errors import whole_number

_PURPOSES = ("train", "tune", "validate", "judge", "benchmark")


def seeds_for(purpose: str, seed: int, count: int, stage: int = 0) -> list[int]:
    """Environment seeds. Adding to a run's seed would not do: environment i of a batch gets seed + i."""
    sequence = np.random.SeedSequence(whole_number("seed", seed), spawn_key=(_PURPOSES.index(purpose), stage))
    return (sequence.generate_state(count, np.uint64) >> np.uint64(2)).tolist()


def tuning_rng(seed: int) -> np.random.Generator:
    """For a search's own choices, apart from those in the episodes that it plays."""
    return np.random.default_rng(seeds_for("tune", seed, 1, stage=99))
