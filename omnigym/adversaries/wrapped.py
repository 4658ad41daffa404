"""Playing a policy in an environment that the user has wrapped. The score is the game's, whatever the rewards are."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, VectorEnv

from omnigym.adversaries.layers import borrowed, is_innermost, layers_of, survey
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.saved import check_game
from omnigym.adversaries.user import ModelAdversary
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.forecasters.library import ForecasterSpec
from omnigym.ids import ALL_IDS

# Arguments of `gym.make` and `gym.make_vec` that change no game.
SHELL_ARGUMENTS = ("render_mode", "transcript", "threads", "num_envs", "vectorization_mode", "autoreset_mode")
Info = dict[str, Any]


class _Single:
    """A Gymnasium environment, as a batch of one. `step` also gives each game's last info, once the episodes end."""

    def __init__(self, env: Any) -> None:
        self.env, self.games = env, getattr(env, "num_envs", 1)
        self.spaces = tuple(
            getattr(env, f"single_{name}", getattr(env, name)) for name in ("observation_space", "action_space")
        )

    def reset(self, seeds: list[int]) -> Any:
        return _indexed(self.env.reset(seed=seeds[0])[0], np.newaxis)

    def step(self, actions: Any) -> tuple[Any, list[Info] | None]:
        observation, _, ended, cut, info = self.env.step(actions[0])
        _check_whole(ended, cut)
        return _indexed(observation, np.newaxis), [info] if ended else None

    def masks(self) -> Callable[[], Any] | None:
        """What tells the actions that are allowed in each game, if a wrapper does."""
        return self.env.get_wrapper_attr("action_masks") if self.env.has_wrapper_attr("action_masks") else None

    def finish(self) -> None:
        """Called when the last episode has ended."""


class _Vector(_Single):
    """A Gymnasium vector environment."""

    def reset(self, seeds: list[int]) -> Any:
        return self.env.reset(seed=seeds)[0]

    def step(self, actions: Any) -> tuple[Any, list[Info] | None]:
        observations, _, ended, cut, info = self.env.step(actions)
        _check_whole(ended.all(), ended.any() or cut.any())
        if not ended.all():
            return observations, None
        if isinstance(info, list):  # behind DictInfoToList
            return observations, [each.get("final_info", each) for each in info]
        last = info.get("final_info", info)
        return observations, [
            {key: last[key][n] for key in last.keys() & {"score", "defined"}} for n in range(self.games)
        ]

    def masks(self) -> Callable[[], Any] | None:
        return getattr(self.env, "action_masks", None)


class _Async(_Vector):
    """Each worker notes, out of reach, whether its next step is to be a reset. Only a step is sure to clear that."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._had_ended = any(survey(env, _awaits_reset))

    def reset(self, seeds: list[int]) -> Any:
        self._begin_to_play()
        return super().reset(seeds)

    def finish(self) -> None:
        if not self._had_ended:
            self._begin_to_play()

    def _begin_to_play(self) -> None:
        workers = self.env.unwrapped
        workers.reset()
        workers.step(copy.deepcopy(workers.action_space).sample())


class _Baselines(_Single):
    """A `VecEnv` of stable-baselines3."""

    def reset(self, seeds: list[int]) -> Any:
        self.env.unwrapped._seeds = seeds  # what `seed` sets, though only to consecutive numbers
        return self.env.reset()

    def step(self, actions: Any) -> tuple[Any, list[Info] | None]:
        observations, _, ended, infos = self.env.step(actions)
        _check_whole(ended.all() and not infos[0].get("TimeLimit.truncated"), ended.any())
        return observations, infos if ended.all() else None

    def masks(self) -> Callable[[], Any] | None:
        return (lambda: np.stack(self.env.env_method("action_masks"))) if self.env.has_attr("action_masks") else None


def play_in(env: Any, policy: Any, seeds: Sequence[int], keep: bool = True) -> list[float]:
    """The score of an episode for each seed, or NaN where it is undefined. With `keep`, `env` is left as it was."""
    shell, scores = _shell_of(env), list[float]()
    with borrowed(env, keep):
        batch = shell(env)
        begin, in_step = _player(batch, policy)
        while len(scores) < len(seeds):
            own = list(seeds[len(scores) :][: batch.games if in_step else 1])
            observations, infos = batch.reset(own + own[:1] * (batch.games - len(own))), None
            act = begin()
            while infos is None:
                observations, infos = batch.step(act(observations))
            scores += map(_score, infos[: len(own)])
        batch.finish()
    return scores


def makes_forecasters(policy: Any) -> bool:
    """Where the learner is the forecaster, a name or a class stands for a forecaster, and for no adversary."""
    return isinstance(policy, str | type | ForecasterSpec)


def wrapped(env: Any, wrap: Callable[[Any], Any]) -> Any:
    if not callable(wrap):
        raise InputError(f"wrap is a function that takes an environment and returns it wrapped, not {wrap!r}.")
    made = wrap(env)
    _shell_of(made)
    return made


def unchanged_id(env: Any) -> str | None:
    """The id that all of an environment's games were made from, if they are still the id's game."""
    _shell_of(env)
    ids = {name for names in survey(env, _id_if_innermost) for name in names}
    return ids.pop() if len(ids) == 1 else None


def is_still(env_id: str, arguments: Mapping[str, Any]) -> bool:
    """Whether an id's game is the same with some arguments. To play corners alone is to use some of its actions."""
    own = {"distribution": "box"} | ALL_IDS[env_id]
    return all(
        key in SHELL_ARGUMENTS
        or (key, value) == ("distribution", "corners")
        or (key in own and isinstance(value, str | int | float) and value == own[key])
        for key, value in arguments.items()
    )


def _id_if_innermost(layer: Any) -> list[str | None]:
    if not is_innermost(layer):
        return []
    spec = getattr(layer, "spec", None)
    return [spec.id if spec is not None and spec.id in ALL_IDS and is_still(spec.id, spec.kwargs) else None]


def _shell_of(env: Any) -> type[_Single]:
    if isinstance(env, gymnasium.Env):
        return _Single
    if isinstance(env, VectorEnv):
        return _Async if isinstance(env.unwrapped, AsyncVectorEnv) else _Vector
    if hasattr(env, "step_wait"):
        return _Baselines
    raise InputError(f"an id, a Gymnasium environment or a VecEnv of stable-baselines3 is needed, not {env!r}.")


def _player(batch: _Single, policy: Any) -> tuple[Callable[[], Callable[[Any], Any]], bool]:
    """What begins a batch of episodes and returns their policy, and whether that can play all the games at once."""
    layers = layers_of(batch.env)
    if untrained := [name for name in survey(batch.env, _name_if_untrained) if name]:
        raise InputError(
            f"this {untrained[0]} is new, and lacks the statistics of training. "
            "Give it those, or pass the environment that you trained in."
        )
    if hasattr(layers[-1], "policy_of") and makes_forecasters(policy):
        policy = layers[-1].policy_of(policy)
    adversary = parse_adversary(policy).make()
    if isinstance(adversary, ModelAdversary):
        adversary.check_spaces(*batch.spaces)
        normalised, masks = any(hasattr(layer, "normalize_obs") for layer in layers), batch.masks()
        return lambda: adversary.episodes(batch.games, normalised, masks), True

    function = adversary if callable(adversary) else policy
    if not callable(function) or isinstance(function, type):
        raise InputError("only a model, a saved adversary or a function of the observation can play behind wrappers.")
    if hasattr(adversary, "about"):
        for game in filter(None, survey(batch.env, _game_if_innermost)):
            check_game(adversary.about, configure(game))
    if getattr(function, "takes_batches", False):
        return lambda: function, True

    def in_the_first_game(observations: Any) -> Any:
        """A function may keep state, so it sees one game. The others have the same seed, and repeat that one."""
        return np.array([function(_indexed(observations, 0))] * batch.games)

    return lambda: in_the_first_game, False


def _name_if_untrained(layer: Any) -> str | None:
    return type(layer).__name__ if getattr(vars(layer).get("obs_rms"), "count", 1) < 1 else None


def _game_if_innermost(layer: Any) -> Any:
    return vars(layer).get("game") if is_innermost(layer) else None


def _awaits_reset(layer: Any) -> bool:
    """This plays a round, so the layer must be borrowed."""
    try:
        if is_innermost(layer) and "game" in vars(layer):
            layer.step(layer.action_space.sample())
    except InputError:
        return True
    return False


def _indexed(observations: Any, index: int | None) -> Any:
    if isinstance(observations, dict):
        return {key: _indexed(part, index) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(_indexed(part, index) for part in observations)
    return np.asarray(observations)[index]


def _check_whole(ended: bool, stopped: bool) -> None:
    if stopped and not ended:
        raise InputError("an episode was cut short. Give the environment horizon= in place of a time limit.")


def _score(info: Info) -> float:
    if not info.keys() >= {"score", "defined"}:
        raise InputError("the last step's info lacks the score. The environment must be omnigym's, and keep its info.")
    return float(info["score"]) if info["defined"] else math.nan
