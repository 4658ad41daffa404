"""The figures of the reference study, and the README's picture of an attack."""

from pathlib import Path

import numpy as np
from findings import RADII, REAL_SERIES, select
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import omnigym
from omnigym.adversaries.protocol import play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.report.replay_gif import save_gif
from omnigym.scoring.scores import Scores

RED, BLUE, GREY = "#c62828", "#1565c0", "#8a93a3"
COLOURS = {"alone": "#222222", "unbiased": RED, "guard": BLUE, "combined": "#2e7d32"}
PICTURED = {"ema": "A moving average", "combined": "A certified forecaster: combined"}
STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def draw_radius(study, path: Path):
    """Violation against how far the adversary may move each real series."""
    ranks, calm = study["radius"]["ranking"], study["radius"]["unattacked"]
    with rc_context(STYLE):
        figure = Figure(figsize=(9, 3.6), dpi=100, layout="constrained")
        for axes, game in zip(figure.subplots(1, 2), REAL_SERIES, strict=True):
            for name, colour in COLOURS.items():
                own = select(ranks, game=game, forecaster=name)
                means = [select(calm, game=game, forecaster=name)[0]["violation"], *(rank["mean"] for rank in own)]
                errors = [0, *(rank["high"] - rank["mean"] for rank in own)]
                label = "the model alone" if name == "alone" else f"under {name}"
                axes.errorbar([0, *RADII], means, errors, color=colour, marker="o", ms=3, label=label)
            axes.axhline(0, color=GREY, lw=0.6)
            axes.set_xscale("symlog", linthresh=RADII[0], linscale=0.5)
            axes.set_xticks([0, *RADII], [f"{radius:.0%}" for radius in (0, *RADII)])
            axes.set_xlim(-0.1 * RADII[0], 1.15 * RADII[-1])
            axes.minorticks_off()
            axes.set(title=game, xlabel="radius, as a share of each outcome's range", ylabel="violation")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(COLOURS))
        figure.savefig(path, metadata={"Software": None})


def draw_attack(path: Path):
    """The adversary that was trained against `combined`, at work on a moving average and on `combined` itself."""
    adversary, seeds = omnigym.load_adversary("OmniCombined-v0"), seeds_for("judge", 0, 1)
    setups = [configure(forecaster=name) for name in PICTURED]
    scores = [Scores(play(setup, adversary, seeds, transcript=True).transcripts[0]) for setup in setups]
    limit, horizon = scores[-1].bounds("violation", setups[-1].forecaster.bounded_by).worst_case, setups[0].horizon
    highest = max(each.violation for each in scores)

    def picture(t):
        figure = Figure(figsize=(8.8, 4.6), dpi=100)
        edges = {"left": 0.08, "right": 0.98, "top": 0.92, "bottom": 0.1, "wspace": 0.07, "hspace": 0.3}
        panels = figure.subplots(2, 2, sharey="row", height_ratios=(2, 3), gridspec_kw=edges)
        for (above, below), title, each in zip(panels.T, PICTURED.values(), scores, strict=True):
            played, recent, curve = each.transcript, np.arange(t - 40, t), each.curve("violation")[:t]
            above.plot(recent, played.outcomes[recent, 1], "x", color=RED, ms=4, label="what the adversary chose")
            above.plot(recent, played.predictions[recent, 1], ".-", color=BLUE, lw=0.8, label="forecast")
            above.set(title=title, ylim=(-60, 960), xticks=[], xlabel="the latest 40 rounds")
            below.axhline(limit, ls="--", color=GREY, label="proven bound of combined")
            below.plot(curve, color=RED)
            below.annotate(f"{curve[-1]:z.0f}", (t, curve[-1]), (4, -3), textcoords="offset points", color=RED)
            below.set(xlim=(0, 1.07 * horizon), ylim=(-0.05 * highest, 1.08 * highest), xlabel="round")
        panels[0, 0].set_ylabel("wind, GWh")
        panels[1, 0].set_ylabel("violation")
        panels[1, 1].legend(handles=[*above.lines, below.lines[0]], loc="upper right")
        (canvas := FigureCanvasAgg(figure)).draw()
        return np.array(canvas.buffer_rgba())[..., :3]

    with rc_context(STYLE):
        save_gif(map(picture, range(40, horizon + 1, 20)), path)
