"""`omnigym replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, getchar

from omnigym.cli import options as o
from omnigym.cli.display import show, show_json, stdout_to_stderr
from omnigym.errors import InputError

if TYPE_CHECKING:
    from omnigym.report.replay import Frames

_BACK, _QUIT = ("b", "\x1b[D", "\x1b[A"), ("q", "\x1b", "")


def replay(
    attack: Annotated[Path, Argument(help="A file from a run's attacks folder.", metavar="ATTACK")],
    rounds: Annotated[
        str | None, Option(help="Show these rounds, as FIRST:LAST, counted from 0. Limits --step and --gif too.")
    ] = None,
    step: Annotated[bool, Option("--step", help="Show a round for each key press.")] = False,
    gif: Annotated[Path | None, Option(help="Write an animation here.")] = None,
    shrink: Annotated[
        Path | None, Option(help="Write a short attack that still breaks the forecaster here.", metavar="OUT")
    ] = None,
    forecaster: Annotated[
        str | None, Option(help="The forecaster that was attacked, if it is your own: file.py:Name.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Score a saved attack again, describe it, show it round by round, or shrink it."""
    if step and (as_json or not sys.stdin.isatty()):
        raise InputError("--step needs a person at a terminal, and no --json. Use --rounds FIRST:LAST.")
    for option, path, suffix in (("--gif", gif, ".gif"), ("--shrink", shrink, ".npz")):
        if path and (path.suffix.lower() != suffix or path.resolve() == attack.resolve()):
            raise InputError(f"{option} needs a name that ends in {suffix} and is not the attack's own, not {path}.")
    from omnigym.report.replay import Frames, account, rescore, rounds_in
    from omnigym.stressing.attack import Attack

    stored = Attack.load(attack)
    chosen, facts, lines = rounds_in(stored, rounds), rescore(stored), list(account(stored))
    with stdout_to_stderr():
        frames = Frames(stored, chosen, forecaster) if step or (rounds and not gif) else None
        notes = [frames.note] if frames else []
        if shrink:
            from omnigym.stressing.shrink import shrink as shrunk_of

            short = shrunk_of(stored, forecaster)
            short.attack.save(shrink)
            how = {key: getattr(short, key) for key in ("method", "explanation", "fresh_seeds")}
            facts["shrunk"] = rescore(short.attack) | how | {"kept": short.kept.tolist(), "path": str(shrink)}
            summary = f"\nWrote {shrink}: {len(short.kept):,} of {facts['rounds']:,} rounds. {short.explanation}"
            lines += [summary, *list(account(short.attack))[:-1]]
        if gif:
            from omnigym.report.replay_gif import thinned, write_gif

            pictures = Frames(stored, thinned(chosen), forecaster)
            write_gif(pictures, gif)
            notes.append(pictures.note)
            lines.append(f"\nWrote {gif}: {len(pictures.rounds):,} of {len(chosen):,} rounds.")
    facts["notes"] = [note for note in dict.fromkeys(notes) if note]

    if as_json:
        show_json(facts | ({"played": [frames.to_json(t) for t in chosen]} if frames else {}))
        return
    show([*lines, *facts["notes"]])
    if frames and step:
        _step_through(frames)
    elif frames:
        show(f"\n{frames.text(t)}" for t in chosen)


def _step_through(frames: "Frames") -> None:
    show(["\nPress b to go back, q to stop, or any other key for the next round."])
    place = 0
    while place < len(frames.rounds):
        show([f"\n{frames.text(frames.rounds[place])}"])
        if (key := getchar()) in _QUIT:
            return
        place = max(place - 1, 0) if key in _BACK else place + 1
