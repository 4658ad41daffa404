"""Keeping frames from a running engine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.envs.frame import Frame
from omnigym.errors import unknown
from omnigym.forecasters.batch import Mixtures

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 10}


class Viewer:
    """Keeps what engines overwrite. It shows past rounds alone, so a frame gives no draw away."""

    def __init__(self, engines: Sequence[Engine], mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render_mode", mode, METADATA["render_modes"])
        self._engines, self._mode = engines, mode
        self._scores: list[list[Floats]] = [[] for _ in engines]
        self._mixtures: list[Mixtures] = []
        self._painter: Any = None

    def before_step(self) -> None:
        self._mixtures = [
            Mixtures._make(array.copy() for array in engine.forecaster.mixtures) for engine in self._engines
        ]
        for history, engine in zip(self._scores, self._engines, strict=True):
            del history[max(engine.round, 0) :]
            history.append(engine.scores.copy())

    def frames(self) -> list[Any]:
        """Each game's frame in the render mode, or None if there is no mode."""
        frames = [self._frame(k, n) for k, engine in enumerate(self._engines) for n in range(engine.games)]
        if self._mode != "rgb_array":
            return [frame.text() if self._mode else None for frame in frames]
        from omnigym.envs.painter import Painter  # matplotlib takes a while to load

        self._painter = self._painter or Painter(frames[0])
        return [self._painter.paint(frame) for frame in frames]

    def _frame(self, k: int, n: int) -> Frame:
        engine, setup = self._engines[k], self._engines[k].setup
        blank = Frame(setup.game, setup.terms, setup.objective, np.zeros(0), given=setup.forecaster.bounded_by)
        if engine.round <= 0 or not self._mode:
            return blank
        scores = np.array([each[n] for each in (*self._scores[k][1 : engine.round], engine.scores)])
        mixtures, rounds, c = self._mixtures[k], engine.board.rounds, engine.board.chosen[n]
        size = mixtures.sizes[n, c]
        mixture = (
            None if engine.forecaster.told_the_mean else (mixtures.points[n, c, :size], mixtures.weights[n, c, :size])
        )
        return replace(
            blank,
            scores=scores,
            prediction=rounds.predictions[n, 0],
            outcome=rounds.outcomes[n, 0],
            actions=(engine.agents.taken if engine.agents else rounds.actions)[n, 0],
            mixture=mixture,
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_painter": None}
