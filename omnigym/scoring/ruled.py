"""Scores of agents who follow another rule than the best response: in play, and on a finished transcript."""

import dataclasses
from typing import Self

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.game.game import Game
from omnigym.scoring.agents import Agents, CompiledAgents
from omnigym.scoring.decision_rules import Rule
from omnigym.scoring.luck import keys_for
from omnigym.scoring.tally import Case, Tally, Terms
from omnigym.scoring.transcript import Rounds, Transcript
from omnigym.scoring.user_rule import UserAgents
from omnigym.scoring.witness import Witness


def make_agents(game: Game, rounds: Rounds, terms: Terms, first: int) -> Agents:
    """Agents who follow `terms.rule`. Those of `game` are the whole game's from `first` on."""
    return (CompiledAgents if terms.rule.built_in else UserAgents)(game, rounds, terms, first)


class Ruled(Tally):
    """A score that reads `agents.taken`. Their state is part of its own, so a copy of it carries on as they would."""

    def __init__(self, agents: Agents, score: Tally) -> None:
        self.agents, self._score = agents, score
        self.games, self.readout, self.scale = score.games, score.readout, score.scale
        self.needs_contexts = score.needs_contexts or isinstance(agents, UserAgents)
        self.advance = self  # type: ignore[assignment]  # like a phase, it has `run`

    @property
    def state(self) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return *self._score.state, *self.agents.state

    def reset(self) -> None:
        self.agents.reset()
        self._score.reset()

    def tell(self, labels: Ints, features: Floats) -> None:
        self.agents.labels[:, 0] = labels
        self._score.tell(labels, features)

    def run(self, t: int) -> None:
        self.agents.act(t)
        self._score.advance.run(t)

    def copy_from(self, other: Self, games: Ints) -> None:
        self.agents.copy_from(other.agents, games)
        self._score.copy_from(other._score, games)

    def witness(self, case: Case) -> Witness:
        return self._score.witness(case)


def following(rule: Rule, played: Transcript, seed: int) -> Transcript:
    """The same rounds, with agents who follow a rule. They draw as in the first episode after `reset(seed=seed)`."""
    if rule.is_best_response:
        return dataclasses.replace(played, rule=rule.name, taken=None)
    terms, columns = Terms(played.game, played.horizon, rule=rule), []
    for k in range(len(played.game.agents)):  # one at a time, since all their payoffs together can be large
        alone = played.game.only(k)
        agents = make_agents(alone, Rounds.whole(alone, played), terms, first=k)
        agents.keys[:], agents.labels[0] = keys_for([seed]), played.contexts
        agents.reset()
        agents.act(0)
        columns.append(agents.taken[0])
    return dataclasses.replace(played, rule=rule.name, taken=np.hstack(columns))
