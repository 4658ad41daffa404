"""Draw the manual's figures on the paper's claims from the stored results: python baselines/claims_figures.py"""

from claims_tables import stored
from markup import ROOT
from matplotlib import rc_context
from matplotlib.figure import Figure

from omnigym.claiming.statements import CLAIMS
from omnigym.report.claims_charts import charts_of
from omnigym.report.drawing import label_logarithmically

STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def charts(results, claim):
    rows = {row.forecaster: row for row in results.rows if row.claim == claim}
    return charts_of(CLAIMS[claim], rows | {"control": next(row for row in results.controls if row.claim == claim)})


def draw(path, titled, rows):
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 2.1 * rows + 1.6), dpi=100, layout="constrained")
        for axes, (title, chart) in zip(figure.subplots(rows, len(titled) // rows).flat, titled.items(), strict=True):
            for line in chart.lines:
                axes.plot(
                    line.rounds, line.values, "--" if line.dashed else "o-", color=line.colour, ms=3, label=line.label
                )
                if line.band:
                    axes.fill_between(line.rounds, *line.band, color=line.colour, alpha=0.15, linewidth=0)
            axes.set(title=title, xscale="log", yscale="log", xlabel=chart.counted, ylabel=chart.upwards)
            label_logarithmically(axes)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        figure.savefig(path, metadata={"Software": None})


def draw_all(folder):
    default, (growth, lengths) = stored("default"), charts(stored("algorithm-one"), "bias")
    draw(folder / "claims.png", {name: charts(default, name)[0] for name in CLAIMS}, rows=2)
    profiles = [charts(default, name)[1] for name in ("bias", "dynamic_regret")]
    draw(folder / "claims-profiles.png", {chart.upwards: chart for chart in profiles}, rows=1)
    draw(folder / "algorithm-one.png", {"Theorem 1": growth, "The longest horizon": lengths}, rows=1)


if __name__ == "__main__":
    draw_all(ROOT / "docs/figures")
