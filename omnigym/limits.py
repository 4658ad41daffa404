"""The largest inputs that omnigym accepts. Each is checked before memory is taken for it."""

import itertools
from collections.abc import Iterable
from typing import TypeVar

from omnigym.errors import InputError

Item = TypeVar("Item")

TABLE_BYTES = 1_000_000_000  # of a table, after decompression
GAME_FILE_BYTES = 20_000_000
ROWS = 5_000_000
OUTCOMES = 64
COORDINATES = 128  # of a prediction: classes, and the ramps and steps of numbers
AGENTS = 1_000
ACTIONS = 63  # of one agent: a set of actions is kept in the bits of one integer
CONSTRAINTS = 32  # of one agent
CONTEXTS = 64
FEATURES = 64  # that a game declares
SUBSEQUENCES = 512
CONDITIONS = 16  # on the features, of one subsequence
LARGEST = 1e100  # of a number in a game: products and sums of such numbers stay finite
HORIZON = 100_000_000
EPISODES = 100_000  # that judge one adversary
STATE_BYTES = 4_000_000_000  # of any one block of state: bettors, a score's sums, a transcript


def check_limit(what: str, count: float, limit: int) -> None:
    """Refuse `count` of `what` if it is over `limit`."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,}.")


def at_most(what: str, items: Iterable[Item], limit: int) -> list[Item]:
    """The items as a list. Too many are refused before they are read, so a huge range or generator does no harm."""
    taken = list(itertools.islice(items, limit + 1))
    if len(taken) > limit:
        raise InputError(f"{what}: their number is over the limit of {limit:,}.")
    return taken


def check_range(what: str, values: object) -> None:
    """Refuse a `range` that is too long to make an array of. Any other sequence is in memory already."""
    if isinstance(values, range) and values[ROWS:]:
        raise InputError(f"{what}: the length of {values} is over the limit of {ROWS:,}.")
