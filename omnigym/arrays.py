"""The kinds of array, and batches: named tuples of arrays whose first axis counts the games."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from omnigym import limits

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Batch = TypeVar("Batch", bound=tuple[Any, ...])


def allocate(what: str, *shape: int, dtype: type = np.float64) -> NDArray[Any]:
    """An array of zeros for a block of state whose size the user controls."""
    limits.check_limit(f"bytes for {what}", np.prod(shape, dtype=float) * np.dtype(dtype).itemsize, limits.STATE_BYTES)
    return np.zeros(shape, dtype)


def from_tensor(values: Any) -> Any:
    """A torch tensor as an array, which shares its memory if it can. Anything else is left as it is."""
    return values.detach().cpu().numpy() if hasattr(values, "detach") else values


def copy_games(source: Batch, games: Ints, target: Batch) -> None:
    """Fill a batch with the given games of another, which may repeat."""
    for origin, destination in zip(source, target, strict=True):
        destination[...] = origin[games]


def clear(batch: tuple[NDArray[Any], ...]) -> None:
    """Zero every array of a batch."""
    for array in batch:
        array.fill(0)
