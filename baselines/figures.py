"""One figure for each question of the reference study, and the README's picture of an attack."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from findings import COSTS, GROWTH, cost, growth, select, values, worst
from matplotlib import colors, rc_context
from matplotlib.figure import Figure
from PIL import Image

INK, RED, GREY = "#1f2a44", "#c62828", "#8a93a3"
STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def spread(rows):
    """Means, and half of each 95% interval."""
    return [row["mean"] for row in rows], [row["high"] - row["mean"] for row in rows]


def bars(axes, names, rows, title):
    means, errors = spread(rows)
    axes.barh(names, means, xerr=errors, color=[INK] + [GREY] * (len(rows) - 1), error_kw={"ecolor": RED})
    axes.set(title=title, ylim=(len(rows) - 0.4, -0.6))


def heat(figure, grid, across, down):
    """Strains, on a scale that turns from blue to red at 1."""
    axes = figure.subplots()
    axes.imshow(np.log10(np.maximum(grid, 0.08)), cmap="RdBu_r", norm=colors.CenteredNorm(0, 1.8), aspect="auto")
    for (row, column), value in np.ndenumerate(grid):
        axes.text(column, row, f"{value:.2f}" if value < 10 else f"{value:.1f}", ha="center", va="center", fontsize=8)
    axes.set_xticks(range(len(across)), across, rotation=30, ha="right")
    axes.set_yticks(range(len(down)), down)
    return axes


def breaks(figure, study):
    rows = select(study["rows"], grid="breaks")
    forecasters, adversaries = values(rows, "forecaster"), values(rows, "adversary")
    grid = [[worst(rows, forecaster=f, adversary=a)["mean"] for a in adversaries] for f in forecasters]
    heat(figure, grid, adversaries, forecasters).set(title="Mean strain: over 1 is broken", xlabel="adversary")


def horizons(figure, study):
    for axes, (grid, (name, power)) in zip(figure.subplots(1, len(GROWTH), sharey=True), GROWTH.items(), strict=True):
        curve = growth(study, grid)
        rounds, (means, errors) = np.array(list(curve)), spread(curve.values())
        axes.plot(rounds, [row["bound"] for row in curve.values()], "--", color=INK, label="proven bound")
        axes.plot(rounds, abs(means[0]) * (rounds / rounds[0]) ** power, ":", color=GREY, label="the paper's slope")
        axes.errorbar(rounds, means, errors, color=RED, marker="o", ms=3, label="worst attack")
        axes.set(title=name.replace(", ", ",\n"), xscale="log", yscale="log", xlabel="rounds")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def costs(figure, study):
    for axes, (what, label) in zip(figure.subplots(1, 3), COSTS.items(), strict=True):
        curve = cost(study, what)
        sizes, (means, errors) = np.array(list(curve)), spread(curve.values())
        axes.plot(sizes, means[0] * np.sqrt(sizes), ":", color=GREY, label="square root")
        axes.errorbar(sizes, means, errors, color=RED, marker="o", ms=3, label="worst attack")
        axes.set(xscale="log", xlabel=label, ylabel=curve[1]["objective"], ylim=(0, None))
        axes.set_xticks(sizes, sizes)
        axes.minorticks_off()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def ablations(figure, study):
    rows = select(study["rows"], grid="ablations")
    forecasters, objectives, lengths = (values(rows, key) for key in ("forecaster", "objective", "horizon"))
    for (i, j), axes in np.ndenumerate(figure.subplots(len(lengths), len(objectives), sharey=True)):
        found = [worst(rows, forecaster=each, objective=objectives[j], horizon=lengths[i]) for each in forecasters]
        bars(axes, forecasters, found, f"{objectives[j]}\n{lengths[i]:,} rounds")


def rules(figure, study):
    rows = study["rules"]
    names, streams, scores = (values(rows, key) for key in ("rule", "stream", "score"))
    for (i, j), axes in np.ndenumerate(figure.subplots(len(scores), len(streams), sharey=True)):
        bars(axes, names, select(rows, stream=streams[j], score=scores[i]), streams[j] if i == 0 else "")
        axes.set_xlabel(scores[i])
    figure.suptitle("Scores for each 1,000 rounds: lower is better")


def transfer(figure, study):
    names = values(study["transfer"], "source")
    grid = [[worst(study["transfer"], source=s, target=t)["mean"] for t in names] for s in names]
    heat(figure, grid, names, names).set(title="Mean strain", xlabel="played against", ylabel="trained against")


def draw_all(study, folder: Path):
    folder.mkdir(parents=True, exist_ok=True)
    for draw, height in ((breaks, 4.2), (horizons, 3.2), (costs, 2.9), (ablations, 4.0), (rules, 3.8), (transfer, 4.6)):
        with rc_context(STYLE):
            figure = Figure(figsize=(9, height), dpi=100, layout="constrained")
            draw(figure, study)
            figure.savefig(folder / f"{draw.__name__}.png", metadata={"Software": None})


def draw_attack(path: Path):
    """A frame of a contrarian attack on a moving average: much wind when little is forecast, and the reverse."""
    env = gym.make("omnigym:OmniCalibration-v0", forecaster="ema", horizon=400, render_mode="rgb_array")
    observation, preview = env.reset(seed=0)[0], env.unwrapped.slices["preview_mean"]
    for _ in range(400):
        observation = env.step([0.1, 1 if observation[preview][1] < -0.44 else -1, -1, -1])[0]
    Image.fromarray(env.render()).save(path)
