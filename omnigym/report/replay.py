"""A stored attack, scored again and told in words."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from omnigym.envs.frame import Frame
from omnigym.errors import InputError
from omnigym.game.domain import Categorical
from omnigym.report.words import finding_of
from omnigym.scoring.certificate import rounds_to_refute
from omnigym.stressing.attack import Attack

FORMAT = 1


def rescore(attack: Attack, ran_score: bool = False) -> dict[str, Any]:
    """What `omnigym replay --json` prints.

    Of the stored figures that the rounds do not bear out, `corrected` has those that an earlier version's rule
    explains, and `differs` the others. A user's score is `unchecked`, unless the caller ran it.
    """
    about, found = attack.about, attack.measured()
    after = {name: rounds_to_refute(attack.scores.curve(name)) for name in attack.strains}
    stored = {key: about.get(key) for key in found if key in about or key in ("score", "strain")}
    changed = {key: value for key, value in stored.items() if not _agrees(value, found[key])}
    corrected = {key: value for key, value in changed.items() if _was_corrected(attack, key, value, found[key])}
    return {
        "format": FORMAT,
        **{key: str(about.get(key, "unknown")) for key in ("forecaster", "adversary", "objective", "view")},
        "game": attack.transcript.game.name,
        "rounds": len(attack.transcript),
        "horizon": attack.transcript.horizon,
        **found,
        "broken": after["strain"] is not None,
        "breaks_after": after["strain"],
        "harmful": after["harm_strain"] is not None,
        "harms_after": after["harm_strain"],
        "corrected": corrected,
        "differs": {key: repr(value) for key, value in changed.items() if key not in corrected},
        "unchecked": ["score"] if attack.curve is not None and not ran_score else [],
        "description": describe(attack),
    }


def _was_corrected(attack: Attack, key: str, stored: object, found: float | None) -> bool:
    if "scoring" in attack.about or not isinstance(stored, int | float) or not abs(stored) < 1e300:
        return False
    if found is None:
        return stored == 0
    name = attack.about["objective"] if key == "score" else key
    return name == "harm_strain" and found < stored  # it now has the same bets on fewer intervals, so it cannot rise


def describe(attack: Attack, objective: str | None = None) -> str:
    """One sentence, from the witness of the attack's objective."""
    about = attack.about
    objective = objective or about["objective"]
    score, target = attack.scores[objective], about.get("label", about.get("forecaster"))
    who = f'Against "{target}", {about.get("adversary", "the adversary")}'
    if "shrunk_from" in about:
        who += f" (shrunk from {about['shrunk_from']} rounds)"
    if score is None:
        return f"{who} left {objective} undefined: no action kept an agent's limit by the margin in every round."
    evidence = attack.sentence(score.witness)
    reach = "to" if score.exact else "to at least"
    digits = 7 if abs(score - 1) < 1e-3 else 4  # a shrunk attack ends just past the threshold
    return f"{who} took {objective} {reach} {score:.{digits}g}: {evidence[0].lower()}{evidence[1:]}"


def account(attack: Attack, ran_score: bool = False) -> Iterator[str]:
    """The attack for a terminal, in a few lines."""
    facts = rescore(attack, ran_score)
    yield facts["description"]
    for name in attack.strains:
        label, words = finding_of(name).test, name.replace("_", " ")
        if (after := rounds_to_refute(attack.scores.curve(name))) is None:
            yield f"Not {label} in this attack: {words} reached {facts[name]:.3g} in {facts['rounds']:,} rounds."
            continue
        if facts["objective"] != name:
            yield describe(attack, name)
        yield f"{label.capitalize()}: {words} passed 1 after {after:,} rounds, of a horizon of {facts['horizon']:,}."
    if facts["view"] == "peek":
        yield "The adversary saw each draw. That breaks the protocol, and no guarantee applies."
    for key, stored in facts["corrected"].items():
        if facts[key] is None:
            yield f"The stored {key} was corrected from 0 to undefined: an earlier version counted that as 0."
        elif key != "score" or facts["objective"] not in facts["corrected"]:
            yield (
                f"The stored {key.replace('_', ' ')} was corrected from {stored:.3g} to {facts[key]:.3g}: an earlier "
                "version counted it as harm to decline an action that would have breached a constraint."
            )
    for key, stored in facts["differs"].items():
        yield (
            f"The stored {key} differs: the file says {stored}, but its rounds give {facts[key]!r}. "
            "It was edited, or scored by another version."
        )
    if facts["unchecked"]:
        yield (
            f"The score {facts['objective']} is shown as it was stored, since a stored file never runs code. "
            "To score it again, name it with --objective file.py:Name."
        )
    elif not facts["differs"] and not facts["corrected"]:
        yield "Scored again from its rounds, it matches the stored score."


def rounds_in(attack: Attack, text: str | None) -> range:
    """The rounds that "FIRST:LAST" names. Both ends count, from 0 as in a witness, and either may be left out."""
    last = len(attack.transcript) - 1
    ends = re.fullmatch(r"(\d{0,12})(?:(:)(\d{0,12}))?", ":" if text is None else text.replace(",", "").strip())
    if ends and ends[0]:
        first = int(ends[1] or 0)
        chosen = range(first, (int(ends[3] or last) if ends[2] else first) + 1)
        if chosen and chosen[-1] <= last:
            return chosen
    raise InputError(f"--rounds must be a round, or FIRST:LAST, from 0 to {last}, not {text!r}.")


class Frames:
    """Chosen rounds of an attack, with the forecaster's mixtures. If there are none, `why_not` says why."""

    def __init__(self, attack: Attack, rounds: Sequence[int], mixtures: dict[int, Any], why_not: str = "") -> None:
        self.attack, self.rounds, self._mixtures = attack, rounds, mixtures
        curve = attack.scores.curve(attack.about["objective"])
        self._curve, self._defined = np.nan_to_num(curve), ~np.isnan(curve)
        self.note = f"No mixtures are shown: {why_not}" if why_not else None

    def __getitem__(self, t: int) -> Frame:
        attack, played = self.attack, self.attack.transcript
        return Frame(
            game=played.game,
            terms=attack.scores.terms,
            objective=attack.about["objective"],
            scores=self._curve[: t + 1],
            prediction=played.unit_predictions[t],
            outcome=played.unit_outcomes[t],
            actions=played.actions[t],
            mixture=self._mixtures.get(t),
            given=attack.given,
        )

    def text(self, t: int) -> str:
        played = self.attack.transcript
        context = f", context {played.game.contexts[played.contexts[t]]}" if len(played.game.contexts) > 1 else ""
        when = "" if self.attack.times is None else f", {self.attack.times[t]}"
        remark = "" if self._defined[t] else "\n  The score is undefined here, and shown as 0."
        return f"Round {t:,}{when}{context}\n" + self[t].text().partition("\n")[2].rstrip() + remark

    def to_json(self, t: int) -> dict[str, Any]:
        played, game, mixture = self.attack.transcript, self.attack.transcript.game, self._mixtures.get(t)
        return {
            "round": t,
            "context": game.contexts[played.contexts[t]],
            "mixture": mixture and {"points": game.from_unit(mixture[0]).tolist(), "weights": mixture[1].tolist()},
            "prediction": played.predictions[t].tolist(),
            "outcome": [
                each.classes[int(value)] if isinstance(each, Categorical) else value
                for each, value in zip(game.domain.outcomes, played.outcomes[t].tolist(), strict=True)
            ],
            "actions": {each.name: each.actions[a] for each, a in zip(game.agents, played.actions[t], strict=True)},
            "score": float(self._curve[t]),
            "defined": bool(self._defined[t]),
        }


def _agrees(stored: object, found: float | None) -> bool:
    if found is None:
        return stored is None
    return isinstance(stored, int | float) and abs(stored) < 1e300 and math.isclose(stored, found, abs_tol=1e-9)
