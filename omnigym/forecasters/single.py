"""A batch of one compiled forecaster, behind the public protocol."""

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Flags, Floats
from omnigym.compiled import Phase, entry
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board, Maker
from omnigym.forecasters.driver import Driver
from omnigym.forecasters.protocol import Mixture
from omnigym.game.columns import in_order
from omnigym.game.contexts import Context
from omnigym.game.forecasts import forecast_in, outcomes_in
from omnigym.game.game import Game
from omnigym.game.geometry import clip
from omnigym.game.labels import feature_rows


@entry
def into_domain(low: Floats, span: Floats, given: Floats, unit: Floats, valid: Flags, t: int) -> None:
    """Move a prediction and an outcome into the domain, and note if both lay in it. numpy would take a round's time."""
    valid[0] = True
    for k in range(2):
        for i in range(len(low)):
            share = (given[k, i] - low[i]) / span[i]
            unit[k, i] = clip(share)
            valid[0] &= abs(share - 0.5) <= 0.5 + 1e-9


class Single:
    """Counts its own updates, so `context.round` matters only to subsequences and to a user's base model."""

    def __init__(self, maker: Maker, game: Game, horizon: int, seed: int | None = None) -> None:
        self.game, self.horizon = game, horizon
        self._maker, self._seed = maker, np.random.default_rng(seed).integers(2**63, size=1)
        self._given, self._unit, self._valid = np.zeros((2, game.d)), np.zeros((2, game.d)), np.zeros(1, bool)
        self._into_domain = Phase(into_domain, game.low, game.span, self._given, self._unit, self._valid)
        self._build(len(game.features))

    def predict(self, context: Context) -> Mixture:
        self._prepare(context)
        mixtures = self.batch.mixtures
        size = mixtures.sizes[0, 0]
        return Mixture._trusted(self.game.from_unit(mixtures.points[0, 0, :size]), mixtures.weights[0, 0, :size].copy())

    def update(self, context: Context, prediction: ArrayLike, outcome: ArrayLike) -> None:
        self._prepare(context)
        domain = self.game.domain
        prediction = in_order(domain, "the prediction", prediction, None, one=True)
        outcome = in_order(domain, "the outcome", outcome, None, one=True, sure=True)
        if not domain.is_box:
            prediction = domain.from_unit(forecast_in(domain, "the prediction", prediction))
            outcome = domain.from_unit(outcomes_in(domain, "the outcome", np.array(outcome, object).reshape(1, -1)))[0]
        try:
            if np.size(prediction) != self.game.d or np.size(outcome) != self.game.d:
                raise ValueError(f"their sizes are {np.size(prediction)} and {np.size(outcome)}")
            self._given[0], self._given[1] = prediction, outcome
        except (TypeError, ValueError) as error:
            raise InputError(f"the prediction and the outcome must each be {self.game.d} numbers: {error}.") from None
        self._into_domain.run(0)
        if not self._valid[0]:
            self.game.points("the prediction", self._given[:1])
            self.game.points("the outcome", self._given[1:])
        self._driver.learn_from(self._unit[0], self._unit[1])
        self._prepared: Context | None = None

    def _build(self, features: int) -> None:
        self._driver = Driver(self._maker, Board.blank(self.game, self.horizon, features=features))
        self.batch, self._offer = self._driver.forecaster, self._driver.board.offer
        if self.batch.told_the_mean:
            raise InputError('"oracle" is told the adversary\'s mean, so it runs only inside an environment.')
        self._driver.reset(self._seed)
        self._prepared = None

    def _prepare(self, context: Context) -> None:
        """Have the batch predict for a context, unless it just did."""
        if not isinstance(context, Context):
            raise InputError(f"a forecaster takes an omnigym.Context, such as Context(round=0), not {context!r}.")
        if context is self._prepared and context.features is None:
            return
        if context.features is not None or self._offer.features.size:
            rows = feature_rows(self.game, None if context.features is None else [context.features], 1)
            self._set_features(np.zeros(0) if rows is None else rows[0])
        offer = self._offer
        if context.label or len(self.game.contexts) > 1:
            offer.labels[0, 0] = self.game.label(context.label)
        if len(self.game.subsequences) > 1:
            features = offer.features if offer.features.size else None
            members = self.game.members(np.array([context.round]), offer.labels[0], features)
            offer.members[0] = members
        self._driver.propose()
        self._prepared = context

    def _set_features(self, features: Floats) -> None:
        known = self._offer.features.shape[1]
        if len(features) != known:
            if self._driver.round:
                raise InputError(f"this context has {len(features)} features, but earlier ones had {known}.")
            self._build(len(features))
        self._offer.features[0] = features
