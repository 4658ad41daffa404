"""Hiding parts of the observation from a policy. Many running sums, mostly noise, can keep it from a good attack."""

from typing import Any

import torch
from stable_baselines3.common.torch_layers import FlattenExtractor

from omnigym.engine.observe import Layout
from omnigym.errors import InputError, unknown


class ObservationMask(FlattenExtractor):
    """Zeroes the named slices, so that the policy still takes whole observations."""

    def __init__(self, observation_space: Any, slices: dict[str, slice], ignore: list[str]) -> None:
        super().__init__(observation_space)
        if not isinstance(ignore, list):
            raise InputError(f'ignore is a list of the observation\'s slices, such as ["state"], not {ignore!r}.')
        self.seen, names = torch.ones(self.features_dim), Layout._fields[:-1]
        for name in ignore:
            if name not in names:
                raise unknown("slice", name, names)
            self.seen[slices.get(name, slice(0))] = 0

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations * self.seen
