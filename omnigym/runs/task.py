"""A piece of work, and what a pool of workers must offer to run it."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from omnigym.user_code import OutOfTime, keeping_folder, within


@dataclass(frozen=True)
class Task:
    work: Callable[[], Any]
    name: str  # for messages
    key: str | None = None  # equal keys mean equal results. A task with none is never stored
    users_code: Mapping[str, str] = field(default_factory=dict)  # by role, the name of each piece that it calls
    seconds: float = math.inf  # after which it is stopped

    def run(self) -> Any:
        try:
            with keeping_folder(), within(self.seconds):
                return self.work()
        except OutOfTime:
            return Unfinished()

    @property
    def suspect(self) -> str | None:
        """The role that is blamed when nothing shows whose fault a failure was."""
        return next(iter(self.users_code), None)


class Failure(NamedTuple):
    """Stands for the result of a task that hung, or whose process died."""

    error: str
    role: str | None  # of the user's code that was at fault


class Unfinished:
    """Stands for the result of a task whose seconds ran out."""


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many tasks it can work on at once."""

    def submit(self, place: Hashable, task: Task) -> None:
        """Start a task. `place` is the caller's name for it."""

    def wait(self) -> list[tuple[Any, Any]]:
        """The places and results of the tasks that have ended. If none has, it waits for a moment first."""

    def close(self) -> None:
        """Give up whatever is running."""
