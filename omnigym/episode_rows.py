"""Copying some of the episodes out of a user's object, whose arrays have a row for each."""

import copy
import types
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from omnigym.arrays import Ints, from_tensor
from omnigym.errors import InputError
from omnigym.game.game import Game

_SHARED = Game, type, types.ModuleType, types.FunctionType  # they hold no episode's state


class Start(NamedTuple):
    """What an object held when it was made. Whatever it still holds says nothing about any episode."""

    episodes: int
    arrays: dict[str, Any]  # by where they are
    attributes: dict[str, Any]  # the numbers and ranges

    @classmethod
    def of(cls, model: Any, episodes: int) -> Self:
        arrays = {place: _copy(array) for place, array in _arrays_in(model)}
        numbers = {name: each for name, each in _own(model).items() if isinstance(each, int | float | range)}
        return cls(episodes, arrays, numbers)


def copy_episodes(model: Any, episodes: Ints, start: Start, new: Start) -> Any:
    """A deep copy with just those episodes, which may repeat. `new` is the start of an object made for so many.

    What has not changed since `start` is taken from `new`: it may be `episodes` itself, or `np.arange(episodes)`.
    """
    replaced: dict[int, Any] = {id(each): each for each in _own(model).values() if isinstance(each, Game)}
    for place, array in _arrays_in(model):
        first, fresh = start.arrays.get(place), new.arrays.get(place)
        if first is not None and fresh is not None:
            if np.array_equal(first, array):
                replaced[id(array)] = _copy(fresh)
                continue
            if first.shape[1:] != fresh.shape[1:]:
                raise InputError(f"the first axis of {place} must count the episodes, and no other.")
            if len(first) == len(fresh) > 0 and start.episodes != new.episodes:
                continue  # its length does not follow the number of episodes, though it may equal it
        if len(array) == start.episodes:
            replaced[id(array)] = array[episodes]
    copied = copy.deepcopy(model, replaced)
    for name, first in start.attributes.items():
        if isinstance(now := vars(model).get(name), type(first)) and now == first and name in new.attributes:
            vars(copied)[name] = new.attributes[name]
    return copied


def episode_arrays(model: Any, start: Start) -> tuple[np.ndarray, ...]:
    """The live arrays that hold the episodes' numbers. Episodes begin alike, so rows that began unlike are no state."""
    found = []
    for place, array in _arrays_in(model):
        live, first = from_tensor(array), start.arrays.get(place)
        began_alike = first is None or (first == first[:1]).all()
        if len(live) == start.episodes and began_alike and live.dtype.kind in "fiub" and live.flags.writeable:
            found.append(live)
    return tuple(found)


def _own(model: Any) -> dict[str, Any]:
    return getattr(model, "__dict__", {})


def _arrays_in(value: Any, place: str = "self", seen: set[int] | None = None) -> Iterator[tuple[str, Any]]:
    """Each array or tensor, with the Python expression that reaches it."""
    seen = set() if seen is None else seen
    if id(value) in seen or isinstance(value, _SHARED):
        return
    seen.add(id(value))
    if isinstance(value, np.ndarray) or hasattr(value, "detach"):
        if value.ndim:
            yield place, value
    elif isinstance(value, dict | list | tuple | deque):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _arrays_in(part, f"{place}[{key!r}]", seen)
    else:
        for name, part in _own(value).items():
            yield from _arrays_in(part, f"{place}.{name}", seen)


def _copy(array: Any) -> Any:
    return array.copy() if isinstance(array, np.ndarray) else array.detach().clone()
