"""A game as plain JSON, for the stored files that must open without the file that it came from."""

import dataclasses
from typing import Any

import numpy as np

from omnigym.game.agent import Agent
from omnigym.game.contexts import Context, Subsequence
from omnigym.game.domain import Categorical, Domain, Number
from omnigym.game.features import features_from
from omnigym.game.game import Game


def game_to_json(game: Game) -> dict[str, Any]:
    """Everything about a game, except the code of subsequences that are Python functions."""
    stored = {key: value for key, value in _plain(game).items() if key not in ("domain", "feature_ranges")}
    outcomes = [{key: _plain(value) for key, value in each._asdict().items()} for each in game.domain.outcomes]
    return stored | {
        "outcomes": outcomes,
        "features": {each.name: [each.low, each.high] for each in game.feature_ranges},
    }


def game_from_json(stored: dict[str, Any]) -> Game:
    """The inverse of `game_to_json`. Raises KeyError, TypeError or ValueError on anything else."""
    if "low" in stored:  # as releases stored a game whose outcomes are all plain numbers
        ends = (np.array(stored[end], float).reshape(len(stored["outcomes"])).tolist() for end in ("low", "high"))
        domain = Domain(tuple(map(Number, stored["outcomes"], *ends)))
    else:
        domain = Domain(
            tuple((Categorical if "classes" in each else Number)(**_fields(dict(each))) for each in stored["outcomes"])
        )
    agents = tuple(_agent(agent, len(domain.coordinates) + 1) for agent in stored["agents"])
    features = features_from(stored.get("features", {}))
    subsequences = tuple(_subsequence(each, len(features) + 1) for each in stored["subsequences"])
    rest = {key: value for key, value in stored.items() if key not in ("outcomes", "low", "high", "features")}
    return Game(**_fields(rest, domain=domain, agents=agents, subsequences=subsequences, feature_ranges=features))


def _plain(value: Any) -> Any:
    if callable(value):
        return True
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value


def _fields(stored: dict[str, Any], **rebuilt: Any) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()} | rebuilt


def _agent(stored: dict[str, Any], width: int) -> Agent:
    a, j = len(stored["actions"]), len(stored["constraints"])
    shapes = {"utility": (a, width), "costs": (a, j, width), "buffers": (a, j), "cost_scales": (j,)}
    arrays = {key: np.array(stored[key], float).reshape(shape) for key, shape in shapes.items()}
    return Agent(**_fields(stored, **arrays))


def _subsequence(stored: dict[str, Any], width: int) -> Subsequence:
    where = tuple(tuple(np.array(form, float).reshape(width).tolist()) for form in stored.get("where", ()))
    return Subsequence(**_fields(stored, where=where, function=_not_stored if stored["function"] else None))


def _not_stored(t: int, context: Context) -> bool:
    raise ValueError("it is a Python function, which a stored file cannot hold. Pass the game itself.")
