"""The natively batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from omnigym.arrays import Flags, Floats
from omnigym.engine.observe import Observations
from omnigym.engine.setup import configure
from omnigym.envs.batched import Batched
from omnigym.envs.options import check_options
from omnigym.envs.viewer import METADATA
from omnigym.errors import InputError, unknown
from omnigym.scoring.transcript import Transcript


class OmniVectorEnv(VectorEnv[Any, Any, Any]):
    """Many `OmniEnv`s, with its arguments. They share a clock, so all episodes end on the same step.

    `autoreset_mode` is next-step, same-step or disabled. `threads` defaults to all cores, for a large batch.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        transcript: bool = True,
        **arguments: Any,
    ) -> None:
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._batch = batch = self._make_batch(num_envs, threads, transcript, render_mode, arguments)
        self.num_envs, self.render_mode = num_envs, render_mode
        self.game, self.horizon, self.slices = batch.setup.game, batch.setup.horizon, batch.slices
        self.single_observation_space, self.single_action_space = batch.observation_space, batch.action_space
        self.observation_space = batch_space(batch.observation_space, num_envs)
        self.action_space = batch_space(batch.action_space, num_envs)

    @property
    def transcripts(self) -> list[Transcript]:
        """Each environment's episode so far. After an automatic reset, the one just ended, until the next step."""
        return self._batch.transcripts()

    def reset(  # type: ignore[override]
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError("these environments share a clock, so reset_mask must select all of them.")
        check_options(name for name in options or () if name != "reset_mask")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        self._batch.start([None] * self.num_envs if seed is None else [s if s is None else int(s) for s in seed])
        return self._batch.observations(), self._info()

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        batch = self._batch
        if batch.done and self.autoreset_mode == AutoresetMode.NEXT_STEP:
            batch.restart()
        else:
            batch.play(actions)
        rewards, ended, final = batch.rewards(), self._flags(batch.done), {}
        if batch.done and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.fromiter(batch.observations(), dtype=object, count=self.num_envs)
            final = {
                "final_obs": last,
                "_final_obs": ended.copy(),
                "final_info": self._info(),
                "_final_info": ended.copy(),
            }
            batch.restart()
        return batch.observations(), rewards, ended, self._flags(False), final | self._info()

    def render(self) -> tuple[Any, ...] | None:
        return tuple(self._batch.viewer.frames()) if self.render_mode else None

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """An attribute of each environment, or what its `render` returns, as in Gymnasium's own vector environments."""
        if name == "render":
            return self.render() or (None,) * self.num_envs
        if name == "transcript":
            return tuple(self.transcripts)
        if name in ("np_random", "np_random_seed"):
            return tuple(getattr(self._batch.seeding, name))
        value = getattr(self, f"single_{name}" if name in ("observation_space", "action_space") else name)
        if callable(value):
            raise InputError(f"these environments share one engine, so {name} cannot be called on each of them.")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_batch"):  # not if the arguments were refused
            self._batch.close()

    def _make_batch(
        self, games: int, threads: int | None, transcript: bool, render_mode: str | None, arguments: dict[str, Any]
    ) -> Any:
        return Batched(configure(**arguments), games, threads, transcript, render_mode)

    def _flags(self, value: bool) -> Flags:
        return np.ones(self.num_envs, bool) if value else np.zeros(self.num_envs, bool)

    def _info(self) -> dict[str, Any]:
        infos = self._batch.infos()
        return infos | {f"_{name}": self._flags(True) for name in infos}


def _mode(given: AutoresetMode | str) -> AutoresetMode:
    names = {mode.name.lower().replace("_", "-"): mode for mode in AutoresetMode}
    for name, mode in names.items():
        if given in (mode, mode.value, name, name.replace("-", "_")):
            return mode
    raise unknown("autoreset_mode", given, names)
