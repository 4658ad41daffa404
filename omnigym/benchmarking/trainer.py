"""What is benchmarked: a built-in learner, or a user's function `train(id, steps, seed)`."""

import hashlib
import pickle
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from omnigym.adversaries.learned.learners import Learner, can_train
from omnigym.adversaries.library import ADVERSARIES, names_of
from omnigym.engine.setup import configure
from omnigym.engine.threads import one_torch_thread
from omnigym.errors import NEEDS_TRAIN, InputError, unknown
from omnigym.ids import arguments_of
from omnigym.runs.files import JobFiles, code_of, installed_digest, relative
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
            script = getattr(sys.modules["__main__"], "__file__", "")
            return cls(name_of(inner), train, script if module == "__main__" else module)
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

    def files(self) -> JobFiles:
        """Its file, and what that imports from beside it."""
        return JobFiles.of(Path.cwd(), code_of(self.source, Path.cwd()))

    def among_its_files(self) -> "Trainer":
        """As a worker on another machine finds it."""
        if isinstance(self.code, Reference) and self.source.endswith(".py"):
            return replace(self, code=replace(self.code, source=relative(self.source, Path.cwd())))
        return self

    def identity(self, env_id: str) -> object:
        """All that is known to decide its results, as JSON. It is None for a function that cannot be pickled."""
        if isinstance(self.code, Learner):
            return [self.name, self.code.hyperparameters(configure(**arguments_of(env_id)))]
        if isinstance(self.code, Reference) and not self.source.endswith(".py"):
            self.code.find()  # an installed module's file is known once it is imported
        try:
            pickled = cloudpickle.dumps(self.code)  # with the values that it closes over, or was given
        except (pickle.PicklingError, TypeError, ValueError):
            return None
        return [hashlib.sha256(pickled).hexdigest(), self.files().digests, installed_digest(self.source)]
