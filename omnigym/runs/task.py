"""A piece of work, and what runs it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from omnigym.runs.files import JobFiles
from omnigym.user_code import keeping_folder


@dataclass(frozen=True)
class Task:
    key: Hashable  # the caller's name for it
    work: Callable[[], Any]
    name: str  # for messages
    users_code: Mapping[str, str] = field(default_factory=dict)  # by role, the name of each piece that it calls
    files: JobFiles | None = None  # if it has none, it runs in the folder that the run began in

    def run(self) -> Any:
        with keeping_folder() if self.files is None else self.files.opened():
            return self.work()

    @property
    def suspect(self) -> str | None:
        """The role that is blamed when nothing shows whose fault a failure was."""
        return next(iter(self.users_code), None)


class Failure(NamedTuple):
    """Stands for the result of a task that hung, or whose process died."""

    error: str
    role: str | None  # of the user's code that was at fault


class Pool(Protocol):
    def run(self, tasks: Iterable[Task], waiting: Callable[[], object], cutoff: float) -> Iterator[tuple[Any, Any]]:
        """Each task's key, with its result or a `Failure`, as it ends. Earlier tasks start sooner.

        `waiting` is called about once a second. When the monotonic clock passes `cutoff`, it raises `OutOfTime`.
        """
