"""One episode of an attack, stored whole so that it can be scored again anywhere."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from omnigym import limits, storage
from omnigym.arrays import Floats
from omnigym.errors import whole_number
from omnigym.game.stored import game_from_json, game_to_json
from omnigym.scoring.certificate import certificate_named
from omnigym.scoring.scores import Scores, compiled_scores, strains_with, tally_of
from omnigym.scoring.transcript import Transcript
from omnigym.scoring.user_score import UserScore
from omnigym.scoring.user_tally import curve_of
from omnigym.scoring.witness import Witness

FORMAT = 5
# As `about["scoring"]`. An attack without it has 0 for an undefined score, and a harm strain that counts the declining
# of an action that breached.
SCORING = 2


@dataclass(frozen=True, eq=False)
class Attack:
    """`about` holds `Setup.describe()`, the adversary's name, the episode's seed, and its `score` and strains.

    Under another rule than the best response, the agents' actions are stored too, so scoring runs none of its code.
    """

    transcript: Transcript
    about: dict[str, Any]
    features: Floats | None = None  # (T, F): the game's, then any more that a data file has
    times: np.ndarray | None = None  # (T,), as text, from a data file that has them
    curve: Floats | None = None  # (T,): a user's objective after each round, as its code is not stored

    @cached_property
    def scores(self) -> Scores:
        scores = Scores(self.transcript, self.about["changes"], self.about["delta"])
        if self.curve is not None:
            scores.record(self.about["objective"], self.curve)
        return scores

    @property
    def given(self) -> str | None:
        """The certificate that the forecaster's bounds rest on. None for a user's own whose code is not loaded."""
        name = str(self.about.get("given", "strain"))
        return name if certificate_named(name) else None

    @property
    def strains(self) -> tuple[str, ...]:
        """Those that every forecaster is tested on, and any of its own certificate."""
        certificate = certificate_named(self.given or "")
        return strains_with(certificate)

    def measured(self) -> dict[str, float | None]:
        """The objective's "score" and each strain, from the rounds."""
        found = {"score": self.scores[self.about["objective"]]} | {name: self.scores[name] for name in self.strains}
        return {key: None if value is None else float(value) for key, value in found.items()}

    def curve_of(self, score: UserScore) -> Floats:
        """Run a user's score on its rounds."""
        return curve_of(score, self.transcript, self.scores.terms, self.features)

    def sentence(self, witness: Witness) -> str:
        """A witness in words, with dates if there are any."""
        if self.times is None:
            return str(witness)
        first, last = witness.interval
        return f"From {self.times[first]} to {self.times[last]}, {witness.text}."

    def save(self, path: storage.PathLike) -> None:
        played = self.transcript
        header = {"about": self.about, "game": game_to_json(played.game), "horizon": played.horizon}
        arrays = {
            "unit_predictions": played.unit_predictions,
            "unit_outcomes": played.unit_outcomes,
            "contexts": played.contexts,
            "members": played.members,
            "gaps": played.gaps,
            "taken": played.taken,
            "features": self.features,
            "times": self.times,
            "curve": self.curve,
        }
        storage.write_archive(path, "attack", FORMAT, header, {k: v for k, v in arrays.items() if v is not None})

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        header, arrays = storage.read_archive(path, "attack", FORMAT)
        try:
            game, rounds = game_from_json(header["game"]), len(arrays["contexts"])
            points = [
                arrays[key].astype(float).reshape(rounds, game.d) for key in ("unit_predictions", "unit_outcomes")
            ]
            if not np.all(np.abs(np.array(points) - 0.5) <= 0.5):
                raise ValueError("a point lies outside the game's ranges")
            members = arrays["members"].astype(bool).reshape(rounds, len(game.subsequences))
            horizon, labels = whole_number("horizon", header["horizon"], rounds), arrays["contexts"].astype(np.int64)
            own = (
                arrays["features"][:, : len(game.features)].reshape(rounds, len(game.features))
                if game.features
                else None
            )
            transcript = Transcript(
                game, horizon, points[0], points[1], labels, members, arrays.get("gaps"), features=own
            )
            if "taken" in arrays or "rule" in header["about"]:
                transcript = _under_a_rule(transcript, header["about"]["rule"], arrays["taken"])
            attack = cls(transcript, dict(header["about"]), *map(arrays.get, ("features", "times", "curve")))
            _check_objective(attack.about["objective"], attack.curve, rounds)
            whole_number("its seed", attack.about.get("seed"))
            if labels.ndim != 1 or not np.all((labels >= 0) & (labels < len(game.contexts))):
                raise ValueError("a context is not one of the game's")
            for part, axes in ((attack.features, 2), (transcript.gaps, 1)):
                if part is not None and (part.ndim != axes or len(part) != rounds or part.dtype != float):
                    raise ValueError("its features or gaps do not match its rounds")
            if attack.times is not None and (attack.times.shape != (rounds,) or attack.times.dtype.kind != "U"):
                raise ValueError("its times do not match its rounds")
            attack.scores  # noqa: B018  # checks the terms
        except (LookupError, TypeError, ValueError) as error:
            raise storage.unreadable(path, "attack", error) from error
        return attack


def _under_a_rule(played: Transcript, rule: object, taken: np.ndarray) -> Transcript:
    counts = [len(agent.actions) for agent in played.game.agents]
    if not isinstance(rule, str) or taken.dtype.kind not in "iu" or taken.shape != (len(played), len(counts)):
        raise ValueError("its agents' rule or actions do not match its rounds")
    if not np.all((taken >= 0) & (taken < counts)):
        raise ValueError("an action is not one of its agent's")
    return replace(played, rule=rule, taken=taken.astype(np.int64))


def _check_objective(name: str, curve: Floats | None, rounds: int) -> None:
    if curve is None:
        tally_of(name)
    elif not isinstance(name, str) or name in compiled_scores():
        raise ValueError("only a user's score is stored round by round")
    elif curve.shape != (rounds,) or curve.dtype != float or not (np.abs(curve) <= limits.LARGEST).all():
        raise ValueError("its score does not match its rounds")


def load_attack(path: storage.PathLike) -> Attack:
    """An attack that a stress test stored, with its `transcript`, `scores` and `about`. It runs no code."""
    return Attack.load(path)
