"""A stored attack, scored and shown again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from omnigym.errors import InputError
from omnigym.report.replay import Frames, account, rescore, rounds_in
from omnigym.scoring.scores import parse_objective
from omnigym.scoring.user_score import UserScore
from omnigym.stressing import shrink as shrinking
from omnigym.stressing.attack import Attack
from omnigym.stressing.rerun import Departs, Rerun, forecaster_of
from omnigym.user_code import keeping_folder


def replay(
    attack: Path,
    rounds: str | None,
    *,
    step: bool,
    gif: Path | None,
    shrink: Path | None,
    forecaster: str | None,
    objective: str | None = None,
) -> tuple[dict[str, Any], list[str], Frames | None]:
    """Score a stored attack again. Returns the facts as JSON and as lines of text, and the rounds to show."""
    outputs = ("--gif", gif, ".gif", _is_our_gif), ("--shrink", shrink, ".npz", _is_shrunk)
    for flag, path, suffix, is_ours in outputs:
        if path and (path.suffix.lower() != suffix or path.resolve() == attack.resolve()):
            raise InputError(f"{flag} needs a name that ends in {suffix} and is not the attack's own, not {path}.")
        if path and path.exists() and not is_ours(path):
            raise InputError(f"{flag}: {path} would be replaced, and replay did not write it. Choose another name.")
    stored, ran_score = Attack.load(attack), objective is not None
    if objective is not None:
        stored = _scored_again(stored, objective)
    chosen, facts, lines = rounds_in(stored, rounds), rescore(stored, ran_score), list(account(stored, ran_score))
    frames = frames_of(stored, chosen, forecaster) if step or (rounds and not gif) else None
    notes = [frames.note] if frames else []
    if forecaster is not None and not (frames or shrink or gif):
        notes.append("--forecaster was not used: only --rounds, --step, --gif and --shrink run the forecaster again.")
    if shrink:
        with keeping_folder():
            short = shrinking.shrink(stored, forecaster)
        short.attack.save(shrink)
        how = {key: getattr(short, key) for key in ("method", "explanation", "fresh_seeds")}
        facts["shrunk"] = rescore(short.attack) | how | {"kept": short.kept.tolist(), "path": str(shrink)}
        summary = f"\nWrote {shrink}: {len(short.kept):,} of {facts['rounds']:,} rounds. {short.explanation}"
        lines += [summary, *list(account(short.attack))[:-1]]
    if gif:
        from omnigym.report.replay_gif import thinned, write_gif  # matplotlib takes a while to load

        pictures = frames_of(stored, thinned(chosen), forecaster)
        write_gif(pictures, gif)
        notes.append(pictures.note)
        lines.append(f"\nWrote {gif}: {len(pictures.rounds):,} of {len(chosen):,} rounds.")
    return facts | {"notes": [note for note in dict.fromkeys(notes) if note]}, lines, frames


def _is_our_gif(path: Path) -> bool:
    from omnigym.report.replay_gif import is_ours  # matplotlib takes a while to load

    return is_ours(path)


def _is_shrunk(path: Path) -> bool:
    try:
        return "shrunk_from" in Attack.load(path).about
    except InputError:
        return False


def _scored_again(attack: Attack, named: str) -> Attack:
    score, stored = parse_objective(named), attack.about["objective"]
    if score != stored:
        raise InputError(f'--objective names "{score}", but this attack was on "{stored}".')
    with keeping_folder():
        return replace(attack, curve=attack.curve_of(score)) if isinstance(score, UserScore) else attack


def frames_of(attack: Attack, rounds: Sequence[int], named: str | None = None) -> Frames:
    """Some rounds of an attack, with their mixtures if the forecaster can be run again."""
    forecaster = forecaster_of(attack, named)
    if forecaster is None:
        return Frames(attack, rounds, {}, "the forecaster is not built in. Name it with --forecaster.")
    if forecaster.kind.told_the_mean:
        return Frames(attack, rounds, {}, f'"{forecaster.name}" has none.')
    try:
        with keeping_folder():
            return Frames(attack, rounds, Rerun(attack, forecaster).mixtures(rounds))
    except InputError as error:
        if named and not isinstance(error, Departs):
            raise
        return Frames(attack, rounds, {}, str(error))
