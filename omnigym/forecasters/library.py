"""Every way of naming a forecaster."""

import functools
import re
from dataclasses import dataclass
from typing import Any, TypeGuard

from omnigym.errors import InputError, unknown, whole_number
from omnigym.forecasters.adapters.objects import Factory, PythonForecasters, build
from omnigym.forecasters.anchored import Maker
from omnigym.forecasters.baselines import averages, binned, defensive, ridge
from omnigym.forecasters.batch import BatchForecaster
from omnigym.forecasters.minimax import hedge, unbiased
from omnigym.forecasters.protocol import Forecaster
from omnigym.forecasters.single import Single
from omnigym.game.game import Game
from omnigym.game.library import GameLike, load_game
from omnigym.registry import look_up
from omnigym.user_code import load_factory

FORECASTERS: dict[str, type[BatchForecaster]] = {
    "unbiased": unbiased.Unbiased,
    "hedge": hedge.Hedge,
    "unbiased-no-infeasibility": unbiased.WithoutInfeasibility,
    "unbiased-no-intervals": unbiased.WithoutIntervals,
    "unbiased-no-randomness": unbiased.WithoutRandomness,
    "constant": averages.Constant,
    "last": averages.Last,
    "mean": averages.Mean,
    "ema": averages.MovingAverage,
    "window": averages.Window,
    "seasonal": averages.Seasonal,
    "ridge": ridge.Ridge,
    "k29": defensive.Defensive,
    "binned": binned.Binned,
    "oracle": averages.Oracle,
}
ForecasterLike = str | Factory


@dataclass(frozen=True)
class Calibrated:
    """`unbiased` around another forecaster. Like any factory, it is called to make one."""

    base: ForecasterLike

    def __call__(self, game: GameLike, horizon: int, rng: Any = None) -> Forecaster:
        return make_forecaster(self, game, horizon, seed=None if rng is None else int(rng.integers(2**63)))


def calibrated(forecaster: ForecasterLike) -> Calibrated:
    """Repair a forecaster: `unbiased`, pulled towards its forecasts. Use the result wherever one is named."""
    _base_maker(forecaster)
    return Calibrated(forecaster)


def name_of(forecaster: ForecasterLike) -> str:
    """What to call a forecaster that the user gave no label."""
    if isinstance(forecaster, Calibrated):
        return f"calibrated({name_of(forecaster.base)})"
    return forecaster if isinstance(forecaster, str) else getattr(forecaster, "__name__", type(forecaster).__name__)


def innermost(forecaster: ForecasterLike) -> ForecasterLike:
    """The forecaster inside any number of calibrations."""
    if isinstance(forecaster, Calibrated):
        return innermost(forecaster.base)
    base = _split_base(forecaster)[1] if _is_listed(forecaster) else None
    return forecaster if base is None else innermost(base)


def is_built_in(forecaster: ForecasterLike) -> bool:
    """Whether a name stands for compiled code alone."""
    return _is_listed(innermost(forecaster))


def maker_of(forecaster: ForecasterLike) -> Maker:
    """What makes a batch of the named forecaster."""
    if isinstance(forecaster, Calibrated):
        return functools.partial(unbiased.Unbiased, base=_base_maker(forecaster.base))
    if _is_listed(forecaster):
        spec, base = _split_base(forecaster)
        maker = look_up("forecaster", spec, FORECASTERS)
        return maker if base is None else functools.partial(maker, base=_base_maker(base))
    return functools.partial(PythonForecasters, factory=_factory_of(forecaster))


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
    loaded: Game = load_game(game).at_horizon(horizon)
    maker, seed = maker_of(forecaster), None if seed is None else whole_number("seed", seed)
    if isinstance(maker, functools.partial) and maker.func is PythonForecasters:
        return build(maker.keywords["factory"], loaded, horizon, seed)
    return Single(maker, loaded, horizon, seed)


def _is_listed(forecaster: ForecasterLike) -> TypeGuard[str]:
    return isinstance(forecaster, str) and forecaster.partition(":")[0] in FORECASTERS


def _split_base(spec: str) -> tuple[str, str | None]:
    """A name up to its `base=` option, and that base, whose own options run to the end."""
    found = re.search(r"[:,]\s*base\s*=\s*", spec)
    return (spec[: found.end()], spec[found.end() :]) if found else (spec, None)


def _base_maker(base: ForecasterLike) -> Maker:
    if isinstance(base, str) and base.partition(":")[0] == "oracle":
        raise InputError('"oracle" makes no forecast of its own, so it cannot be calibrated.')
    return maker_of(base)


def _factory_of(forecaster: object) -> Factory:
    if isinstance(forecaster, str):
        source, _, name = forecaster.rpartition(":")
        if source and "=" not in name:
            return load_factory(forecaster)
        if forecaster.endswith(".py"):
            raise InputError(f'forecaster "{forecaster}": say which class or function, as in {forecaster}:Name.')
        raise unknown("forecaster", forecaster.partition(":")[0], FORECASTERS)
    if not callable(forecaster):
        raise InputError(
            f"a forecaster is named by a string, a class or a function that makes one, not by {forecaster!r}. "
            "Each episode needs a fresh one: pass the class, not an instance."
        )
    return forecaster
