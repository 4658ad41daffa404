"""The calls that run something and write its report."""

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from omnigym import storage
from omnigym.adversaries.library import AdversaryLike
from omnigym.auditing.audit import FORMAT as AUDIT_FORMAT
from omnigym.auditing.run import run_audit
from omnigym.data.log import read_log
from omnigym.data.options import LOG_OPTIONS
from omnigym.data.starter import Starter, starter_for
from omnigym.data.starter_templates import TEMPLATE_OPTIONS
from omnigym.engine.setup import configure
from omnigym.errors import InputError, option, unknown_argument, whole_number
from omnigym.forecasters.library import ForecasterLike
from omnigym.game.library import GameLike, load_game
from omnigym.progress import Progress, announce, silent
from omnigym.report.audit_results import AuditResults
from omnigym.report.replay import Frames, account, rescore, rounds_in
from omnigym.report.results import Results, refuse_to_replace
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.tally import CHANGES
from omnigym.stressing import shrink as shrinking
from omnigym.stressing.attack import Attack
from omnigym.stressing.plan import EPISODES, plan_stress
from omnigym.stressing.rerun import Departs, Rerun, forecaster_of
from omnigym.stressing.resume import Study
from omnigym.stressing.run import Run
from omnigym.stressing.study_file import read_study
from omnigym.stressing.summary import FORMAT as STRESS_FORMAT
from omnigym.user_code import keeping_folder

if TYPE_CHECKING:
    import pandas as pd

    from omnigym.data.reading.sheet import Names

STUDY_FORMAT = 1


def stress(
    game: GameLike = "grid",
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    adversaries: Mapping[str, AdversaryLike] | Iterable[AdversaryLike] | AdversaryLike | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    out: storage.PathLike | None = None,
    *,
    objectives: Iterable[str] | str | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    workers: int = 1,
    progress: Progress | None = None,
    minutes: float | None = None,
    timeout: float | None = None,
    from_scratch: bool = False,
    **environment: Any,
) -> Results:
    """Attack each forecaster with scripted, searching and freshly trained adversaries, and compare them.

    An adversary is a name, or your own function, class or model. Each is prepared once for each seed, in `steps`
    rounds of training (0 trains nothing) or `search_steps` of tuning, and then judged on `episodes` that it has not
    seen. Learners start from the best attack so far, unless `from_scratch`. `minutes` fits the run into a time, and
    `timeout` is the most seconds for one call to your code. `environment` takes an environment's other arguments,
    such as `view`, `data`, `columns` and `radius`. The run is stored in `out`, even if it is interrupted.
    """
    for key in environment.keys() & {"forecaster", "objective", "horizon"}:
        raise InputError(f"stress takes a list of {key}s, not one {key}: write {key}s=[...].")
    plain = {key: value.item() if isinstance(value, np.number) else value for key, value in environment.items()}
    base, out = configure(game, **plain), out and Path(out).absolute()  # results.json takes no NumPy scalars
    with keeping_folder():
        asked = forecasters, objectives, adversaries, horizons, seeds, steps, search_steps, episodes, from_scratch
        run = Run(plan_stress(base, *asked), workers, minutes, timeout, progress or silent)
        refuse_to_replace(out, "stress", STRESS_FORMAT)
        with storage.reserved(out):
            try:
                run.complete(may_cap=steps in (None, 0) and search_steps is None)
            except KeyboardInterrupt as interruption:
                vars(interruption)["results"] = results = Results.of(run.plan, run.results)
                if results.rows and out is not None:
                    results.save(out)
                    announce(progress or silent, f"The {len(results.rows):,} finished rows are in {out}.")
                raise
            results = Results.of(run.plan, run.results)
            if not results.rows:
                raise InputError(f"no adversary applies. {' '.join(results.notes)}")
    if out is not None:
        results.save(out)
    return results


def audit(
    data: "storage.PathLike | pd.DataFrame",
    game: GameLike = "grid",
    columns: "Names" = None,
    predictions: "Names" = None,
    forecaster: ForecasterLike | None = None,
    out: storage.PathLike | None = None,
    *,
    seed: int = 0,
    margin: float | str | None = None,
    tolerance: float | str | None = None,
    changes: int = CHANGES,
    delta: float = DELTA,
    progress: Progress | None = None,
    **table: Any,
) -> AuditResults:
    """Judge a log's forecasts by what they did to the game's agents, and say whether a repair would help.

    `columns` are the outcomes, and default to the game's names for them. `predictions` are the forecasts' columns;
    without them `forecaster` is backtested, or else a moving average. `table` takes the other options for reading
    a log, such as `time`, `series`, `cutoff`, `lead`, `compare`, `quantiles` and `samples`. The results and the
    report are stored in `out`.
    """
    for key in table.keys() - LOG_OPTIONS:
        raise unknown_argument("audit()", key, [*inspect.signature(audit).parameters, *LOG_OPTIONS])
    loaded = load_game(game).replace(margin=margin, tolerance=tolerance)
    log = read_log(loaded, data, columns, predictions=predictions, **table)
    refuse_to_replace(out, "audit", AUDIT_FORMAT)
    with storage.reserved(out), keeping_folder():
        found = run_audit(log, forecaster, seed, delta=delta, changes=changes, progress=progress)
    results = AuditResults(**vars(found))
    if out is not None:
        results.save(out)
    return results


def run_study(
    config: storage.PathLike,
    out: storage.PathLike | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> dict[str, Any]:
    """Run the grids in a TOML file, on local processes or on the Dask cluster at `scheduler`.

    Jobs whose results are already in `out` are not run again. Returns the content of `out/results.json`.
    """
    folder, report = folder_for(config, out).absolute(), progress or silent
    whole_number("workers", workers, 1)
    with keeping_folder():
        work = Study(read_study(Path(config)), folder, report)
        refuse_to_replace(folder, "study", STUDY_FORMAT)
        jobs = work.complete(workers, scheduler, timeout)

    parts = "ranking", "rows", "verdicts"
    study: dict[str, Any] = {"format": STUDY_FORMAT, "jobs": jobs, "runs": []} | {part: [] for part in parts}
    for done, run in enumerate(work.runs):
        report("reports", done, len(work.runs))
        results = Results.of(run.plan, work.results_of(done))
        if results.rows:
            results.save(folder / run.folder)
        place = {"grid": run.grid, "game": run.game}
        where = run.folder if results.rows else None  # no adversary applied, and the notes say why
        study["runs"].append(place | {"folder": where, "config": results.config, "notes": results.notes})
        for part in parts:
            study[part] += [place | record for record in getattr(results, part)]
    storage.write_json(folder / "results.json", study)
    report("reports", len(work.runs), len(work.runs))
    return study


def folder_for(config: storage.PathLike, out: storage.PathLike | None) -> Path:
    """By default the same folder each time, so that a second run resumes the first."""
    return Path(config).parent / f"{Path(config).stem}-run" if out is None else Path(out)


def replay(
    attack: Path, rounds: str | None, *, step: bool, gif: Path | None, shrink: Path | None, forecaster: str | None
) -> tuple[dict[str, Any], list[str], Frames | None]:
    """Score a stored attack again. Returns the facts as JSON and as lines of text, and the rounds to show."""
    for flag, path, suffix in (("--gif", gif, ".gif"), ("--shrink", shrink, ".npz")):
        if path and (path.suffix.lower() != suffix or path.resolve() == attack.resolve()):
            raise InputError(f"{flag} needs a name that ends in {suffix} and is not the attack's own, not {path}.")
    stored = Attack.load(attack)
    chosen, facts, lines = rounds_in(stored, rounds), rescore(stored), list(account(stored))
    frames = frames_of(stored, chosen, forecaster) if step or (rounds and not gif) else None
    notes = [frames.note] if frames else []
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


def starter(
    data: "storage.PathLike | pd.DataFrame | None" = None,
    columns: "Names" = None,
    out: storage.PathLike | None = None,
    *,
    template: str | None = None,
    force: bool = False,
    **options: Any,
) -> Starter:
    """A first game file: its `text`, which is written to `out` if that is given, and `notes` on reading the table.

    The outcomes come from the table `data`. The agents are examples, or else those of a `template`: "newsvendor",
    "capacity" or "threshold". `options` are the template's, such as `price`, `cost`, `levels` and `budget`, and
    those for reading a log, such as `predictions`. Only with `force` is a file replaced.
    """
    known = *TEMPLATE_OPTIONS, "predictions", *(key for key in LOG_OPTIONS if key != "clip")
    for key in options.keys() - known:
        raise unknown_argument("starter()", key, [*inspect.signature(starter).parameters, *known])
    made = starter_for(data, columns, template, **{key: value for key, value in options.items() if value is not None})
    if out is not None and Path(out).exists():
        if isinstance(data, str | os.PathLike) and Path(out).samefile(os.path.expanduser(data)):  # noqa: PTH111
            raise InputError(f"{out} is the table itself. Choose another name: {option('out', 'game.toml')}.")
        if not force:
            raise InputError(f"{out} exists. Choose another name, or pass {option('force', True)} to replace it.")
    if out is not None:
        storage.write_atomically(out, made.text)
    return made
