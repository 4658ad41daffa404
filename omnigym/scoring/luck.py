"""Every draw of an episode follows from its key, which no adversary may see."""

from collections.abc import Sequence

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.compiled import entry, kernel


def episode_keys(generators: Sequence[np.random.Generator]) -> Ints:
    """The next episode's key for each game. An environment seeded s uses `np.random.default_rng(s)`."""
    return np.array([generator.integers(2**63) for generator in generators])


def keys_for(seeds: Sequence[int] | Ints) -> Ints:
    """The keys of the first episodes of environments reset with these seeds."""
    return episode_keys([np.random.default_rng(seed) for seed in seeds])


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: int, t: int, use: int) -> float:
    """A number in [0, 1) that depends on its arguments alone, and so on no batch size or thread.

    Use 0 draws the prediction, use 1 + k outcome k, and the last an agent's action.
    """
    counter = np.uint64(t * 128 + use + 1) * np.uint64(0x9E3779B97F4A7C15)
    return (_mix(_mix(np.uint64(key)) + counter) >> np.uint64(11)) * 2.0**-53


@entry
def agents_chance(key: int, agent: int, t: int) -> float:
    """What draws an agent's action in round t, under a rule that randomises."""
    return uniform(key ^ agent, t, 127)


@kernel
def pick(weights: Floats, size: int, uniform: float) -> int:
    """The point of a mixture that a uniform number in [0, 1) draws."""
    last = 0
    for k in range(size):
        if weights[k] > 0:
            last, uniform = k, uniform - weights[k]
            if uniform < 0:
                break
    return last
