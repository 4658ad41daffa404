"""The set in which outcomes and predictions lie. Inside the package, each coordinate runs from 0 to 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omnigym.compiled import Floats, Ints
from omnigym.errors import InputError


class Number(NamedTuple):
    """An outcome, with its range in the user's units."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Domain:
    """A box, with a coordinate for each outcome."""

    outcomes: tuple[Number, ...]

    @property
    def coordinates(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.outcomes)

    @cached_property
    def ends(self) -> Floats:
        """(2, d): each coordinate's lowest and highest value, in the user's units."""
        return read_only([[each.low for each in self.outcomes], [each.high for each in self.outcomes]])

    @property
    def rounding(self) -> float:
        """How far rescaling can move a form, with room to spare."""
        return float(1e-14 * (np.abs(self.ends).max(0) / (self.ends[1] - self.ends[0])).clip(min=1).sum())

    @property
    def n_vertices(self) -> int:
        return int(2 ** len(self.outcomes))

    def vertices(self, indices: Ints) -> Floats:
        """(..., d): the vertices with these numbers. Bit i picks the end of outcome i's range."""
        return 1.0 * (indices[..., None] >> np.arange(len(self.outcomes)) & 1)

    def extremes(self, forms: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value of each affine form: its slopes, then its constant."""
        slopes, constants = forms[..., :-1], forms[..., -1]
        return constants + slopes.clip(max=0).sum(-1), constants + slopes.clip(min=0).sum(-1)

    def nearest(self, points: Floats) -> Floats:
        return points.clip(0, 1)


def read_only(values: ArrayLike) -> Floats:
    """A copy that is safe to show to users' code."""
    array = np.array(values, float)
    array.flags.writeable = False
    return array


def as_floats(what: str, values: ArrayLike) -> Floats:
    """A fresh float64 array of finite numbers."""
    try:
        array = np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of numbers ({error}).") from error
    if not np.isfinite(array).all():
        where = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise InputError(f"{what} holds NaN or infinity{where}.")
    return array
