"""The paper's claims, each with its games, its implied constant and a control that is known to fail it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from omnigym.claiming import constants
from omnigym.claiming.control import Separate
from omnigym.forecasters.library import ForecasterSpec, parse_forecaster
from omnigym.game.contexts import EVERY_ROUND, Subsequence
from omnigym.game.game import Game
from omnigym.game.library import load_game, random_game
from omnigym.scoring.transcript import Transcript

LONGEST = 131_072  # the last horizon, by default
LEAST_LONGEST = LONGEST  # with a quarter of it, a proven claim has seemed outgrown
MOST_LONGEST = 2**22
SIZES = 5
SPAN = 64  # the last horizon over the first
NUMBERS = 4, 8, 16, 32, 64  # of subsequences or agents
ROUNDS_FOR_NUMBERS = 2_048


def _umbrella(size: int) -> Game:
    return load_game("umbrella")


def _zero_margin(size: int) -> Game:
    return load_game("umbrella").replace(margin=0.0, tolerance="horizon")


def _with_subsequences(size: int) -> Game:
    cells = (Subsequence(f"remainder {k}", period=size, phases=(k,)) for k in range(size))
    return dataclasses.replace(load_game("umbrella"), subsequences=(EVERY_ROUND, *cells))


def _with_agents(size: int) -> Game:
    """Each game holds the agents of the smaller ones."""
    game = random_game(outcomes=1, agents=max(NUMBERS), actions=3)
    return dataclasses.replace(game, agents=game.agents[:size])


@dataclass(frozen=True)
class Claim:
    name: str
    words: str
    source: str  # in the paper
    score: str  # in words
    expression: str  # that the score is divided by
    power: float  # of the size, in that expression
    measure: Callable[[Transcript], constants.Profile]
    game: Callable[[int], Game] = _umbrella  # at a size
    grown: str = "rounds"
    profile: str = ""  # what its score is also drawn against
    about_changes: bool = False  # attacks with many cycles are always tried

    def sizes(self, longest: int) -> list[int]:
        """Each is the same multiple of the last."""
        if self.grown != "rounds":
            return list(NUMBERS)
        return [round(longest / SPAN ** (1 - k / (SIZES - 1))) for k in range(SIZES)]

    def horizon(self, size: int) -> int:
        return size if self.grown == "rounds" else ROUNDS_FOR_NUMBERS

    def search(self, longest: int) -> int:
        """The rounds that a job may spend on new attacks."""
        return 4 * (longest if self.grown == "rounds" else LONGEST)

    def control(self, size: int) -> ForecasterSpec:
        if self.grown == "rounds":
            return parse_forecaster("binned")
        return ForecasterSpec("separate", Separate, (("cells", size),))


_BIAS = "L·n^(1/4) + √(L·m)"
_EVERY = (
    Claim(
        name="bias",
        words="Bias is small on every interval",
        source="Theorem 1",
        score="bias",
        expression=_BIAS,
        power=1 / 2,
        measure=constants.of_bias,
        profile="an interval's length",
    ),
    Claim(
        name="false_alarms",
        words="Safe actions seldom look unsafe",
        source="Lemma 1",
        score="false alarms",
        expression="L·n^(1/4)",
        power=1 / 4,
        measure=partial(constants.on_intervals, "false_alarms", 1 / 4),
        profile="an interval's length",
    ),
    Claim(
        name="violation",
        words="Agents keep their limits",
        source="Theorem 2, Corollary 1",
        score="violation",
        expression="L·√n",
        power=1 / 2,
        measure=partial(constants.on_intervals, "violation", 1 / 2),
        profile="an interval's length",
    ),
    Claim(
        name="swap_regret",
        words="Agents have little regret",
        source="Theorem 3, Corollaries 2 and 3",
        score="swap regret",
        expression="L·√n",
        power=1 / 2,
        measure=partial(constants.on_intervals, "swap_regret", 1 / 2),
        profile="an interval's length",
    ),
    Claim(
        name="dynamic_regret",
        words="Dynamic regret is small too",
        source="Corollary 4",
        score="dynamic swap regret",
        expression="L·√(T·(k + 1))",
        power=1 / 2,
        measure=constants.of_dynamic_regret,
        profile="the number of changes + 1",
        about_changes=True,
    ),
    Claim(
        name="zero_margin",
        words="Harm is small with no margin",
        source="Corollaries 5 to 8",
        score="violation or regret",
        expression="L·T^(2/3)",
        power=2 / 3,
        measure=constants.at_zero_margin,
        game=_zero_margin,
    ),
    Claim(
        name="subsequences",
        words="More subsequences cost little",
        source="The logarithmic factor in each bound",
        score="bias",
        expression=_BIAS,
        power=0,
        measure=constants.of_bias,
        game=_with_subsequences,
        grown="subsequences",
    ),
    Claim(
        name="agents",
        words="More agents cost little",
        source="The logarithmic factor in each bound",
        score="bias",
        expression=_BIAS,
        power=0,
        measure=constants.of_bias,
        game=_with_agents,
        grown="agents",
    ),
)
CLAIMS = {claim.name: claim for claim in _EVERY}
