"""How long work says where it has got to."""

from collections.abc import Callable

Progress = Callable[[str, int, int], object]  # what is being done, how much of it is done, and out of how much


def silent(what: str, done: int, total: int) -> None:
    """Report nothing."""
