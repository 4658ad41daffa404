"""Finding a few rules that do an adversary's harm.

A tree that imitates well can still play badly. So trees play, the adversary says what it would have done in the states
that they reach, and trees are fitted again (DAgger). They are chosen by their own scores, and judged on other seeds.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.adversaries.evaluation import EPISODES, interval
from omnigym.adversaries.explaining.rules import ENOUGH, MOST_RULES, RuleList, Rules, following, sentences
from omnigym.adversaries.explaining.trees import fit_rules
from omnigym.adversaries.explaining.wording import readings_of
from omnigym.adversaries.library import AdversaryLike, parse_adversary
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, play, scores_of
from omnigym.adversaries.saved import made_in
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.adversaries.wrapped import SHELL_ARGUMENTS
from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup, configure
from omnigym.errors import whole_number
from omnigym.ids import arguments_of

_SIZES = (2, 3, 4, 6, MOST_RULES)
_FITS = 3
_FINALISTS = 6
_NOTED_ROUNDS = 250  # of an episode
_ROWS = 2000  # that each fit adds to those that trees learn from
_STAGE = 50  # of its seeds, so that its judging episodes are not a run's
_NEARLY = 0.03  # of the best score: fewer rules that lose no more than this are preferred


def explain(
    adversary: AdversaryLike,
    env_id: str = "OmniConstrained-v0",
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    **arguments: Any,
) -> Rules:
    """An adversary as at most eight if-then rules, in the game's own names and units. Print the result.

    `adversary`, `env_id` and its `arguments` are as for `evaluate`. The rules then play in the adversary's place on
    `episodes` that neither has seen, and `share` is how much of its score they keep.
    """
    whole_number("episodes", episodes, 2, limits.EPISODES)
    setup = configure(**arguments_of(env_id) | {key: arguments[key] for key in arguments.keys() - SHELL_ARGUMENTS})
    return explain_in(setup, parse_adversary(adversary).make().prepare(setup, Effort(), seed), seed, episodes)


def explain_in(setup: Setup, adversary: Adversary, seed: int, episodes: int) -> Rules:
    """The same for a prepared adversary. It plays about eight times `episodes` in all."""
    slices = Engine(setup, 1, transcript=False).slices
    rules = _search(setup, adversary, slices, seed, games=min(max(episodes // 8, 2), 16))
    found = Rules(None, np.nan, np.nan, [], rules, made_in(setup) | {"slices": slices})
    seeds = seeds_for("judge", seed, episodes, _STAGE)
    original, kept = (play(setup, each, seeds) for each in (adversary, found))
    spread = interval(original.scores_or_nan.tolist())
    found.original, found.score = spread["mean"], interval(kept.scores_or_nan.tolist())["mean"]
    if spread["low"] > 0 and original.defined.all() and kept.defined.all():
        found.share = found.score / found.original
        if found.share >= ENOUGH:
            found.lines = sentences(setup, rules)
    return found


class _Advised(Adversary):
    """A list of rules plays in each game, while an adviser says what it would do. With empty lists, that is done."""

    def __init__(self, adviser: Adversary | None, lists: Sequence[RuleList], notes: "_Notes") -> None:
        self._adviser, self._lists, self._notes = adviser, lists, notes

    def policy(self, arena: Arena) -> Policy:
        if self._adviser is None:
            return following(self._lists)
        advise, follow = self._adviser.policy(arena), following(self._lists) if self._lists[0] else None

        def act(observations: Observations) -> Floats:
            advice = advise(observations)
            self._notes.add(arena.round, observations, advice)
            return follow(observations) if follow else advice

        return act


class _Notes:
    """What was seen and advised, in a sample of the rounds."""

    def __init__(self, horizon: int, rng: np.random.Generator) -> None:
        self._rounds = set(rng.choice(horizon, min(_NOTED_ROUNDS, horizon), replace=False).tolist())
        self._seen: list[Observations] = []
        self._advised: list[Floats] = []
        self._rng = rng

    def add(self, t: int, observations: Observations, advice: Floats) -> None:
        if t in self._rounds:
            self._seen.append(observations.copy())
            self._advised.append(np.clip(advice, -1.0, 1.0, dtype=float))

    def sample(self) -> tuple[Observations, Floats]:
        seen, advised = np.concatenate(self._seen), np.concatenate(self._advised)
        rows = self._rng.integers(len(seen), size=_ROWS)
        return seen[rows], advised[rows]


def _search(setup: Setup, adversary: Adversary, slices: dict[str, slice], seed: int, games: int) -> RuleList:
    """Each candidate plays `games` episodes, and the finalists three times as many more."""
    readings, rng = readings_of(setup, slices), tuning_rng(seed)
    previews = [each for each in readings if each.part.startswith("preview")]
    choices = list(itertools.product([previews, readings] if previews else [readings], _SIZES))
    seeds = seeds_for("tune", seed, 6 * games, _STAGE)
    shown, first, final = seeds[: 2 * games], seeds[2 * games : 3 * games], seeds[3 * games :]

    _scores(setup, [()], shown, adversary, notes := _Notes(setup.horizon, rng))
    samples, scores = [], dict[RuleList, float]()
    for fit in range(1, _FITS + 1):
        samples.append(notes.sample())
        seen, advised = map(np.concatenate, zip(*samples, strict=True))
        fitted = dict.fromkeys(fit_rules(setup, given, seen, advised, size) for given, size in choices)
        if not (new := [rules for rules in fitted if rules not in scores]):
            break
        notes = _Notes(setup.horizon, rng)
        scores |= zip(new, _scores(setup, new, first, adversary if fit < _FITS else None, notes), strict=True)

    finalists = sorted(scores, key=scores.__getitem__, reverse=True)[:_FINALISTS]
    means = (3 * _scores(setup, finalists, final, None, notes) + [scores[rules] for rules in finalists]) / 4
    good = np.flatnonzero(means >= means.max() - _NEARLY * abs(means.max())).tolist()
    return finalists[min(good, key=lambda k: (len(finalists[k]), -means[k]))]


def _scores(
    setup: Setup, candidates: Sequence[RuleList], seeds: list[int], adviser: Adversary | None, notes: _Notes
) -> Floats:
    """Each candidate's mean on the same seeds."""
    games, scores = list(itertools.product(candidates, seeds)), []
    size = 1 if adviser is not None and adviser.one_at_a_time else len(games)
    for start in range(0, len(games), size):
        lists, own_seeds = zip(*games[start : start + size], strict=True)
        scores.append(scores_of(setup, _Advised(adviser, lists, notes), own_seeds))
    return np.asarray(np.concatenate(scores).reshape(len(candidates), -1).mean(1))
