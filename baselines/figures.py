"""The figures of the reference study, and the README's picture of an attack."""

from pathlib import Path

import numpy as np
from findings import COSTS, DYNAMIC, GROWTH, cost, curves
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
COLOURS = {"unbiased": RED, "guard": BLUE}
PICTURED = {"ema": "A moving average", "combined": "A certified forecaster: combined"}
STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def spread(rows):
    """Means, and half of each 95% interval."""
    return [row["mean"] for row in rows], [row["high"] - row["mean"] for row in rows]


def legend(figure):
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))


def against_horizon(figure, study, settings):
    """A row for each objective, and a column for each setting."""
    found = {key: curve for key, curve in curves(study, settings).items() if key[2] != "bias"}
    labels, objectives = (
        list(dict.fromkeys(key[0].label for key in found)),
        list(dict.fromkeys(key[2] for key in found)),
    )
    panels = figure.subplots(len(objectives), len(labels), sharex="col", sharey="row")
    for (setting, forecaster, objective), curve in found.items():
        axes, colour = panels[objectives.index(objective), labels.index(setting.label)], COLOURS[forecaster]
        limits = [row["bound"] for row in curve.values()]
        axes.plot(list(curve), limits, "--", color=colour, lw=1, label=f"bound of {forecaster}")
        axes.errorbar(
            list(curve), *spread(curve.values()), color=colour, marker="o", ms=3, label=f"attack on {forecaster}"
        )
        axes.plot(list(curve), list(curve), ":", color=GREY, label="1 a round")
        axes.set(xscale="log", yscale="log")
    for top, bottom, label in zip(panels[0], panels[-1], labels, strict=True):
        top.set_title(label)
        horizons = sorted({t for key, curve in found.items() if key[0].label == label for t in curve})
        bottom.set_xticks(horizons, [f"{t / 1000:g}" for t in horizons])
        bottom.set_xticks([], minor=True)
        bottom.set_xlabel("thousands of rounds")
    for axes, objective in zip(panels[:, 0], objectives, strict=True):
        axes.set_ylabel(objective)
    legend(figure)


def growth(figure, study):
    against_horizon(figure, study, GROWTH)


def dynamic(figure, study):
    against_horizon(figure, study, DYNAMIC)


def costs(figure, study):
    for axes, (what, label) in zip(figure.subplots(1, 3), COSTS.items(), strict=True):
        curve = cost(study, what)
        sizes, (means, errors) = np.array(list(curve)), spread(curve.values())
        axes.plot(sizes, means[0] * np.sqrt(sizes), ":", color=GREY, label="square root")
        axes.errorbar(sizes, means, errors, color=RED, marker="o", ms=3, label="worst attack")
        axes.set(xscale="log", xlabel=label, ylabel=curve[1]["objective"], ylim=(0, None))
        axes.set_xticks(sizes, sizes)
        axes.minorticks_off()
    legend(figure)


def draw_all(study, folder: Path):
    folder.mkdir(parents=True, exist_ok=True)
    for draw, height in ((growth, 5.2), (dynamic, 5.2), (costs, 2.9)):
        with rc_context(STYLE):
            figure = Figure(figsize=(9, height), dpi=100, layout="constrained")
            draw(figure, study)
            figure.savefig(folder / f"{draw.__name__}.png", metadata={"Software": None})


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
            below.axhline(limit, ls="--", color=GREY, label="proven limit of combined")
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
