"""`omnigym train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json


@o.taking(o.ENVIRONMENT)
def train(
    env_id: Annotated[
        str, Argument(metavar="[ID]", help="The environment, whose defaults the options replace.")
    ] = "OmniConstrained-v0",
    game: Annotated[str | None, Option(help="A built-in game's name, or a TOML file.")] = None,
    forecaster: Annotated[str | None, Option(help="The forecaster to attack.")] = None,
    objective: Annotated[str | None, Option(help="The score to raise, or file.py:Name.")] = None,
    horizon: Annotated[int | None, Option(help="Rounds in an episode.")] = None,
    adversary: Annotated[str, Option(help="ppo, recurrent-ppo, sac or dqn.")] = "ppo",
    steps: Annotated[int, Option(help="Rounds of training in all, those before a resumption included.")] = 2_000_000,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    setting: Annotated[
        list[str] | None, Option("--set", help="A hyperparameter, in TOML: gamma=0.9. May be repeated.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on from the checkpoint in --out.")] = False,
    out: o.Out = None,
    as_json: o.Json = False,
    **environment: Any,
) -> None:
    """Train one adversary and save it, with a checkpoint and TensorBoard logs."""
    named = {"game": game, "forecaster": forecaster, "objective": objective, "horizon": horizon}
    environment |= {key: value for key, value in named.items() if value is not None}
    from omnigym.stressing.train import train_adversary

    with o.run_folder(out or (Path("run") if resume else None)) as folder, progress_bars() as progress:
        done = train_adversary(env_id, environment, adversary, steps, seed, setting or [], folder, resume, progress)
    if as_json:
        show_json(done)
    else:
        about, spread = done["about"], "undefined" if done["mean"] is None else f"{done['mean']:.4g}"
        spread += "" if done["low"] is None else f" (95% interval {done['low']:.4g} to {done['high']:.4g})"
        trained = f"Trained {adversary} for {about['steps']:,} rounds against {about['forecaster']}."
        judged = f"On {done['episodes']} unseen episodes its mean {about['objective']} is {spread}."
        show([trained, judged, f"It is saved as {folder / 'adversary.npz'}."])
