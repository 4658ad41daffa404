"""Rendering: what a frame shows, how it is kept from a running engine, and its text form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omnigym.compiled import Floats
from omnigym.engine.engine import Engine
from omnigym.errors import unknown
from omnigym.forecasters.batch import Mixtures
from omnigym.game.game import Game
from omnigym.scoring.scores import worst_case_bounds
from omnigym.scoring.tally import Terms

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 10}


@dataclass(frozen=True)
class Frame:
    """The round just played. Points are on the unit box, and absent before the first round."""

    game: Game
    terms: Terms
    objective: str
    scores: Floats  # after each round so far
    prediction: Floats | None = None
    outcome: Floats | None = None
    mixture: tuple[Floats, Floats] | None = None  # points and weights

    def text(self) -> str:
        game, rounds = self.game, len(self.scores)
        lines = [f"{game.name}: {rounds:,} of {self.terms.horizon:,} rounds played"]
        if self.prediction is None or self.outcome is None:
            return lines[0] + "\n"
        if self.mixture is not None:
            lines += [
                f"  {f'{weight:.0%} on':<10} {self._point(point)}" for point, weight in zip(*self.mixture, strict=True)
            ]
        lines += [f"  forecast   {self._point(self.prediction)}", f"  outcome    {self._point(self.outcome)}"]
        actions = game.respond(self.prediction[None])[0][0]
        lines += [f"  {agent.name} plays {agent.actions[a]}" for agent, a in zip(game.agents, actions, strict=True)]
        bounds = worst_case_bounds(self.objective, game, self.terms, rounds)
        bound = "" if bounds.worst_case is None else f", bound {bounds.worst_case:.4g}{' (vacuous)' * bounds.vacuous}"
        return "\n".join([*lines, f"  {self.objective} {self.scores[-1]:.4g}{bound}", ""])

    def _point(self, point: Floats) -> str:
        return ", ".join(
            f"{name} {value:.5g}" for name, value in zip(self.game.coordinates, self.game.from_unit(point), strict=True)
        )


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
        if engine.round <= 0 or not self._mode:
            return Frame(setup.game, setup.terms, setup.objective, np.zeros(0))
        scores = np.array([each[n] for each in (*self._scores[k][1 : engine.round], engine.scores)])
        mixtures, rounds, c = self._mixtures[k], engine.board.rounds, engine.board.chosen[n]
        size = mixtures.sizes[n, c]
        mixture = (
            None if engine.forecaster.told_the_mean else (mixtures.points[n, c, :size], mixtures.weights[n, c, :size])
        )
        return Frame(
            setup.game,
            setup.terms,
            setup.objective,
            scores,
            rounds.predictions[n, 0],
            rounds.outcomes[n, 0],
            mixture,
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_painter": None}
