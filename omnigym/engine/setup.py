"""Everything that defines an environment, checked once."""

import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.data.options import TABLE_OPTIONS
from omnigym.data.series import Series, read_series
from omnigym.errors import InputError, real_number, unknown, unknown_argument, whole_number
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.game.game import Game
from omnigym.game.library import GameLike, load_game
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.decision_rules import DEFAULT_RULE, Rule, RuleLike, parse_rule
from omnigym.scoring.scores import parse_objective, tally_of
from omnigym.scoring.tally import CHANGES, Terms
from omnigym.scoring.transcript import BEST_RESPONSE
from omnigym.scoring.user_score import ScoreLike, UserScore

VIEWS = ("white-box", "black-box", "peek")
DISTRIBUTIONS = ("box", "corners")
HORIZON = 1000
RADIUS = 0.1
MOST_CORNERS = 2**16


@dataclass(frozen=True)
class Setup:
    """Make one with `configure`, and vary it with `dataclasses.replace`."""

    declared: Game  # before its margin and tolerance are worked out for the horizon
    forecaster: ForecasterSpec
    objective: str  # a built-in score's name, or a `UserScore`
    horizon: int
    view: str = "white-box"
    distribution: str = "box"
    changes: int = CHANGES
    delta: float = DELTA
    series: Series | None = None
    radius: float = 1.0
    rule: Rule = DEFAULT_RULE  # how the agents decide. `built_in` says whose code it is, and `source` where

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("view", self.view, VIEWS),
            ("distribution", self.distribution, DISTRIBUTIONS),
        ):
            if value not in known:
                raise unknown(kind, value, known)
        tally_of(self.objective)
        if isinstance(self.objective, UserScore):
            self.objective.factory()
        self.forecaster.factory()
        self.rule.factory()
        real_number("radius", self.radius, 0, 1)
        self.terms  # noqa: B018  # checks the horizon, changes and delta
        if self.series is not None and self.horizon > len(self.series):
            raise InputError(
                f"the horizon is {self.horizon:,}, but {self.series.name} has {len(self.series):,} usable rows."
            )
        if self.distribution == "corners" and self.corners > MOST_CORNERS:
            raise InputError(f"this game has {self.corners:,} corners, over the limit of {MOST_CORNERS:,}.")

    @cached_property
    def game(self) -> Game:
        return self.declared.at_horizon(self.horizon)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.game, self.horizon, self.changes, self.delta, rule=self.rule)

    def describe(self) -> dict[str, Any]:
        """The setup in brief, as JSON, to be stored beside what was made in it."""
        plain = {key: getattr(self, key) for key in ("horizon", "view", "distribution", "changes", "delta")}
        game = {"game": self.game.name, "margin": self.declared.margin, "tolerance": self.declared.tolerance}
        data = {} if self.series is None else {"data": self.series.name, "radius": self.radius}
        rule = {} if self.rule.is_best_response else {"rule": self.rule.name}
        return game | {"forecaster": self.forecaster.name, "objective": str(self.objective)} | plain | data | rule

    @property
    def is_compiled(self) -> bool:
        """Whether the forecaster, the agents' rule and the objective are all built in."""
        return self.forecaster.built_in and self.rule.built_in and not isinstance(self.objective, UserScore)

    @cached_property
    def contexts(self) -> int:
        """How many contexts the adversary chooses among. A data file leaves it no choice."""
        return 1 if self.series is not None else len(self.declared.contexts)

    @cached_property
    def features(self) -> int:
        """How many features a round has: the game's, and any more that a data file has."""
        given = None if self.series is None else self.series.features
        return len(self.declared.features) if given is None else given.shape[1]

    @cached_property
    def chosen_features(self) -> int:
        """How many of them the adversary chooses. A data file leaves it none."""
        return len(self.declared.features) if self.series is None else 0

    @cached_property
    def action_size(self) -> int:
        """The length of a continuous action: means, spreads, scores for the contexts, and the next round's features."""
        return int(self.spreads.stop) + (self.contexts if self.contexts > 1 else 0) + self.chosen_features

    @property
    def corners(self) -> int:
        """The number of discrete actions."""
        return self.declared.domain.n_vertices * self.contexts << self.chosen_features

    @cached_property
    def spreads(self) -> slice:
        """Where a continuous action has a spread for each number: after the means, and before the contexts' scores."""
        return slice(self.declared.d, self.declared.d + len(self.declared.domain.numbers))

    @cached_property
    def context_scores(self) -> slice:
        """Where it has a score for each context. With one context it has none."""
        return slice(self.spreads.stop, self.action_size - self.chosen_features)

    def actions(self, means: Floats, spreads: Floats | float, contexts: Ints, features: Floats | float = 0.0) -> Floats:
        """Put continuous actions together from their parts, one for each of `contexts`."""
        actions, middle = np.full((len(contexts), self.action_size), -1.0), self.spreads
        actions[:, : middle.start], actions[:, middle] = means, spreads
        if self.contexts > 1:
            actions[np.arange(len(contexts)), middle.stop + contexts] = 1.0
        if self.chosen_features:
            actions[:, -self.chosen_features :] = features
        return actions

    def parts_of(self, corners: Ints) -> tuple[Floats, Ints, Floats]:
        """What discrete actions stand for: a vertex of the domain, a context, and an end, -1 or 1, of each feature."""
        rest, vertices = np.divmod(corners, self.declared.domain.n_vertices)
        ends, contexts = np.divmod(rest, self.contexts)
        features = 2.0 * (ends[:, None] >> np.arange(self.chosen_features) & 1) - 1
        return self.declared.domain.vertices(vertices), contexts, features


def configure(
    game: GameLike = "grid",
    forecaster: ForecasterLike = "unbiased",
    objective: ScoreLike = "violation",
    horizon: int | None = None,
    *,
    view: str = "white-box",
    distribution: str = "box",
    margin: float | str | None = None,
    tolerance: float | str | None = None,
    changes: int = CHANGES,
    delta: float = DELTA,
    data: Any = None,
    radius: float | None = None,
    rule: RuleLike = BEST_RESPONSE,
    **table: Any,
) -> Setup:
    """A setup from an environment's arguments."""
    if strangers := [key for key in table if key not in TABLE_OPTIONS]:
        raise unknown_argument("the environment", strangers[0], ARGUMENTS)
    table = {key: value for key, value in table.items() if value is not None and value is not False}
    loaded = load_game(game).replace(margin=margin, tolerance=tolerance)
    if data is None:
        if table or radius is not None:
            raise InputError(f"{next(iter(table), 'radius')} applies to a data file, but none is given.")
        series, radius, rows = None, 1.0, HORIZON
    else:
        series = read_series(loaded, data, **table)
        loaded, radius, rows = series.game, RADIUS if radius is None else radius, len(series)
    horizon = rows if horizon is None else whole_number("horizon", horizon, 1)
    spec, score = parse_forecaster(forecaster), parse_objective(objective)
    return Setup(loaded, spec, score, horizon, view, distribution, changes, delta, series, radius, parse_rule(rule))


ARGUMENTS = (*(name for name in inspect.signature(configure).parameters if name != "table"), *TABLE_OPTIONS)
