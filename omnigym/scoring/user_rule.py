"""Agents who follow a user's decision rule. It sees no outcome before it has decided."""

import copy
import functools
import numbers
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from omnigym.arrays import Floats, Ints, allocate
from omnigym.errors import InputError, unknown, whole_number
from omnigym.game.agent import Agent
from omnigym.game.domain import as_floats
from omnigym.game.game import Game
from omnigym.scoring.agents import Agents
from omnigym.scoring.luck import agents_chance, pick
from omnigym.scoring.tally import Terms
from omnigym.scoring.transcript import Rounds
from omnigym.user_code import UserCodeError, cause, check_deadline, wanted_by

_EACH_ROUND = "round", "context", "history"


class RuleError(UserCodeError):
    """A user's decision rule raised, or gave an answer that is no action."""


class UserAgents(Agents):
    """The rule is called on each prediction, for each agent.

    It is given whichever it names of `game` (with that agent alone), `agent` (its index), `horizon`, `round`, `context`
    (the label) and `history` (the earlier outcomes). A class is first made for each agent and episode, with whichever
    of the first three it names.
    """

    def __init__(self, game: Game, rounds: Rounds, terms: Terms, first: int) -> None:
        super().__init__(rounds)
        self._game, self._rounds, self._rule, self._first = game, rounds, terms.rule, first
        in_hand = self.taken.shape[1]  # one round in play, and all of them afterwards
        self._length = terms.horizon if in_hand == 1 else in_hand  # of a history
        self._fixed = [
            {"game": game.only(k), "agent": first + k, "horizon": terms.horizon} for k in range(len(game.agents))
        ]
        self._deciders: list[list[Callable[..., Any]]] = []  # by game and agent
        self._wanted: list[str] = []
        self._are_objects = False
        self._history = np.zeros((len(self.keys), 0, len(game.outcomes)))

    def reset(self) -> None:
        code = self._rule.factory()
        assert code is not None
        self._are_objects = isinstance(code.func if isinstance(code, functools.partial) else code, type)
        if self._are_objects:
            given = [wanted_by(code, fixed) for fixed in self._fixed]
            self._deciders = [[self._call(k, 0, code, **each) for k, each in enumerate(given)] for _ in self.keys]
        else:
            self._deciders = [[code] * len(self._fixed) for _ in self.keys]
        if not callable(decide := self._deciders[0][0]):
            raise RuleError(f'the rule "{self._rule}" needs a method __call__(prediction) that returns an action.')
        self._wanted = list(wanted_by(decide, self._fixed[0] | dict.fromkeys(_EACH_ROUND)))
        rows = self._length if "history" in self._wanted else 0
        self._history = allocate("the rule's history", len(self.keys), rows, len(self._game.outcomes))

    def act(self, t: int) -> None:
        domain, rounds = self._game.domain, self._rounds
        predictions = domain.from_unit(rounds.predictions)
        outcomes = domain.decode(rounds.outcomes) if self._history.size else None
        for n, r in np.ndindex(self.labels.shape):
            history = self._history[n, : t + r]
            history.flags.writeable = False  # all agents share it
            known = {"round": t + r, "context": int(self.labels[n, r]), "history": history}
            for k, fixed in enumerate(self._fixed):
                chances = self._call(k, t + r, self._ask, n, k, predictions[n, r].copy(), fixed | known)
                chance = agents_chance(self.keys.item(n), self._first + k, t + r)
                self.taken[n, r, k] = pick(chances, len(chances), chance)
            if outcomes is not None:
                self._history[n, t + r] = outcomes[n, r]

    def copy_from(self, other: Self, games: Ints) -> None:
        self._wanted, self._are_objects, self._history = other._wanted, other._are_objects, other._history[games]
        self._deciders = [other._deciders[n] for n in games]
        if self._are_objects:
            shared = {id(fixed["game"]): fixed["game"] for fixed in other._fixed}
            shared |= {id(agent): agent for agent in other._game.agents}
            try:
                self._deciders = [copy.deepcopy(each, dict(shared)) for each in self._deciders]
            except Exception as error:
                raise RuleError(
                    f'the rule "{self._rule}" cannot be copied, as some attacks need: {cause(error)}'
                ) from error

    def _ask(self, n: int, k: int, prediction: Floats, known: dict[str, Any]) -> Floats:
        answer = self._deciders[n][k](prediction, **{name: known[name] for name in self._wanted})
        return _chances(answer, self._game.agents[k])

    def _call(self, k: int, t: int, code: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        check_deadline()
        try:
            return code(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            why = error if isinstance(error, InputError) else f"it raised {cause(error)}"
            raise RuleError(f'the decision rule, for "{self._game.agents[k].name}" in round {t}: {why}') from error


def _chances(answer: Any, agent: Agent) -> Floats:
    """From an action's name or index, or a chance for each action."""
    count = len(agent.actions)
    if isinstance(answer, str):
        if answer not in agent.actions:
            raise unknown("action", answer, agent.actions)
        answer = agent.actions.index(answer)
    if isinstance(answer, numbers.Number | np.bool_ | None):
        return np.eye(count)[whole_number("an action's index", answer, 0, count - 1)]
    chances = as_floats("its answer", answer)
    if chances.shape != (count,) or chances.min() < 0 or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"return an action's name or index, or {count} chances that sum to 1, not {answer!r}.")
    return chances
