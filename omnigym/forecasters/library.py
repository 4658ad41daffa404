"""Every way of naming a forecaster."""

import re
from dataclasses import dataclass, field
from typing import Any

from omnigym.errors import InputError, unknown, whole_number
from omnigym.forecasters.adapters.objects import Factory, UserForecasters, build
from omnigym.forecasters.baselines import averages, binned, defensive, ridge
from omnigym.forecasters.batch import BatchForecaster, Board
from omnigym.forecasters.minimax import hedge, unbiased
from omnigym.forecasters.protocol import Forecaster
from omnigym.forecasters.single import Single
from omnigym.game.library import GameLike, load_game
from omnigym.registry import read_options
from omnigym.user_code import Reference, name_of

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
    def source(self) -> str:
        """The file or module that was named as holding the user's code, or "" if none was."""
        return code.source if isinstance(code := self.innermost.code, Reference) else ""

    def factory(self) -> Factory | None:
        """The user's code, loaded."""
        code = self.innermost.code
        loaded = code.load() if isinstance(code, Reference) else code
        if code is not None and not callable(loaded):
            raise InputError(f'forecaster "{self.name}" must be a class or a function that makes a forecaster.')
        return loaded

    def batch(self, board: Board) -> BatchForecaster:
        """One forecaster for each game on a board."""
        given: dict[str, Any] = dict(self.options) | ({"base": self.base.batch} if self.base else {})
        return self.kind(board, **given | ({} if self.code is None else {"factory": self.factory()}))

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


def calibrated(forecaster: ForecasterLike) -> ForecasterSpec:
    """Repair a forecaster: `unbiased`, pulled towards its forecasts. Use the result wherever one is named."""
    base = _parse_base(forecaster)
    base.factory()
    return ForecasterSpec(f"calibrated({base.name})", unbiased.Unbiased, base=base)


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
    if spec.kind is UserForecasters and (factory := spec.factory()) is not None:
        return build(factory, loaded, horizon, seed)
    return Single(spec.batch, loaded, horizon, seed)


def _parse_text(text: str) -> ForecasterSpec:
    if text.startswith("calibrated(") and text.endswith(")"):
        return ForecasterSpec(text, unbiased.Unbiased, base=_parse_base(text.removeprefix("calibrated(")[:-1]))
    name = text.partition(":")[0]
    if name in FORECASTERS:
        own, *base = re.split(r"(?<=[:,])\s*base\s*=\s*", text, maxsplit=1)  # a base's own options run to the end
        options = read_options("forecaster", own + "base=" * len(base), FORECASTERS)
        options.pop("base", None)
        return ForecasterSpec(text, FORECASTERS[name], tuple(options.items()), _parse_base(base[0]) if base else None)
    if reference := Reference.parse("forecaster", text):
        return ForecasterSpec(text, UserForecasters, code=reference)
    raise unknown("forecaster", name, FORECASTERS)


def _parse_base(forecaster: ForecasterLike) -> ForecasterSpec:
    base = parse_forecaster(forecaster)
    if base.kind.told_the_mean:
        raise InputError(f'"{base.name}" makes no forecast of its own, so it cannot be calibrated.')
    return base
