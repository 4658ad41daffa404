"""A frame as a picture: the agents' decision regions with the round on them, and the score against its bound."""

import textwrap

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from omnigym.arrays import Floats
from omnigym.envs.frame import Frame
from omnigym.game.game import Game

_STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
_AGENTS, _NAMES, _PIXELS = 3, 10, 160
_INK, _RED = "#1f2a44", "#c62828"


class _Panel:
    def __init__(self, axes: Axes, game: Game) -> None:
        self._axes, self._game = axes, game
        self.mixture = axes.scatter(
            [], [], facecolors="none", edgecolors=_INK, clip_on=False, zorder=3, label="mixture"
        )
        (self.prediction,) = axes.plot([], [], "o", color=_INK, ms=4, clip_on=False, label="forecast")
        (self.outcome,) = axes.plot([], [], "X", color=_RED, ms=9, clip_on=False, label="outcome")


class _Regions(_Panel):
    """One agent's regions over the first two outcomes, with any others held at the prediction."""

    def __init__(self, axes: Axes, game: Game, agent: int) -> None:
        super().__init__(axes, game.only(agent))
        self._agent, game = agent, self._game
        low, high = self._place(np.zeros(game.d), 0.0)[0], self._place(np.ones(game.d), 1.0)[0]
        extent = low[0], high[0], low[1], high[1]
        self._regions = axes.imshow(np.zeros((1, 1, 4)), origin="lower", extent=extent, aspect="auto")
        self._names = [axes.text(0, 0, name, ha="center", va="center", color="#555") for name in game.agents[0].actions]
        axes.set(
            xlabel=game.coordinates[0],
            ylabel=game.coordinates[1] if game.d > 1 else "",
            xlim=extent[:2],
            ylim=extent[2:],
        )
        if game.d == 1:
            axes.set_yticks([])
        self._shade(np.full(game.d, 0.5))

    def show(self, frame: Frame) -> None:
        agent, nothing = self._game.agents[0], np.zeros((0, self._game.d))
        title = agent.name
        if frame.prediction is not None and frame.actions is not None:
            title += f": {agent.actions[frame.actions[self._agent]]}"
            if self._game.d > 2:
                self._shade(frame.prediction)
        self._axes.set_title(title)
        for mark, point in ((self.prediction, frame.prediction), (self.outcome, frame.outcome)):
            mark.set_data(*self._place(nothing if point is None else point).T)
        points, weights = frame.mixture or (nothing, np.zeros(0))
        self.mixture.set_offsets(self._place(points))
        self.mixture.set_sizes(30 + 250 * weights)

    def _place(self, points: Floats, height: float = 0.3) -> Floats:
        """(k, 2): where points are drawn. A game of one outcome has them at a fixed height."""
        placed = self._game.from_unit(np.atleast_2d(points))
        return placed[:, :2] if self._game.d > 1 else np.column_stack([placed, np.full(len(placed), height)])

    def _shade(self, through: Floats) -> None:
        ticks = (np.arange(_PIXELS) + 0.5) / _PIXELS
        grid = np.tile(through, (_PIXELS**2, 1))
        grid[:, :2] = np.column_stack([np.tile(ticks, _PIXELS), np.repeat(ticks, _PIXELS)])[:, : self._game.d]
        actions = self._game.respond(grid)[0][:, 0]
        self._regions.set_data(colormaps["Pastel1"](actions.reshape(_PIXELS, _PIXELS) % 9))
        for action, name in enumerate(self._names):
            region = np.pad(actions.reshape(_PIXELS, _PIXELS) == action, 1)
            depth = distance_transform_edt(region, sampling=(2, 1))[1:-1, 1:-1]  # names are wider than tall
            name.set_visible(depth.max() > 0.03 * _PIXELS)
            name.set_position(tuple(self._place(grid[depth.argmax()], 0.7)[0]))


class _Coordinates(_Panel):
    """For a game with classes or knots: the forecast of each coordinate, the outcome, and what the agents do."""

    def __init__(self, axes: Axes, game: Game) -> None:
        super().__init__(axes, game)
        self._places = np.arange(game.d)
        named = slice(None, None, -(-game.d // _NAMES))
        axes.set_xticks(self._places[named], [textwrap.fill(name, 13) for name in game.coordinates[named]], fontsize=7)
        axes.set(xlim=(-0.5, game.d - 0.5), ylim=(0, 1), ylabel="chance, or share of the stretch")

    def show(self, frame: Frame) -> None:
        if frame.prediction is None or frame.outcome is None or frame.actions is None:
            self._axes.set_title("")
            self.prediction.set_data([], [])
            self.outcome.set_data([], [])
            self.mixture.set_offsets(np.zeros((0, 2)))
            return
        pairs = zip(self._game.agents[:_AGENTS], frame.actions, strict=False)
        self._axes.set_title(";  ".join(f"{agent.name}: {agent.actions[a]}" for agent, a in pairs), pad=10)
        self.prediction.set_data(self._places, frame.prediction)
        self.outcome.set_data(self._places, frame.outcome)
        points, weights = frame.mixture or (np.zeros((0, self._game.d)), np.zeros(0))
        self.mixture.set_offsets(np.column_stack([np.tile(self._places, len(points)), points.ravel()]))
        self.mixture.set_sizes(np.repeat(30 + 250 * weights, self._game.d))


class Painter:
    """Draws frames of one game and objective, reusing its figure."""

    def __init__(self, first: Frame) -> None:
        game, horizon = first.game, first.terms.horizon
        shown = min(len(game.agents), _AGENTS)
        rounds = np.unique(np.linspace(1, horizon, 24).astype(int))
        bounds = [first.bounds(n) for n in rounds]
        with rc_context(_STYLE):  # type: ignore[arg-type]
            figure = Figure(figsize=(8.8, 5.6), dpi=100)
            self._canvas = FigureCanvasAgg(figure)
            edges = {"left": 0.08, "right": 0.97, "top": 0.89, "bottom": 0.09, "wspace": 0.35, "hspace": 0.45}
            cells = figure.add_gridspec(2, shown, height_ratios=(3, 2), **edges)
            self._panels: list[_Regions | _Coordinates] = (
                [_Regions(figure.add_subplot(cells[0, k]), game, k) for k in range(shown)]
                if game.domain.is_box
                else [_Coordinates(figure.add_subplot(cells[0, :]), game)]
            )
            self._axes = figure.add_subplot(cells[1, :], xlim=(0, horizon), xlabel="round", ylabel=first.objective)
            (self._curve,) = self._axes.plot([], [], color=_RED, label="score")
            self._bound = np.array([np.nan if each.worst_case is None else each.worst_case for each in bounds])
            if bounds[-1].worst_case is not None:
                label = f"bound: {bounds[-1].worst_case:.4g} at the end{', vacuous' if bounds[-1].vacuous else ''}"
                self._axes.plot(rounds, self._bound, "--", color=_INK, label=label)
            self._ceiling = 0.0 if bounds[-1].vacuous else self._bound[-1]
            self._axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False, ncols=2)
            panel = self._panels[0]
            panel.mixture.set_sizes([100])
            figure.legend(
                handles=[panel.mixture, panel.prediction, panel.outcome], loc="upper right", ncols=3, frameon=False
            )
            self._title = figure.text(0.02, 0.965, "", va="center", weight="bold")

    def paint(self, frame: Frame) -> NDArray[np.uint8]:
        scores = np.append(0.0, np.nan_to_num(frame.scores))
        with rc_context(_STYLE):  # type: ignore[arg-type]
            for panel in self._panels:
                panel.show(frame)
            self._curve.set_data(np.arange(len(scores)), scores)
            low, high = scores.min(), max(scores.max(), self._ceiling, 1e-3)
            self._axes.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
            self._title.set_text(
                f"{frame.game.name}, after {len(frame.scores):,} rounds: {frame.objective} {scores[-1]:.3g}"
            )
            self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()
