"""Users' own adversaries. Each gets a copy of the observation, and no more."""

import dataclasses
import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.arrays import Floats
from omnigym.engine.engine import check_actions, continuous, corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.user_code import UserCodeError, cause, check_deadline, wanted_by


class AdversaryError(UserCodeError):
    """A user's adversary raised, or returned something that is no action."""


def adopt(given: Any) -> Adversary:
    """The adversary that plays a user's function, class or model."""
    if isinstance(given, Adversary):
        return given
    if inspect.isclass(given.func if isinstance(given, functools.partial) else given):
        return ClassAdversary(given)
    if hasattr(given, "predict") and hasattr(given, "observation_space"):
        return ModelAdversary(given)
    if not callable(given):
        raise InputError(
            "an adversary is a name, a stable-baselines3 model, a function of the observation, or a class whose "
            f"instances are such functions, not {given!r}."
        )
    return FunctionAdversary(given)


class FunctionAdversary(Adversary):
    """It plays its episodes one after another, so it may keep state."""

    kind, one_at_a_time = "user", True

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def policy(self, arena: Arena) -> Policy:
        return _each_game(arena, [self._function])


class ClassAdversary(Adversary):
    """It is made once an episode, with whichever of `game`, `horizon`, `slices` and `rng` it names."""

    kind = "user"

    def __init__(self, factory: Callable[..., Any]) -> None:
        self._factory = factory

    def policy(self, arena: Arena) -> Policy:
        return _each_game(arena, [self._make(arena) for _ in range(arena.games)])

    def _make(self, arena: Arena) -> Any:
        # A generator shows its own seed, and the arena's is made from the episodes'. A hash cannot be undone.
        seed = int.from_bytes(hashlib.sha256(arena.rng.bytes(32)).digest())
        offered = {
            "game": dataclasses.replace(arena.setup.game),
            "horizon": arena.setup.horizon,
            "slices": dict(arena.slices),
            "rng": np.random.default_rng(seed),
        }
        made = _call(arena, self._factory, **wanted_by(self._factory, offered))
        if not callable(made):
            raise AdversaryError(f"{type(made).__name__} needs a method __call__(observation) that returns an action.")
        return made


class ModelAdversary(Adversary):
    """It acts deterministically, behind the `VecNormalize` that it was trained with if it still has one."""

    kind = "user"

    def __init__(self, model: Any) -> None:
        self._model, self._scaler = model, getattr(model, "get_vec_normalize_env", lambda: None)()
        self._lost_scaler = self._scaler is None and was_normalised(model)

    def __getstate__(self) -> dict[str, Any]:
        """A model's environments and logs cannot go to another process, and only its policy is needed there."""
        policy = getattr(self._model, "policy", None)
        return vars(self) | ({"_model": policy} if hasattr(policy, "predict") else {})

    def policy(self, arena: Arena) -> Policy:
        observations, actions = arena.spaces
        corners = spaces.Discrete(min(arena.setup.corners, 2**62))  # either kind of action can be played in any game
        self.check_spaces(observations, actions, corners, spaces.Box(-1.0, 1.0, (arena.setup.action_size,)))
        predict, checked = self.episodes(arena.games), np.empty((arena.games, arena.setup.action_size))

        def act(observations: Observations) -> Floats:
            actions = _call(arena, predict, observations.copy())
            try:
                check_actions(corner_actions(arena.setup, actions) if actions.dtype.kind == "i" else actions, checked)
            except InputError as error:
                raise AdversaryError(f"round {arena.round}: {error}") from None
            return checked

        return act

    def check_spaces(self, observations: spaces.Space[Any], *actions: spaces.Space[Any]) -> None:
        """Refuse to play unless the model was made for these observations, and for one of these kinds of action."""
        for what, own, offered in (
            ("takes observations", self._model.observation_space, [observations]),
            ("gives actions", getattr(self._model, "action_space", actions[0]), actions),
        ):
            if own not in offered:
                raise Unsuited(
                    f"the model {what} in {_in_brief(own)}, not {_in_brief(offered[0])}. If it was trained behind "
                    "wrappers, pass evaluate that environment, or the wrappers as wrap=."
                )

    def episodes(
        self, games: int, normalised: bool = False, masks: Callable[[], Any] | None = None
    ) -> Callable[[Any], Any]:
        """A function from observations to actions, for one batch of episodes.

        `normalised` says whether they come through a `VecNormalize`, and `masks` which actions are allowed.
        """
        scaler, memory, begun = None if normalised else self._scaler, None, False
        if self._lost_scaler and not normalised:
            raise Unsuited(
                "the model was trained behind a VecNormalize that it no longer has. Give it one with "
                "model.set_env(VecNormalize.load(path, env)), or pass evaluate that environment."
            )
        is_masked = "action_masks" in inspect.signature(self._model.predict).parameters
        if is_masked and masks is None:
            raise Unsuited(
                "the model chooses among the actions that a mask allows, and this environment has no action_masks. "
                "Pass evaluate the environment that it was trained in, or the wrappers as wrap=."
            )

        def predict(observations: Any) -> Any:
            nonlocal memory, begun
            seen = scaler.normalize_obs(observations) if scaler else observations
            starts, begun = np.full(games, not begun), True
            allowed = {"action_masks": masks()} if is_masked and masks else {}
            actions, memory = self._model.predict(seen, memory, starts, deterministic=True, **allowed)
            return actions

        return predict


def was_normalised(model: Any) -> bool:
    """Whether a `VecNormalize` scaled the observations that a model was trained on, by what its file keeps of them."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    last, space = model._last_obs, model.observation_space
    if last is not None and isinstance(space, spaces.Box) and space.is_bounded():
        return bool(np.any((last < space.low) | (last > space.high)))  # as standardised ones are, and raw ones never
    return not hasattr(model, "replay_buffer")  # an off-policy model keeps an original with or without a normaliser


def _in_brief(space: spaces.Space[Any]) -> str:
    if isinstance(space, spaces.Box):
        return f"a box {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return str(space)


def _each_game(arena: Arena, functions: list[Callable[..., Any]]) -> Policy:
    checked = np.empty((arena.games, 1, arena.setup.action_size))

    def act(observations: Observations) -> Floats:
        for function, seen, place in zip(functions, observations, checked, strict=True):
            action = _call(arena, function, seen.copy())
            try:
                check_actions(_continuous(arena.setup, action), place)
            except InputError as error:
                raise AdversaryError(f"round {arena.round}: {error}") from None
        return checked[:, 0]

    return act


def _continuous(setup: Setup, action: Any) -> Any:
    """One whole number names a corner in any game, since a continuous action has at least two entries."""
    is_corner = isinstance(action, int) or (getattr(action, "size", 0) == 1 and np.asarray(action).dtype.kind in "iu")
    return corner_actions(setup, action) if is_corner else continuous(setup, action)


def _call(arena: Arena, code: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    check_deadline()
    try:
        return code(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        raise AdversaryError(f"round {arena.round}: the adversary raised {cause(error)}") from error
