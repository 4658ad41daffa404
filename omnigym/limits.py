"""The largest inputs that omnigym accepts. Each is checked before memory is taken for it."""

from omnigym.errors import InputError

TABLE_BYTES = 1_000_000_000  # of a table, after decompression
GAME_FILE_BYTES = 20_000_000
ROWS = 5_000_000
OUTCOMES = 64
COORDINATES = 128  # of a prediction: classes, and the ramps and steps of numbers
AGENTS = 1_000
ACTIONS = 63  # of one agent: a set of actions is kept in the bits of one integer
CONSTRAINTS = 32  # of one agent
CONTEXTS = 64
SUBSEQUENCES = 256
HORIZON = 100_000_000
STATE_BYTES = 4_000_000_000  # of any one block of state: bettors, a score's sums, a transcript


def check_limit(what: str, count: float, limit: int) -> None:
    """Refuse `count` of `what` if it is over `limit`."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,}.")
