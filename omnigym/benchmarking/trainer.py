"""What is benchmarked: a built-in learner, or a user's function `train(id, steps, seed)`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import ADVERSARIES, names_of
from omnigym.engine.setup import configure
from omnigym.engine.threads import one_torch_thread
from omnigym.errors import NEEDS_TRAIN, InputError, unknown
from omnigym.ids import arguments_of
from omnigym.user_code import Reference, UserCodeError, cause, name_of

ROLE = "train function"


@dataclass(frozen=True)
class Trainer:
    name: str
    code: Any  # a Learner, a Reference or a function
    source: str = ""  # the file or module that holds it

    @classmethod
    def of(cls, train: Any) -> "Trainer":
        """From a learner's name, "file.py:train" or the function itself. This runs none of the user's code."""
        if callable(train):
            inner = train.func if isinstance(train, partial) else train
            module = getattr(inner, "__module__", None) or ""
            return cls(name_of(inner), train, "" if module == "__main__" else module)  # that one travels by value
        if not isinstance(train, str):
            raise InputError(f"train is a function of (id, steps, seed), or a learner's name, not {train!r}.")
        if train in names_of("learned"):
            if not can_train():
                raise InputError(NEEDS_TRAIN)
            return cls(train, ADVERSARIES[train]())
        if reference := Reference.parse(ROLE, train):
            return cls(train, reference, reference.source)
        raise unknown("learner", train, [*names_of("learned"), "file.py:train"])

    @property
    def built_in(self) -> bool:
        return isinstance(self.code, Learner)

    def __call__(self, env_id: str, steps: int, seed: int) -> Any:
        if isinstance(self.code, Learner):
            return self.code.train(configure(**arguments_of(env_id)), steps, seed)
        train = self.code.load() if isinstance(self.code, Reference) else self.code
        try:
            with one_torch_thread():
                return train(env_id, steps, seed)
        except (Exception, SystemExit) as error:
            raise UserCodeError(f'the {ROLE} "{self.name}" raised {cause(error)}') from error
