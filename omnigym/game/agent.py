"""One decision maker: its actions, its utility and its constraints."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from omnigym.arrays import Floats
from omnigym.game.domain import Domain, read_only


class Payoffs(NamedTuple):
    """What one agent's actions bring, in the game's own units. For many outcomes, each has a further axis in front."""

    utility: Floats  # (A,)
    constraints: Floats  # (A, J): over 0 is a breach. Buffers are left out


@dataclass(frozen=True, eq=False)
class Agent:
    """Forms act on the unit box and give the paper's normalised units; the scales lead back to the user's."""

    name: str
    actions: tuple[str, ...]
    constraints: tuple[str, ...]
    utility: Floats  # (A, d + 1)
    costs: Floats  # (A, J, d + 1)
    buffers: Floats  # (A, J)
    cost_scales: Floats  # (J,): the user's constraint is scale * c
    utility_scale: float = 1.0  # the user's utility is offset + scale * u
    utility_offset: float = 0.0

    def __post_init__(self) -> None:
        for name in ("utility", "costs", "buffers", "cost_scales"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Agent, tuple(vars(self).values())  # NumPy would make a copy's arrays writable

    @classmethod
    def unscaled(cls, name: str, utility: Floats, costs: Floats) -> Self:
        """An agent with numbered actions and constraints, whose forms are taken as they are."""
        n_actions, n_constraints = costs.shape[:2]
        actions = tuple(f"action {a}" for a in range(n_actions))
        constraints = tuple(f"constraint {j}" for j in range(n_constraints))
        return cls(name, actions, constraints, utility, costs, np.zeros(costs.shape[:2]), np.ones(n_constraints))

    def rescaled(self, domain: Domain) -> "Agent":
        """The same agent with utilities in [0, 1] and constraints in [-1, 1]. No choice of its changes."""
        lowest, highest = domain.extremes(self.utility)
        offset, scale = float(lowest.min()), float(highest.max() - lowest.min()) or 1.0
        utility = self.utility.copy()
        utility[:, -1] -= offset
        scales = np.abs(domain.extremes(self.costs)).max(axis=(0, 1))
        scales[scales == 0] = 1.0
        costs, buffers = self.costs / scales[:, None], self.buffers / scales
        return Agent(self.name, self.actions, self.constraints, utility / scale, costs, buffers, scales, scale, offset)

    @property
    def forms(self) -> Floats:
        """(A + A*J, d + 1): the utilities, then the constraints, in the order of the agent's events."""
        return np.concatenate([self.utility, self.costs.reshape(-1, self.utility.shape[1])])

    def payoffs(self, points: Floats) -> Payoffs:
        """At a point (d,) of the domain, or at many (T, d)."""
        forms = self.forms
        utility, costs = self.split(points @ forms[:, :-1].T + forms[:, -1])
        return Payoffs(self.utility_offset + self.utility_scale * utility, self.cost_scales * costs)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values in the order of `forms`, as those of the utilities (..., A) and the constraints (..., A, J)."""
        count = len(self.actions)
        return values[..., :count], values[..., count:].reshape(*values.shape[:-1], *self.buffers.shape)

    @property
    def events(self) -> list[str]:
        """What each event says, as a phrase that follows the agent's name."""
        plays = [f'plays "{action}"' for action in self.actions]
        return plays + [f'expects "{a}" to breach "{j}"' for a in self.actions for j in self.constraints]
