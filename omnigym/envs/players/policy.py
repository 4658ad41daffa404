"""A policy that was trained in the forecaster's place, as a forecaster."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np
from gymnasium import spaces

from omnigym.adversaries.user import was_normalised
from omnigym.arrays import Ints, clear, copy_games, from_tensor
from omnigym.engine.observe import Observations
from omnigym.envs.players.spaces import Acting, Observed, Observing
from omnigym.errors import InputError
from omnigym.forecasters.batch import BatchForecaster, Board, Call
from omnigym.forecasters.library import ForecasterSpec
from omnigym.forecasters.protocol import ForecasterError
from omnigym.scoring.decision_rules import RuleLike, parse_rule
from omnigym.scoring.ruled import Ruled
from omnigym.scoring.scores import make_tally, parse_objective
from omnigym.scoring.tally import Terms
from omnigym.scoring.transcript import Rounds
from omnigym.scoring.user_score import ScoreLike
from omnigym.user_code import cause, check_deadline, name_of

Memory = tuple[np.ndarray, ...] | None  # a recurrent model's arrays, each (layers, N, size)


def from_policy(
    policy: Any,
    *,
    objective: ScoreLike | None = None,
    changes: int | None = None,
    delta: float | None = None,
    rule: RuleLike | None = None,
) -> ForecasterSpec:
    """A policy for `OmniForecaster-v0`, to use wherever a forecaster is named.

    It is a stable-baselines3 model, which acts deterministically, or a function from a batch of that environment's
    observations (N, size) to a batch of its actions. A model is copied, so it can go on training. A function must
    keep no state and draw nothing.

    The observation shows an objective's running state, so the keywords must be those that the policy was trained
    with, whatever it is now attacked on. They default to those of a model's own environment, or else of the id.

    >>> from omnigym import Context, make_forecaster
    >>> coin = from_policy(lambda observations: [[-1, 1, 0, 0]] * len(observations))
    >>> make_forecaster(coin, "umbrella").predict(Context(0))
    Mixture(points=[[0.0], [1.0]], weights=[0.5, 0.5])
    """
    is_model = hasattr(policy, "predict") and hasattr(policy, "observation_space")
    if isinstance(policy, type) or not (is_model or callable(policy)):
        raise InputError(f"from_policy takes a stable-baselines3 model or a function of observations, not {policy!r}.")
    trained = _observed_by(policy)
    observed = Observed(
        objective=trained.objective if objective is None else parse_objective(objective),
        changes=trained.changes if changes is None else changes,
        delta=trained.delta if delta is None else delta,
        rule=trained.rule if rule is None else parse_rule(rule),
    )
    code: Any = _Model(policy) if is_model else policy
    return ForecasterSpec(name_of(policy), PolicyForecaster, (("observed", observed),), code=code)


def _observed_by(policy: Any) -> Observed:
    with contextlib.suppress(AttributeError, EOFError, OSError):  # it has no environment, or one that was closed
        return Observed._make(policy.get_env().get_attr("observed")[0])
    return Observed()


class _Model:
    """Copies of a model's policy and its `VecNormalize`. The rest of it cannot go to another process."""

    def __init__(self, model: Any) -> None:
        scaler = getattr(model, "get_vec_normalize_env", lambda: None)()
        if scaler is None and was_normalised(model):
            raise InputError(
                "the model was trained behind a VecNormalize that it no longer has. Give it one with "
                "model.set_env(VecNormalize.load(path, env))."
            )
        policy = model.policy if hasattr(getattr(model, "policy", None), "predict") else model
        self._pickled = cloudpickle.dumps((policy, scaler))  # torch refuses a deepcopy
        self.observation_space, self.action_space = model.observation_space, getattr(model, "action_space", None)

    @functools.cached_property
    def _parts(self) -> tuple[Any, Any]:
        policy, scaler = cloudpickle.loads(self._pickled)
        return policy, scaler

    def __getstate__(self) -> dict[str, Any]:
        """A `VecNormalize` that was unpickled cannot be pickled again."""
        return {name: value for name, value in vars(self).items() if name != "_parts"}

    def __call__(self, observations: Observations, memory: Memory = None) -> tuple[Any, Memory]:
        policy, scaler = self._parts
        seen = scaler.normalize_obs(observations) if scaler else observations
        actions, memory = policy.predict(seen, memory, np.zeros(len(seen), bool), deterministic=True)
        return actions, memory


class _Last(NamedTuple):
    predictions: np.ndarray  # (N, 1, d)
    outcomes: np.ndarray  # (N, 1, d)


class PolicyForecaster(BatchForecaster):
    """It keeps an objective of its own, to make the observations that the environment would."""

    state: _Last

    def __init__(self, board: Board, factory: Callable[..., Any], observed: Observed) -> None:
        game = board.game
        super().__init__(board, capacity=game.d + 1)
        self._board, self._policy, self._objective = board, factory, observed.objective
        terms = Terms(game, board.horizon, observed.changes, observed.delta, rule=observed.rule)
        self._tally = make_tally(observed.objective, game, board.rounds, terms)
        last = Rounds.blank(game, board.games)  # a copy of a driver does not take the board's rounds with it
        self.state = _Last(last.predictions, last.outcomes)
        self._observing, self._acting = Observing(board, last, self._tally), Acting(board, self.mixtures)
        self._memory: Memory = None
        self._proposed: list[Memory] = []  # what it would become in each context on offer
        self.predict, self.update = (Call(self._predict),), (Call(self._update),)

    @property
    def instance(self) -> Any:
        return self._policy

    def reset(self, seeds: Ints) -> None:
        clear(self.state)
        self._tally.reset()
        self._memory, self._proposed = None, []
        if isinstance(self._tally, Ruled):
            self._tally.agents.keys[:] = seeds

    def copy_from(self, other: Self, games: Ints) -> None:
        super().copy_from(other, games)
        self._tally.copy_from(other._tally, games)
        copy_games(other._tally.readout, games, self._tally.readout)
        self._memory, *self._proposed = (
            memory and tuple(array[:, games] for array in memory) for memory in (other._memory, *other._proposed)
        )

    def _predict(self, t: int) -> None:
        self._proposed = []
        for c in range(self.mixtures.sizes.shape[1]):
            self._observing.contexts[:] = c
            actions, memory = self._ask(self._observing.before(t), t)
            self._proposed.append(memory)
            try:
                self._acting.issue(from_tensor(actions), t, range(c, c + 1))
            except InputError as error:
                raise ForecasterError(str(error)) from None

    def _ask(self, observations: Observations, t: int) -> tuple[Any, Memory]:
        policy = self._policy
        if isinstance(policy, _Model) and t == 0:
            self._check_spaces(policy, observations.shape[1])
        check_deadline()
        try:
            return policy(observations, self._memory) if isinstance(policy, _Model) else (policy(observations), None)
        except (Exception, SystemExit) as error:
            raise ForecasterError(f"round {t}: the policy raised {cause(error)}") from error

    def _check_spaces(self, model: _Model, size: int) -> None:
        own, actions = model.observation_space, self._acting.space
        if not isinstance(own, spaces.Box) or own.shape != (size,) or model.action_space not in (None, actions):
            raise ForecasterError(
                f"the model takes observations of the shape {own.shape} and gives actions in {model.action_space}, but "
                f'here OmniForecaster-v0 has {size} numbers with the objective "{self._objective}", and {actions}. '
                "Give from_policy the objective= that it was trained with, in this game and behind no wrapper that "
                "changes the spaces."
            )

    def _update(self, t: int) -> None:
        board, every = self._board, np.arange(self._board.games)
        if self._tally.needs_contexts:
            self._tally.tell(board.offer.labels[every, board.chosen], board.offer.features)
        self._tally.advance.run(t)
        self.state.predictions[:], self.state.outcomes[:] = board.rounds.predictions, board.rounds.outcomes
        if remembered := [memory for memory in self._proposed if memory]:
            stacks = (np.stack(arrays, axis=2) for arrays in zip(*remembered, strict=True))
            self._memory = tuple(stack[:, every, board.chosen] for stack in stacks)
