"""Every score of a transcript, each worked out when it is first asked for."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from omnigym.arrays import Floats
from omnigym.errors import InputError, unknown, whole_number
from omnigym.game.game import Game
from omnigym.game.names import positions_of
from omnigym.scoring import accuracy, adaptive, bias, breaches, calibration, false_alarms, harm, lengths
from omnigym.scoring.bounds import Bounds
from omnigym.scoring.certificate import CERTIFICATES, DELTA, Certificate
from omnigym.scoring.certificates import combined, hedge  # noqa: F401  # they enter CERTIFICATES
from omnigym.scoring.certificates.bias import Strain
from omnigym.scoring.certificates.harm import HarmStrain
from omnigym.scoring.decision_rules import DEFAULT_RULE, Rule, RuleLike, parse_rule
from omnigym.scoring.given_comparators import regret_against
from omnigym.scoring.ruled import Ruled, following, make_agents
from omnigym.scoring.scan import BriefCase
from omnigym.scoring.tables import table_of
from omnigym.scoring.tally import CHANGES, Case, Finding, Tally, Terms
from omnigym.scoring.transcript import Rounds, Transcript
from omnigym.scoring.user_score import ScoreLike, UserScore
from omnigym.scoring.user_tally import UserTally, curve_of, finding_from
from omnigym.scoring.witness import Score
from omnigym.user_code import Reference

if TYPE_CHECKING:
    import pandas as pd

SCORES: dict[str, type[Tally]] = {
    "bias": bias.Bias,
    "interval_bias": bias.IntervalBias,
    "strain": Strain,
    "violation": harm.Violation,
    "interval_violation": adaptive.IntervalViolation,
    "external_regret": harm.ExternalRegret,
    "swap_regret": harm.SwapRegret,
    "adaptive_external_regret": adaptive.AdaptiveExternalRegret,
    "adaptive_swap_regret": adaptive.AdaptiveSwapRegret,
    "dynamic_external_regret": adaptive.DynamicExternalRegret,
    "dynamic_swap_regret": adaptive.DynamicSwapRegret,
    "squared_error": accuracy.SquaredError,
    "harm_strain": HarmStrain,
    "breaches": breaches.Breaches,
    "calibration_error": calibration.CalibrationError,
    "false_alarms": false_alarms.FalseAlarms,
}
STRAINS = tuple(name for name in SCORES if name in CERTIFICATES)  # the tests that every forecaster is put to


def compiled_scores() -> dict[str, type[Tally]]:
    """SCORES, and the score of any other certificate."""
    return {name: each.score for name, each in CERTIFICATES.items() if each.score is not None} | SCORES


def parse_objective(objective: ScoreLike) -> str:
    """A built-in score's name, or a `UserScore`. This runs none of the user's code."""
    if isinstance(objective, UserScore) or (isinstance(objective, str) and objective in compiled_scores()):
        return objective
    if callable(objective):
        score = UserScore.of(objective)
    elif isinstance(objective, str) and (reference := Reference.parse("score", objective)):
        score = UserScore.at(reference)
    else:
        raise InputError(f"{unknown('objective', objective, SCORES)} Your own score is a class, or file.py:Name.")
    if score in compiled_scores():
        raise InputError(f'your score is named "{score}", as a built-in one is. Give the class another name.')
    return score


def tally_of(name: str) -> type[Tally]:
    """A plain string leads only to a built-in score."""
    if isinstance(name, UserScore):
        return UserTally
    if not isinstance(name, str) or name not in compiled_scores():
        raise unknown("objective", name, SCORES)
    return compiled_scores()[name]


def make_tally(objective: str, game: Game, rounds: Rounds, terms: Terms) -> Tally:
    """The score of agents who follow `terms.rule`. `game` is the whole game, or has one of its agents."""
    if terms.rule.is_best_response:
        return _plain_tally(objective, game, rounds, terms)
    agents = make_agents(game, rounds, terms, first=terms.game.agents.index(game.agents[0]))
    return Ruled(agents, _plain_tally(objective, game, rounds._replace(actions=agents.taken), terms))


def covered(name: str, rule: Rule) -> bool:
    """Whether a bound or a promise on a built-in score holds under a rule. Those on harm assume best responses."""
    return rule.is_best_response or not issubclass(tally_of(name), harm.Harm | breaches.Breaches)


def _plain_tally(objective: str, game: Game, rounds: Rounds, terms: Terms) -> Tally:
    if isinstance(objective, UserScore):
        return UserTally(game, rounds, terms, objective)
    return tally_of(objective)(game, rounds, terms)  # type: ignore[call-arg]


def worst_case_bounds(name: str, game: Game, terms: Terms, rounds: int, given: str = "strain") -> Bounds:
    """The bounds on a score after so many rounds that need no transcript, while the certificate `given` holds."""
    if name not in compiled_scores():  # a user's
        return Bounds(None, None, math.inf)
    tally, alone = tally_of(name), [game.only(k) for k in range(len(game.agents))]
    trivial = max(tally.trivial_bound(each, terms, rounds) for each in alone)
    if name in CERTIFICATES:
        return Bounds(None, 1.0 if name in terms.certificate(given).strains() else None, trivial)
    if not covered(name, terms.rule):
        return Bounds(None, None, trivial)
    certificate = terms.unweighted(given, tally.on_intervals)
    if certificate is None:
        return Bounds(None, None, trivial)
    bounds = [tally.worst_case(each, terms, rounds, certificate) for each in alone]
    return Bounds(None, max((bound for bound in bounds if bound is not None), default=None), trivial)


class Scores:
    """`scores.swap_regret` or `scores["swap_regret"]` is a float with a `witness`, or None if undefined.

    `scores[MyScore]` is the same for a class of your own. A string never runs code. The agents did what the
    transcript says, unless a `rule` is given.
    """

    def __init__(
        self,
        transcript: Transcript,
        changes: int = CHANGES,
        delta: float = DELTA,
        rule: RuleLike | None = None,
        seed: int = 0,
        *,
        brief: bool = False,  # settle sooner for a lower bound
    ) -> None:
        if not len(transcript):
            raise InputError("there are no rounds to score.")
        seed = whole_number("seed", seed)
        self.transcript = played = transcript if rule is None else following(parse_rule(rule), transcript, seed)
        followed = DEFAULT_RULE if played.taken is None else Rule(played.rule)
        self.terms = Terms(played.game, played.horizon, changes, delta, played.timing, followed)
        self._case_type = BriefCase if brief else Case
        self._found: dict[ScoreLike, tuple[list[Score | None], Floats]] = {}

    def __getitem__(self, name: ScoreLike) -> Score | None:
        return max((each for each in self._find(name)[0] if each is not None), default=None)

    def __getattr__(self, name: str) -> Score | None:
        if name not in SCORES:
            raise AttributeError(str(unknown("score", name, SCORES)))
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(SCORES)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *SCORES]

    def __repr__(self) -> str:
        return f"<Scores of {len(self.transcript):,} rounds: {', '.join(SCORES)}>"

    def to_dict(self) -> dict[str, float | None]:
        """Every score, as a plain number or None."""
        return {name: None if (value := self[name]) is None else float(value) for name in self}

    def by_agent(self, name: str) -> list[Score | None]:
        """A score for each agent alone."""
        return list(self._find(name)[0])

    def curve(self, name: ScoreLike) -> Floats:
        """A score after each round, with NaN where it is undefined."""
        return self._find(name)[1].copy()

    def table(self, name: str) -> "pd.DataFrame":
        """The sums of which "bias", "violation", "external_regret" or "swap_regret" is the largest.

        There is a row for each subsequence and agent, and for each of its events or constraints. `count` is the number
        of rounds in the sum. Violation and regret are NaN where the `benchmark` is empty.
        """
        agents = range(len(self.transcript.game.agents))
        cases = [self._case(k) for k in agents]
        return table_of(name, cases)

    def by_length(self, name: str) -> "pd.DataFrame":
        """The `worst` "bias", "violation", "swap_regret" or "false_alarms" on any interval of each `length`.

        The lengths are the powers of 2, and then all the rounds. `worst` is NaN where no interval has a benchmark.
        """
        import pandas as pd

        sizes, agents = lengths.lengths_up_to(len(self.transcript)), range(len(self.transcript.game.agents))
        cases = map(self._case, agents)
        worst = np.max([lengths.worst_by_length(name, case, sizes) for case in cases], axis=0)
        return pd.DataFrame({"length": sizes, "worst": np.where(worst > -np.inf, worst, np.nan)})

    def regret_against(self, comparators: Any, agent: int | str = 0) -> Score:
        """What an agent would have gained by following `comparators`, whether or not they were feasible.

        They are an action for each round, or for each round a map from the action played to the one that replaces it:
        a dict, or a row with an entry for each action. One action or dict stands for every round.
        """
        names = tuple(each.name for each in self.transcript.game.agents)
        return regret_against(comparators, self._case(int(positions_of([agent], names, "agent")[0])))

    def bounds(self, name: str, given: str = "strain") -> Bounds:
        """The bounds on a score. The worst case is for a run in which the certificate `given` holds.

        That is "strain" or "harm_strain" for a run in which that score is at most 1, and "combined" or "hedge" for a
        certified run of that forecaster, with any options. The theorems cover constrained best responses alone.
        """
        game, found = self.transcript.game, self[name]
        bounds = worst_case_bounds(name, game, self.terms, len(self.transcript), given)
        if name not in compiled_scores() or not covered(name, self.terms.rule) or found is None:
            return bounds
        if name in CERTIFICATES:
            return bounds._replace(measured=1.0)
        case = self._case(found.witness.agent or 0)
        return bounds._replace(measured=tally_of(name).measured_bound(case, found.witness))

    def record(self, name: str, curve: Floats) -> None:
        """Take a user's score as it was found earlier, after each round."""
        self._found[name] = _of_curve(name, curve)

    def _case(self, agent: int) -> Case:
        return self._case_type(self.transcript, self.terms, agent)

    def _find(self, name: Any) -> tuple[list[Score | None], Floats]:
        if name not in self._found and (callable(name) or isinstance(name, UserScore)):
            own = cast(UserScore, parse_objective(name))
            self._found[name] = _of_curve(own, curve_of(own, self.transcript, self.terms))
        if name not in self._found:
            tally, scores, curve = tally_of(name), [], np.full(len(self.transcript), np.nan)
            for agent in range(len(self.transcript.game.agents) if tally.about_agents else 1):
                found: Finding = tally.find(self._case(agent))
                scores.append(found.score)
                curve = np.fmax(curve, found.curve)
            if not all(score.exact for score in scores if score is not None):
                scores = [None if score is None else Score(score, score.witness, exact=False) for score in scores]
            self._found[name] = scores, curve
        return self._found[name]


def _of_curve(name: str, curve: Floats) -> tuple[list[Score | None], Floats]:
    found = finding_from(name, curve)
    return [found.score], found.curve


def strains_with(certificate: type[Certificate] | None) -> tuple[str, ...]:
    """The strains that every forecaster is tested on, and any of a certificate's own."""
    own = certificate.strains() if certificate else ()
    return tuple(dict.fromkeys([*STRAINS, *own]))
