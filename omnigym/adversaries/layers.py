"""Reaching every layer of a user's environment, in its worker processes too, and putting each back as it was."""

import contextlib
import copy
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
from gymnasium.vector import AsyncVectorEnv

from omnigym.errors import InputError

_ERRAND, _ORIGINAL = "omnigym_errand", "omnigym_original"  # attributes that a layer has for a while
_LEARNING = ("update_running_mean", "training")  # what lets a normaliser learn, in Gymnasium and in stable-baselines3


def layers_of(env: Any) -> list[Any]:
    """An environment and all that it wraps in this process, the outermost first."""
    return [env, *(layer for each in _inside(env) for layer in layers_of(each))]


def is_innermost(layer: Any) -> bool:
    return not _inside(layer) and not _has_workers(layer)


def survey(env: Any, question: Callable[[Any], Any]) -> list[Any]:
    """A function's answer for every layer, in any process. The function and its answers must be picklable."""
    return [answer for answers in _everywhere(env, functools.partial(_answers, question)) for answer in answers]


@contextlib.contextmanager
def borrowed(env: Any, keep: bool = True) -> Iterator[None]:
    """Meanwhile, every layer works on a copy of its attributes, and no normaliser learns.

    The layers stay the same objects, so a wrapper or a policy that refers to one sees the game that is being played.
    Without `keep` nothing need be copyable, and the environment cannot be trained in again.
    """
    try:
        _everywhere(env, functools.partial(_set_aside, keep))
        yield
    finally:
        with contextlib.suppress(OSError, EOFError, AttributeError):  # a worker has died, and its error is on its way
            _everywhere(env, _put_back)


def _inside(layer: Any) -> list[Any]:
    own = vars(layer)
    return [own[name] for name in ("env", "venv") if name in own] or list(own.get("envs", ()))


def _has_workers(layer: Any) -> bool:
    """As `AsyncVectorEnv` and `SubprocVecEnv` have."""
    return "processes" in vars(layer)


def _answers(question: Callable[[Any], Any], env: Any) -> list[Any]:
    return [question(layer) for layer in layers_of(env)]


def _set_aside(keep: bool, env: Any) -> None:
    layers = layers_of(env)
    copies = {id(layer): layer for layer in layers}
    for layer in layers:
        original = dict(vars(layer))
        vars(layer)[_ORIGINAL] = original
        if "results_writer" in original:  # a Monitor's file is for the episodes of training
            layer.results_writer = None
        if keep and not _has_workers(layer):
            for name in original.keys() - {"class_attributes"}:  # a VecEnvWrapper's note of its class
                try:
                    vars(layer)[name] = copy.deepcopy(vars(layer)[name], copies)
                except Exception as error:
                    raise InputError(
                        f'playing would change this environment, and "{name}" in its {type(layer).__name__} cannot be '
                        f"copied ({error}). Pass its id, and the wrappers as wrap=."
                    ) from None
        if original.keys() & {"obs_rms", "ret_rms", "return_rms"}:
            for name in _LEARNING:
                if hasattr(layer, name):
                    setattr(layer, name, False)


def _put_back(env: Any) -> None:
    for layer in layers_of(env):
        if _ORIGINAL in vars(layer):
            layer.__dict__ = vars(layer)[_ORIGINAL]


def _everywhere(env: Any, task: Callable[[Any], Any]) -> list[Any]:
    """`task(env)`, and the same for the environment of each worker."""
    results = [task(env)]
    for layer in filter(_has_workers, layers_of(env)):
        call = layer.call if isinstance(layer, AsyncVectorEnv) else layer.env_method
        call("__setattr__", _ERRAND, _Errand(task))
        results += call(_ERRAND)
    for result in results:
        if isinstance(result, InputError):
            raise result
    return results


class _Errand:
    """Workers only call their environment's attributes. As one of those, this finds its owner for a task."""

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self._task = task

    def __call__(self) -> Any:
        envs = (each for each in gc.get_objects() if gymnasium.Env in type(each).__mro__)
        owner = next(env for env in envs if vars(env).get(_ERRAND) is self)
        delattr(owner, _ERRAND)
        try:
            return self._task(owner)
        except InputError as error:
            return error  # to raise it would end the worker
