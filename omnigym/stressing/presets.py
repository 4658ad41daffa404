"""What a stress test does where the user does not say."""

from collections.abc import Mapping
from typing import NamedTuple

from omnigym.adversaries.protocol import Effort
from omnigym.engine.setup import Setup

_OF_INTERVALS = "interval_bias", "interval_violation", "adaptive_external_regret", "adaptive_swap_regret"
_HARMS = "violation", "swap_regret", "dynamic_swap_regret"


class Preset(NamedTuple):
    forecasters: tuple[str, ...]
    adversaries: tuple[str, ...]
    only_on: Mapping[str, tuple[str, ...]]  # the objectives of those adversaries that are not worth their time on all
    growing: tuple[str, ...]  # the objectives whose growth is measured
    effort: Effort
    objectives: tuple[str, ...] = ("strain", *_HARMS)

    def has(self, adversary: str, setup: Setup) -> bool:
        return adversary not in self.only_on or setup.objective in self.only_on[adversary]


FULL = Preset(
    forecasters=("hedge", "unbiased", "guard", "combined", "binned", "ema"),
    adversaries=("fixed", "contrarian", "border", "greedy", "plan", "evolution", "ppo", "transfer", "ambush"),
    only_on={"ambush": _OF_INTERVALS},
    growing=_HARMS,
    effort=Effort(),
)
QUICK = Preset(
    forecasters=("hedge", "unbiased", "guard", "combined", "binned", "ema"),
    adversaries=("border", "greedy", "ppo", "transfer"),
    only_on={"greedy": _HARMS[:2], "transfer": ("violation", "dynamic_swap_regret")},
    growing=("violation",),
    effort=Effort(search=30_000),
)
