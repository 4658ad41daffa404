"""Games by name: the built-in files, seeded random games, and users' files."""

import dataclasses
import functools
import os
from pathlib import Path

import numpy as np

from omnigym import limits
from omnigym.errors import InputError, unknown, whole_number
from omnigym.game.file import read_game
from omnigym.game.game import Game
from omnigym.registry import look_up

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
GameLike = Game | str | os.PathLike[str]


def load_game(game: GameLike) -> Game:
    """A game, from a built-in name, a TOML file's path, or "random:outcomes=4,agents=8,seed=1".

    >>> load_game("grid").outcomes
    ('demand', 'wind')
    """
    if isinstance(game, Game):
        return game
    if not isinstance(game, str | os.PathLike):
        raise InputError(f"a game is a name, a path or a Game, not {game!r}.")
    if isinstance(game, str):
        if game in BUILT_IN:
            return dataclasses.replace(_built_in(game), built_in=True)
        if game.partition(":")[0] == "random":
            return look_up("game", game, {"random": random_game})()
        if game.isidentifier() and not os.path.lexists(game):
            raise unknown("game", game, [*BUILT_IN, "random"])
    return read_game(Path(game))


@functools.cache
def _built_in(name: str) -> Game:
    return read_game(BUILT_IN[name])


def random_game(*, outcomes: int = 2, agents: int = 3, actions: int = 4, constraints: int = 1, seed: int = 0) -> Game:
    """A seeded game of any size. Each agent's first action is always safe, and its other borders cross the box."""
    d = whole_number("outcomes", outcomes, 1, limits.OUTCOMES)
    shape = (
        whole_number("agents", agents, 1, limits.AGENTS),
        whole_number("actions", actions, 1, limits.ACTIONS),
    )
    n_constraints = whole_number("constraints", constraints, 0, limits.CONSTRAINTS)
    rng = np.random.default_rng(whole_number("seed", seed))

    def forms(size: tuple[int, ...], norm: float, centre: tuple[float, float]) -> np.ndarray:
        """Forms whose slopes have a given l1 norm, and whose value at the box's centre is in a given range."""
        slopes = rng.normal(size=(*size, d))
        slopes *= norm / np.abs(slopes).sum(-1, keepdims=True)
        return np.concatenate([slopes, (rng.uniform(*centre, size) - slopes.sum(-1) / 2)[..., None]], -1)

    utility, costs = forms(shape, 0.8, (0.45, 0.6)), forms((*shape, n_constraints), 1.0, (-0.2, 0.1))
    utility[:, 0], costs[:, 0] = 0.0, 0.0
    utility[:, 0, -1], costs[:, 0, :, -1] = 0.3, -0.5
    return dataclasses.replace(Game.from_arrays(utility, costs), name="random", built_in=True)
