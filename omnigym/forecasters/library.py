"""Every way of naming a forecaster."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from omnigym import limits
from omnigym.errors import InputError, unknown, whole_number
from omnigym.forecasters.adapters.batches import UserBatch
from omnigym.forecasters.adapters.functions import UserFunction
from omnigym.forecasters.adapters.objects import Factory, UserForecasters, build
from omnigym.forecasters.baselines import averages, binned, defensive, joint, random_filter, ridge
from omnigym.forecasters.batch import BatchForecaster, Board
from omnigym.forecasters.minimax import combined, guard, hedge, regions, unbiased
from omnigym.forecasters.protocol import Forecaster
from omnigym.forecasters.single import Single
from omnigym.game.game import Game
from omnigym.game.library import GameLike, load_game
from omnigym.registry import options_of, read_options
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.scores import strains_with
from omnigym.user_code import Reference, name_of

FORECASTERS: dict[str, type[BatchForecaster]] = {
    "unbiased": unbiased.Unbiased,
    "guard": guard.Guard,
    "combined": combined.Combined,
    "hedge": hedge.Hedge,
    "unbiased-no-infeasibility": unbiased.WithoutInfeasibility,
    "unbiased-no-intervals": unbiased.WithoutIntervals,
    "unbiased-no-subsequences": unbiased.WithoutSubsequences,
    "unbiased-no-randomness": unbiased.WithoutRandomness,
    "constant": averages.Constant,
    "last": averages.Last,
    "mean": averages.Mean,
    "ema": averages.MovingAverage,
    "window": averages.Window,
    "seasonal": averages.Seasonal,
    "filter": random_filter.RandomFilter,
    "ridge": ridge.Ridge,
    "k29": defensive.Defensive,
    "binned": binned.Binned,
    "joint": joint.Joint,
    "oracle": averages.Oracle,
}
METHODS = ("unbiased", "guard")  # of repair, in a Calibrator. The bounds of `combined` cover no late outcomes
ForecasterLike = str | Factory


@dataclass(frozen=True)
class ForecasterSpec:
    """A forecaster's name, parsed. Like any factory, it can be called to make one."""

    name: str = field(compare=False)  # as the user would write it
    kind: type[BatchForecaster]
    options: tuple[tuple[str, Any], ...] = ()
    base: "ForecasterSpec | None" = None  # the forecaster that it starts from
    code: Reference | Factory | None = None  # the user's

    @property
    def innermost(self) -> "ForecasterSpec":
        """The forecaster inside any number of calibrations."""
        return self if self.base is None else self.base.innermost

    @property
    def built_in(self) -> bool:
        """Whether it is compiled code alone."""
        return self.innermost.code is None

    @property
    def drawn_afresh(self) -> bool:
        """Whether each episode has another forecaster, so that a copy of it would give a secret away."""
        spec = self.resolved()
        return spec.base.drawn_afresh if spec.base else spec.kind.drawn_afresh

    @property
    def certificate(self) -> type[Certificate] | None:
        """What is proven of it. A repair has its own, and not its base's."""
        return self.resolved().kind.certificate

    @property
    def bounded_by(self) -> str:
        """The name of the certificate whose bounds it is shown beside: its own, or else that of `unbiased`."""
        if self.certificate is None:
            return "strain"
        wanted = options_of(self.certificate)
        options = ",".join(f"{key}={value}" for key, value in self.resolved().options if key in wanted)
        return f"{self.certificate.name}:{options}" if options else self.certificate.name

    @property
    def strains(self) -> tuple[str, ...]:
        """The strains that it is tested on: those of every forecaster, and any of its own certificate."""
        return strains_with(self.certificate)

    @property
    def source(self) -> str:
        """The file or module that was named as holding the user's code, or "" if none was."""
        return code.source if isinstance(code := self.innermost.code, Reference) else ""

    def caveat(self, game: Game) -> str:
        """What must be said beside its results on a game, if anything."""
        spec = self.resolved()
        if spec.kind is not hedge.Hedge or "gap" in dict(spec.options) or regions.can_list(game):
            return ""
        return (
            f'"{game.name}" has too many regions for "{self.name}" to list. So it took the least value that its solver '
            "found, where Algorithm 1 takes the least of all. Its promise holds either way."
        )

    def with_early_stop(self) -> "ForecasterSpec":
        """What its name stands for in attacks that were stored before `hedge` sought the least value."""
        options = (*self.options, ("gap", 0.001)) if self.kind is hedge.Hedge else self.options
        return replace(self, options=options, base=self.base and self.base.with_early_stop())

    def factory(self) -> Factory | None:
        """The user's code, loaded."""
        code = self.innermost.code
        loaded = _load(code) if isinstance(code, Reference) else code
        if code is not None and not callable(loaded):
            raise InputError(f'forecaster "{self.name}" must be a class or a function that makes a forecaster.')
        return loaded

    def batch(self, board: Board) -> BatchForecaster:
        """One forecaster for each game on a board."""
        spec = self.resolved()
        given: dict[str, Any] = dict(spec.options) | ({"base": spec.base.batch} if spec.base else {})
        if spec.code is not None:
            given["factory"] = spec.factory()
        return spec.kind(board, **given)

    def resolved(self) -> "ForecasterSpec":
        """Users' code may itself be a spec, such as `from_batch` returns, or a subclass of `BatchForecaster`."""
        loaded: Any = None if self.code is None else self.factory()
        if isinstance(loaded, ForecasterSpec):
            return loaded.resolved()
        if isinstance(loaded, type) and issubclass(loaded, BatchForecaster):
            return replace(self, kind=loaded, code=None)
        if isinstance(loaded, partial) and isinstance(loaded.func, type) and issubclass(loaded.func, BatchForecaster):
            return replace(self, kind=loaded.func, options=tuple(loaded.keywords.items()), code=None)
        return self

    def __call__(self, game: GameLike, horizon: int, rng: Any = None) -> Forecaster:
        return make_forecaster(self, game, horizon, seed=None if rng is None else int(rng.integers(2**63)))


def parse_forecaster(forecaster: ForecasterLike) -> ForecasterSpec:
    """This runs none of the user's code, so it is safe on a name from a stored file."""
    if isinstance(forecaster, ForecasterSpec):
        return forecaster
    if isinstance(forecaster, str):
        return _parse_text(forecaster)
    if not callable(forecaster):
        raise InputError(
            f"a forecaster is named by a string, a class or a function that makes one, not by {forecaster!r}. "
            "Each episode needs a fresh one: pass the class, not an instance."
        )
    return ForecasterSpec(name_of(forecaster), UserForecasters, code=forecaster)


def calibrated(forecaster: ForecasterLike, method: str = "unbiased") -> ForecasterSpec:
    """Repair a forecaster: `unbiased`, `guard` or `combined`, pulled towards its forecasts.

    Use the result wherever a forecaster is named. `method` may have options, as in "guard:patience=16".
    """
    base, repair = _parse_base(forecaster), parse_method(method, (*METHODS, "combined"))
    base.factory()
    spelled = f"{method}{',' if ':' in method else ':'}base={base.name}"
    return replace(repair, name=f"calibrated({base.name})" if method == "unbiased" else spelled, base=base)


def from_function(function: Callable[..., Any], window: int = 64) -> ForecasterSpec:
    """A model that forecasts many histories in one call, to use wherever a forecaster is named.

    It is given the last outcomes (N, window, outcomes), the oldest first. It returns N forecasts, as an array (N, d) or
    a list, or else samples (N, k, outcomes). A history starts at the centre of the ranges, and the first outcome then
    fills it. The function must keep no state and draw nothing.

    >>> from omnigym import Context
    >>> make_forecaster(from_function(lambda histories: histories.mean(1)), "umbrella").predict(Context(0)).mean
    array([0.5])
    """
    if not callable(function) or isinstance(function, type):
        raise InputError(f"from_function takes a function of the histories, not {function!r}.")
    options = (("window", whole_number("window", window, 1, limits.ROWS)),)
    return ForecasterSpec(name_of(function), UserFunction, options, code=function)


def from_batch(factory: Callable[..., Any]) -> ForecasterSpec:
    """A class that forecasts for many episodes at once, to use wherever a forecaster is named.

    It is made once for a batch, with whichever of `game`, `horizon`, `episodes` and `rng` it names. `predict(contexts)`
    returns points (episodes, d), or a tuple of points (episodes, k, d) and weights (episodes, k), and changes no state.
    `update(contexts, predictions, outcomes)` learns from a round. The state is arrays with a row for each episode.

    >>> import numpy as np
    >>> from omnigym import check_forecaster
    >>> class Yesterday:
    ...     def __init__(self, game, episodes):
    ...         self.last = np.tile(game.low, (episodes, 1))
    ...     def predict(self, contexts):
    ...         return self.last
    ...     def update(self, contexts, predictions, outcomes):
    ...         self.last = outcomes
    >>> check_forecaster(from_batch(Yesterday), rounds=10)
    """
    if not callable(factory) or isinstance(factory, ForecasterSpec):
        raise InputError(f"from_batch takes a class, or a function that makes its object, not {factory!r}.")
    return ForecasterSpec(name_of(factory.func if isinstance(factory, partial) else factory), UserBatch, code=factory)


def parse_method(method: str, known: tuple[str, ...] = METHODS) -> ForecasterSpec:
    """A way to repair forecasts, with any options but a base."""
    if not isinstance(method, str) or method.partition(":")[0] not in known:
        raise unknown("method", method, known)
    if (spec := _parse_text(method)).base is not None:
        raise InputError(f'the method "{method}" takes no base: the forecasts that it repairs are its base.')
    return spec


def make_forecaster(
    forecaster: ForecasterLike, game: GameLike, horizon: int = 1000, *, seed: int | None = None
) -> Forecaster:
    """One forecaster, to drive by hand. A built-in one always predicts a `Mixture`.

    >>> from omnigym import Context
    >>> forecaster = make_forecaster("ema:rate=0.5", "umbrella")
    >>> forecaster.update(Context(round=0), prediction=[0.5], outcome=[1.0])
    >>> forecaster.predict(Context(round=1)).mean
    array([0.75])
    """
    loaded, spec = load_game(game).at_horizon(horizon), parse_forecaster(forecaster)
    seed = None if seed is None else whole_number("seed", seed)
    if spec.resolved().kind is UserForecasters and (factory := spec.factory()) is not None:
        return build(factory, loaded, horizon, seed)
    return Single(spec.batch, loaded, horizon, seed)


def _parse_text(text: str) -> ForecasterSpec:
    if text.startswith("calibrated(") and text.endswith(")"):
        return ForecasterSpec(text, unbiased.Unbiased, base=_parse_base(text.removeprefix("calibrated(")[:-1]))
    name = text.partition(":")[0]
    if name in FORECASTERS:
        own, *base = re.split(r"(?<=[:,])\s*base\s*=\s*", text, maxsplit=1)  # a base's own options run to the end
        options = read_options("forecaster", f"{own}base=" if base else own, FORECASTERS)
        options.pop("base", None)
        return ForecasterSpec(text, FORECASTERS[name], tuple(options.items()), _parse_base(base[0]) if base else None)
    if reference := Reference.parse("forecaster", text):
        return ForecasterSpec(text, UserForecasters, code=reference)
    raise unknown("forecaster", name, FORECASTERS)


def _load(reference: Reference) -> Any:
    """Options go to the user's own class or function, inside whatever wraps it."""
    found = reference.find()
    if not reference.options or not isinstance(found, ForecasterSpec):
        return reference.with_options(found)
    if found.base is not None or found.code is None:
        raise InputError(f'forecaster "{reference.source}:{reference.name}" is a repair, and takes no options.')
    return replace(found, code=reference.with_options(found.factory()))


def _parse_base(forecaster: ForecasterLike) -> ForecasterSpec:
    base = parse_forecaster(forecaster)
    if base.kind.told_the_mean:
        raise InputError(f'"{base.name}" makes no forecast of its own, so it cannot be calibrated.')
    return base
