"""The episodes on which a prepared adversary is judged, and what is kept of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from omnigym.adversaries.protocol import Adversary, Episodes, play_batches
from omnigym.engine.setup import Setup
from omnigym.scoring.certificate import rounds_to_refute
from omnigym.scoring.curves import curves_of
from omnigym.scoring.user_score import UserScore
from omnigym.scoring.user_tally import STATE_RULE, ScoreError
from omnigym.stressing.attack import SCORING, Attack
from omnigym.stressing.promises import promised_bounds

FORECASTING = 2  # as `about["forecasting"]`. In an attack without it, `hedge` stopped short of the least value
_ROUNDING = 1e-5  # single precision, summed in another order when the batch has another size


@dataclass
class Judged:
    """The lists have an entry for each episode, and are empty if none was played."""

    scores: list[float | None] = field(default_factory=list)  # None where the objective is undefined
    strains: dict[str, list[float]] = field(default_factory=dict)  # for each certificate
    breaks: list[int | None] = field(default_factory=list)  # how many rounds it took strain to pass 1
    certified: bool | None = None  # None for a forecaster that has no certificate
    worst: dict[str, Attack] = field(default_factory=dict)  # the episode with the highest "score", and of each strain
    promised: dict[str, float] = field(default_factory=dict)  # the bounds that a user's forecaster promises
    trial_score: float | None = None  # its mean on other seeds than it is judged on, by which later jobs choose


def judge_episodes(
    setup: Setup,
    adversary: Adversary,
    seeds: Sequence[int],
    names: dict[str, str],
    judged: Judged,
    trial_seeds: Sequence[int] = (),
) -> None:
    """Add episodes to `judged`. `names` has the forecaster's "label" and the "adversary", for the attacks it keeps.

    The episodes of `trial_seeds` count only towards `trial_score`. Beside the others they cost next to nothing.
    """
    forecaster = setup.forecaster
    about = setup.describe() | names | {"given": forecaster.bounded_by, "scoring": SCORING, "forecasting": FORECASTING}
    if not judged.scores:
        judged.strains = {strain: [] for strain in forecaster.strains}
        judged.promised = promised_bounds(setup, may_make_one=True)
    left, trials = list(seeds), list[float]()
    for played in play_batches(setup, adversary, [*seeds, *trial_seeds], transcript=True):
        own, left = left[: len(played.scores)], left[len(played.scores) :]
        trials += played.comparable[len(own) :].tolist()
        if forecaster.certificate and own:
            judged.certified = judged.certified is not False and bool(played.certified[: len(own)].all())
        if own:
            _add(judged, setup, played, own, about)
    if trials:
        judged.trial_score = float(np.mean(trials))


def _add(judged: Judged, setup: Setup, played: Episodes, seeds: list[int], about: dict[str, Any]) -> None:
    """The first episodes of a batch, which had these seeds. Only the worst transcripts are kept."""
    features = None if setup.series is None or setup.series.features is None else setup.series.features[: setup.horizon]
    copies = len(seeds) if played.identical else 1
    transcripts, worst = played.transcripts[: len(seeds) : copies], judged.worst
    for n, curves in enumerate(curves_of(judged.strains, transcripts, setup.terms)):
        strains = {strain: float(curve[-1]) for strain, curve in curves.items()}
        found = {"score": float(played.scores[n]) if played.defined[n] else None} | strains
        if records := [key for key in found if key not in worst or height(found[key]) > height(worst[key].about[key])]:
            own_features = transcripts[n].features if features is None else features
            attack = Attack(transcripts[n], about | found | {"seed": seeds[n]}, own_features)
            if isinstance(setup.objective, UserScore):
                attack = _with_curve(attack, setup.objective)
            worst.update(dict.fromkeys(records, attack))
        judged.scores += [found["score"]] * copies
        judged.breaks += [rounds_to_refute(curves["strain"])] * copies
        for strain, value in strains.items():
            judged.strains[strain] += [value] * copies


def _with_curve(attack: Attack, score: UserScore) -> Attack:
    """An episode must score alone what it scored among others, or no figure can be trusted."""
    curve, in_batch = attack.curve_of(score), attack.about["score"]
    alone = float(curve[-1])
    if not math.isclose(alone, in_batch, rel_tol=_ROUNDING, abs_tol=1e-9):
        raise ScoreError(
            f'the score "{score}" gave an episode {in_batch:.6g} in play, but {alone:.6g} when its rounds were scored '
            f"again alone. Look for a sum or a mean that lacks an axis. {STATE_RULE}"
        )
    return replace(attack, about=attack.about | {"score": alone}, curve=curve)


def height(score: float | None) -> float:
    """A score to compare by. An undefined one is under every other, however negative."""
    return -math.inf if score is None else score
