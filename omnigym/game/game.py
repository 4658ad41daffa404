"""A game: a domain of outcomes, and the agents who act on predictions of them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym import limits
from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.errors import InputError, real_number, whole_number
from omnigym.game import forecasts, reading_back
from omnigym.game.agent import Agent, Payoffs
from omnigym.game.columns import in_order
from omnigym.game.contexts import EVERY_ROUND, Membership, Subsequence
from omnigym.game.domain import Domain, Number, as_floats
from omnigym.game.features import features_from
from omnigym.game.names import positions_of
from omnigym.game.rules import BY_LENGTH, Rules, evaluate_all, respond_to_all


@dataclass(frozen=True, eq=False, repr=False)
class Game:
    """Make one with `load_game` or `Game.from_arrays`, and vary it with `replace`.

    >>> game = Game.from_arrays(utility=[[[1, 0], [0, 0.2]]], constraints=[[[[1, -0.5]], [[0, -1]]]])
    >>> game.decide([0.4]), game.decide([0.6])
    (array([0]), array([1]))
    """

    name: str
    domain: Domain
    agents: tuple[Agent, ...]
    margin: float | str = 0.1  # or "horizon" for T^(-1/4), or "length" for |S|^(-1/4)
    tolerance: float | str = 0.0  # or "horizon" for T^(-1/3)
    contexts: tuple[str, ...] = ("any",)
    subsequences: tuple[Subsequence, ...] = (EVERY_ROUND,)
    rounding: float = 0.0  # see Rules
    built_in: bool = False  # its ranges are only a story, and give way to those of a data file
    feature_ranges: tuple[Number, ...] = ()

    def __post_init__(self) -> None:
        for name, words in (("margin", ("horizon", "length")), ("tolerance", ("horizon",))):
            value = getattr(self, name)
            if not isinstance(value, str):
                object.__setattr__(self, name, real_number(name, value, 0, 1))
            elif value not in words:
                raise InputError(f"{name} must be a number from 0 to 1, or one of {words}, not {value!r}.")
        limits.check_limit("outcomes", len(self.outcomes), limits.OUTCOMES)
        limits.check_limit("coordinates", self.d, limits.COORDINATES)
        limits.check_limit("agents", len(self.agents), limits.AGENTS)
        limits.check_limit("contexts", len(self.contexts), limits.CONTEXTS)
        limits.check_limit("features", len(self.feature_ranges), limits.FEATURES)
        limits.check_limit("subsequences", len(self.subsequences), limits.SUBSEQUENCES)
        for agent in self.agents:
            limits.check_limit(f'actions of "{agent.name}"', len(agent.actions), limits.ACTIONS)
            limits.check_limit(f'constraints of "{agent.name}"', len(agent.constraints), limits.CONSTRAINTS)

    @classmethod
    def from_arrays(
        cls,
        utility: ArrayLike,
        constraints: ArrayLike | None = None,
        margin: float | str = 0.1,
        tolerance: float | str = 0.0,
        *,
        contexts: int | Sequence[str] | None = None,
        features: Mapping[str, Sequence[float]] | None = None,
        subsequences: Mapping[str, Membership] | None = None,
    ) -> Self:
        """A game on [0, 1]^d from arrays of shapes (agents, A, d+1) and (agents, A, J, d+1).

        The last entry of each form is its constant. Nothing is rescaled. `contexts` is a count or a list
        of names, `features` gives each one's name and range, and each subsequence is a yes/no function of (t, context).
        """
        gains = as_floats("utility", utility)
        if gains.ndim != 3 or 0 in gains.shape or gains.shape[2] < 2:
            raise InputError(f"utility must have the shape (agents, actions, d + 1), not {gains.shape}.")
        n, actions, width = gains.shape
        costs = np.zeros((n, actions, 0, width)) if constraints is None else as_floats("constraints", constraints)
        if costs.ndim != 4 or (*costs.shape[:2], costs.shape[3]) != gains.shape:
            raise InputError(f"constraints must have the shape ({n}, {actions}, J, {width}), not {costs.shape}.")
        limits.check_limit("agents", n, limits.AGENTS)
        agents = tuple(Agent.unscaled(f"agent {k}", gains[k], costs[k]) for k in range(n))
        domain = Domain(tuple(Number(f"y{i}", 0.0, 1.0) for i in range(width - 1)))
        game = cls("custom", domain, agents, margin, tolerance)
        return game.replace(contexts=contexts, features=features, subsequences=subsequences)

    def replace(
        self,
        *,
        margin: float | str | None = None,
        tolerance: float | str | None = None,
        contexts: int | Sequence[str] | None = None,
        features: Mapping[str, Sequence[float]] | None = None,
        subsequences: Mapping[str, Membership] | None = None,
    ) -> Self:
        """A copy with the given parts replaced. "Every round" always stays as the first subsequence."""
        changes: dict[str, Any] = {"margin": margin, "tolerance": tolerance}
        if isinstance(contexts, Sequence) and not isinstance(contexts, str) and contexts:
            changes["contexts"] = tuple(map(str, limits.at_most("contexts", contexts, limits.CONTEXTS)))
        elif contexts is not None:
            changes["contexts"] = tuple(map(str, range(whole_number("contexts", contexts, 1, limits.CONTEXTS))))
        if features is not None:
            if subsequences is None and any(each.where for each in self.subsequences):
                raise InputError("this game's subsequences depend on its features. Replace both together.")
            changes["feature_ranges"] = features_from(features)
        if subsequences is not None:
            if not isinstance(subsequences, Mapping) or not all(map(callable, subsequences.values())):
                raise InputError("subsequences must map each name to a function of (t, context).")
            added = [Subsequence(str(name), function=rule) for name, rule in subsequences.items()]
            changes["subsequences"] = (EVERY_ROUND, *added)
        return dataclasses.replace(self, **{key: value for key, value in changes.items() if value is not None})

    def at_horizon(self, horizon: int) -> Self:
        """The game with a margin or tolerance of "horizon" worked out."""
        horizon = whole_number("horizon", horizon, 1, limits.HORIZON)
        return self.replace(
            margin=horizon ** (-1 / 4) if self.margin == "horizon" else None,
            tolerance=horizon ** (-1 / 3) if self.tolerance == "horizon" else None,
        )

    def decide(self, prediction: Any) -> Ints:
        """Each agent's action, for one forecast or many: points, full predictions, `Samples` or `Quantiles`."""
        return self._respond(prediction)[0]

    def events(self, prediction: Any) -> Flags:
        """Which events hold, in the order of `event_names`, for one prediction or many."""
        return self._respond(prediction)[1]

    def payoffs(self, outcome: Any) -> list[Payoffs]:
        """Each agent's `utility` (actions,) and `constraints` (actions, constraints), in the game's own units.

        It takes one outcome or a row for each of many. Given forecasts, as `decide` is, it gives the expected payoffs.

        >>> from omnigym import load_game
        >>> load_game("umbrella").payoffs([0.5])[0].utility
        array([8. , 6.5, 2. ])
        """
        points = self._in_domain(outcome)
        return [agent.payoffs(points) for agent in self.agents]

    def encode(self, outcomes: Any) -> Floats:
        """The prediction that is sure of an outcome, or a row for each of many. A class is its name or its index."""
        labels = outcomes.keys() if hasattr(outcomes, "keys") else ()  # of a Series
        one_row = len(self.outcomes) > 1 or self.outcomes[0] in labels
        rows = np.array(in_order(self.domain, "the outcomes", outcomes, {}, one=one_row, sure=True), object)
        one = rows.ndim < 2 and rows.size == len(self.outcomes)
        sure = self.from_unit(self.outcome_points("the outcomes", rows.reshape(1, -1) if one else rows))
        return sure[0] if one else sure

    def probabilities(self, prediction: Any) -> dict[str, Any]:
        """The chances in one forecast or many, by names such as "result == home" and "demand > 300"."""
        return reading_back.probabilities(self.domain, self._forecasts(prediction))

    def quantiles(self, prediction: Any, levels: ArrayLike, within: float = 0.01) -> dict[str, Floats]:
        """Quantiles of each number that has knots, in one forecast or many.

        They are interpolated, and refused if the knots leave one in more doubt than `within`, a share of the range.
        """
        return reading_back.quantiles(self.domain, self._forecasts(prediction), levels, within)

    def means(self, prediction: Any) -> dict[str, Any]:
        """The mean of each number, in one forecast or many. Unlike quantiles, it is exact whatever the knots."""
        return reading_back.means(self.domain, self._forecasts(prediction))

    @property
    def event_names(self) -> list[str]:
        return [f"{agent.name} {event}" for agent in self.agents for event in agent.events]

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.domain.outcomes)

    @property
    def features(self) -> tuple[str, ...]:
        """What the entries of a context's features stand for. A data file may add more after them."""
        return tuple(each.name for each in self.feature_ranges)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """What each entry of a prediction stands for."""
        return tuple(each.name for each in self.domain.coordinates)

    @cached_property
    def d(self) -> int:
        """The number of coordinates."""
        return int(self.domain.ends.shape[1])

    @property
    def low(self) -> Floats:
        """(d,): each coordinate's lowest value, in the user's units. The array is the caller's own."""
        return self.domain.ends[0].copy()

    @property
    def high(self) -> Floats:
        return self.domain.ends[1].copy()

    # What follows serves the rest of the package, and works in the domain, where each coordinate runs from 0 to 1.

    @cached_property
    def n_events(self) -> int:
        return sum(len(agent.actions) * (1 + len(agent.constraints)) for agent in self.agents)

    @property
    def span(self) -> Floats:
        return self.domain.ends[1] - self.domain.ends[0]

    @cached_property
    def rules(self) -> Rules:
        if isinstance(self.tolerance, str):
            raise InputError("this game's tolerance depends on the horizon: use game.at_horizon(T).")
        forms = [agent.forms for agent in self.agents]
        firsts = np.cumsum([0, *map(len, forms)])
        blocks = np.array([(firsts[k], *agent.costs.shape[:2]) for k, agent in enumerate(self.agents)], np.uint32)
        buffers = np.concatenate([np.append(np.zeros(len(a.actions)), a.buffers) for a in self.agents])
        margin = (
            {"length": BY_LENGTH, "horizon": math.nan}[self.margin] if isinstance(self.margin, str) else self.margin
        )
        return Rules(
            np.concatenate(forms).T.copy(), buffers, blocks, self.domain.shape, margin, self.tolerance, self.rounding
        )

    def only(self, agent: int) -> Self:
        """The game with one of its agents."""
        return dataclasses.replace(self, agents=(self.agents[agent],))

    def with_ranges(self, low: Floats, high: Floats) -> Self:
        """The game stretched over other ranges, one for each outcome. Knots move with them, and classes stay."""
        outcomes = zip(self.domain.outcomes, low.tolist(), high.tolist(), strict=True)
        domain = Domain(tuple(each.stretched(*ends) if isinstance(each, Number) else each for each, *ends in outcomes))
        return dataclasses.replace(self, domain=domain, rounding=domain.rounding)

    def to_unit(self, points: Floats) -> Floats:
        return self.domain.to_unit(points)

    def from_unit(self, points: Floats) -> Floats:
        return self.domain.from_unit(points)

    def points(self, what: str, values: Any) -> Floats:
        """Predictions in the game's own units, checked to lie in its ranges and moved into the domain."""
        return forecasts.predictions_in(self.domain, what, values, usage={})

    def outcome_points(self, what: str, values: Any) -> Floats:
        """The same for outcomes."""
        return forecasts.outcomes_in(self.domain, what, values, usage={})

    def label(self, context: object) -> int:
        """The index of a context, given by its index or its name, as in the forecaster's protocol."""
        if type(context) is int and 0 <= context < len(self.contexts):  # a forecaster asks in every round
            return context
        return int(positions_of([context], self.contexts, "context")[0])

    def members(self, rounds: Ints, labels: Ints, features: Floats | None = None) -> Flags:
        """(rounds, G): which subsequences hold each round."""
        inside = np.ones((len(rounds), len(self.subsequences)), bool)
        for g, subsequence in enumerate(self.subsequences[1:], 1):
            inside[:, g] = subsequence.holds(rounds, labels, features)
        return inside

    def respond(self, predictions: Floats) -> tuple[Ints, Flags]:
        """The actions (T, agents) and events (T, M) for predictions (T, d)."""
        actions = allocate("the agents' actions", len(predictions), len(self.agents), dtype=np.int64)
        events = allocate("the events", len(predictions), self.n_events, dtype=bool)
        respond_to_all(self.rules, np.array(predictions, order="C"), np.zeros(self.n_events), actions, events)
        return actions, events

    def blank_response(self) -> tuple[Floats, Ints, Flags]:
        """Room for what `rules.respond` gives: the forms' values, the actions and the events."""
        return np.zeros(self.n_events), np.zeros(len(self.agents), np.int64), np.zeros(self.n_events, bool)

    def unit_payoffs(self, outcomes: Floats) -> Floats:
        """(T, M): every utility and constraint, for outcomes (T, d)."""
        values = allocate("the payoffs", len(outcomes), self.n_events)
        evaluate_all(self.rules, np.array(outcomes, order="C"), values)
        return values

    def _respond(self, prediction: Any) -> tuple[Ints, Flags]:
        unit = self._in_domain(prediction)
        actions, events = self.respond(unit.reshape(-1, self.d))
        return (actions, events) if unit.ndim == 2 else (actions[0], events[0])

    def _in_domain(self, prediction: Any) -> Floats:
        if self.domain.is_box and not forecasts.holds_distributions(prediction):  # it may lie outside the ranges
            given = in_order(self.domain, "the prediction", prediction, {}, one=True)
            points = np.atleast_1d(as_floats("the prediction", given))
            if points.ndim > 2 or points.shape[-1] != self.d:
                raise InputError(f"a prediction has {self.d} numbers in this game, not the shape {points.shape}.")
            return self.to_unit(points)
        return self._forecasts(prediction)

    def _forecasts(self, given: Any) -> Floats:
        """One forecast (d,) or many (T, d), in the domain."""
        given = in_order(self.domain, "the prediction", given, {}, one=True)
        if np.array(given, object).ndim == 2 or (
            isinstance(given, list | tuple) and forecasts.holds_distributions(given)
        ):
            return forecasts.predictions_in(self.domain, "the predictions", given, strict=False, usage={})
        return forecasts.forecast_in(self.domain, "the prediction", given, usage={})

    def __repr__(self) -> str:
        return f"<Game {self.name}: outcomes {', '.join(self.outcomes)}; {len(self.agents)} agents>"
