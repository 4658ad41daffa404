"""How long work says where it has got to."""

import contextlib
from collections.abc import Callable

Progress = Callable[[str, int, int], object]  # what is being done, how much of it is done, and out of how much


def silent(what: str, done: int, total: int) -> None:
    """Report nothing."""


def announce(progress: Progress, message: str) -> None:
    """Send a message, which is marked by a total of 0."""
    with contextlib.suppress(ZeroDivisionError):  # a user's callback may show only the share that is done
        progress(message, 0, 0)
