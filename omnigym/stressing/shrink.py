"""A short attack that still takes a strain past 1, at the threshold of the original horizon."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from omnigym.adversaries.seeds import seeds_for
from omnigym.arrays import Ints
from omnigym.errors import InputError
from omnigym.forecasters.library import ForecasterLike
from omnigym.scoring.certificate import refutes, rounds_to_refute
from omnigym.scoring.decision_rules import DECISION_RULES, parse_rule
from omnigym.scoring.ruled import following
from omnigym.scoring.transcript import Transcript
from omnigym.stressing.attack import SCORING, Attack
from omnigym.stressing.rerun import ROUNDING, Rerun, forecaster_of

FRESH_SEEDS = 20
SEARCH_ROUNDS = 300_000  # that a search may play; a fifth as many against a Python forecaster


@dataclass(frozen=True)
class Shrunk:
    attack: Attack
    kept: Ints  # which of the original's rounds
    method: str  # "search" or "prefix"
    explanation: str
    fresh_seeds: dict[str, int] | None = None  # for a forecaster that randomises: how many were tried, and broke it


def shrink(attack: Attack, named: ForecasterLike | None = None) -> Shrunk:
    """Delete rounds where that is sound, and otherwise stop at the round in which strain passes 1."""
    in_order = sorted(attack.strains, key=lambda name: name != attack.about["objective"])
    score = next((name for name in in_order if refutes(attack.scores[name] or 0)), "strain")
    strains = attack.scores.curve(score)
    if attack.curve is not None:  # a user's score of other rounds is unknown, and the strain is what is kept
        attack = dataclasses.replace(attack, about=attack.about | {"objective": score}, curve=None)
    if (length := rounds_to_refute(strains)) is None:
        raise InputError(
            f"this attack does not break the forecaster: its strain is {strains[-1]:.3g}, not over 1, and nor is "
            "any other."
        )
    prefix, forecaster = np.arange(length), forecaster_of(attack, named)
    if forecaster is None:
        raise InputError(
            f"shrinking re-runs the forecaster, and {attack.about.get('forecaster')!r} is not built in. "
            "A stored file never runs code: name it yourself, with --forecaster file.py:Name."
        )

    def stopped(why: str, fresh_seeds: dict[str, int] | None = None) -> Shrunk:
        explanation = f"It is the stored episode up to the break, with no search, because {why}"
        return Shrunk(_cut(attack, prefix), prefix, "prefix", explanation, fresh_seeds)

    if forecaster.kind.told_the_mean:
        return stopped(f'"{forecaster.name}" was told the adversary\'s means, which are not stored. It was not re-run.')
    rerun = Rerun(attack, forecaster, score)
    hidden, retraced = rerun.hides_a_draw(), [each.is_drawn for each in rerun.retrace(len(prefix))]
    if len(retraced) < len(prefix) and not hidden:
        raise InputError(
            f'"{forecaster.name}" departs from the stored forecasts in round {len(retraced):,}, so it is not '
            "the forecaster that was attacked, or it has changed since. Name that one with --forecaster."
        )
    if not (hidden or any(retraced)):
        if "data" in attack.about:
            return stopped("each round is tied to a row of the data. A re-run gave the same forecasts.")
        if any(each.function for each in attack.transcript.game.subsequences):
            return stopped("a subsequence is a Python function, which is not stored. A re-run gave the same forecasts.")
        if attack.transcript.rule.partition(":")[0] not in DECISION_RULES:
            return stopped("the agents' rule is Python code, which is not stored. A re-run gave the same forecasts.")
        if found := _searched(rerun, len(prefix)):
            return found
    played = rerun.play(np.arange(len(strains)), _fresh(attack, FRESH_SEEDS))
    breaks = [int(refutes(each.strains).sum()) for each in played]
    fresh = {"tried": FRESH_SEEDS, "broken_by_prefix": breaks[prefix[-1]], "broken_by_whole": breaks[-1]}
    return stopped(
        "the forecaster randomises, and a search would exploit its known draws. Re-run with {tried} fresh seeds, "
        "it broke {broken_by_prefix} times on these outcomes, and {broken_by_whole} times on the whole "
        "attack's.".format(**fresh),
        fresh,
    )


def _searched(rerun: Rerun, length: int) -> Shrunk | None:
    """None if the result turns out to depend on the seed."""
    kept, finished = _Search(rerun, length).run()
    played, original = list(rerun.play(kept)), rerun.attack.transcript
    predictions = np.array([each.prediction for each in played])
    again = np.array([each.prediction for each in rerun.play(kept, _fresh(rerun.attack, 1))])
    if np.abs(predictions - again).max() > ROUNDING or not refutes(played[-1].strains[0]):
        return None
    transcript = dataclasses.replace(
        original.rows(kept),
        unit_predictions=predictions,
        members=rerun.members(kept),
        gaps=None if original.gaps is None else np.array([each.gap for each in played]),
    )
    transcript = following(parse_rule(original.rule), transcript, rerun.attack.about["seed"])
    explanation = "Rounds were deleted, and the forecaster was re-run from the start on each attempt. " + (
        "Each round left is needed." if finished else "The search used up its budget, so a shorter one may exist."
    )
    return Shrunk(_rescored(rerun.attack, transcript, kept), kept, "search", explanation)


class _Search:
    """Delete ever smaller stretches. Later rounds move up to fill the gap, as they may do more harm."""

    def __init__(self, rerun: Rerun, length: int) -> None:
        self._rerun, self._order, self._length = rerun, np.arange(len(rerun.attack.transcript)), length
        self._budget = SEARCH_ROUNDS // (1 if rerun.forecaster.built_in else 5)

    def run(self) -> tuple[Ints, bool]:
        """The rounds kept, and whether the search came to its own end."""
        strain = self._rerun.attack.scores[self._rerun.score]
        assert strain is not None
        self._try(self._order[strain.witness.interval[0] :])
        size = max(len(self._order) // 2, 1)
        while size and self._budget > 0:
            if not self._sweep(size):
                size //= 2
        return self._order[: self._length], self._budget > 0

    def _sweep(self, size: int) -> bool:
        start, before = 0, self._length
        while start < self._length and self._budget > 0:
            if not self._try(np.delete(self._order, slice(start, start + size))):
                start += size
        return self._length < before

    def _try(self, order: Ints) -> bool:
        """Keep an order if it breaks the forecaster sooner, and with no draw."""
        shorter = order[: self._length - 1]
        for rounds, played in enumerate(self._rerun.play(shorter) if len(shorter) else (), 1):
            self._budget -= 1
            if played.is_drawn:
                break
            if refutes(played.strains[0]):
                self._order, self._length = order, rounds
                return True
        return False


def _fresh(attack: Attack, count: int) -> list[int]:
    return seeds_for("judge", attack.about["seed"], count, stage=1)


def _cut(attack: Attack, prefix: Ints) -> Attack:
    return _rescored(attack, attack.transcript.rows(prefix), prefix)


def _rescored(original: Attack, transcript: Transcript, kept: Ints) -> Attack:
    features, times = (None if each is None else each[kept] for each in (original.features, original.times))
    measured = Attack(transcript, original.about).measured() | {"scoring": SCORING}
    return Attack(transcript, {"shrunk_from": len(original.transcript)} | original.about | measured, features, times)
