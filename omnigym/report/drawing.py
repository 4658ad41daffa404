"""Drawing charts, as SVG for the page and as the pages of a PDF."""

import contextlib
import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence

from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from omnigym.report.charts import INK, Chart
from omnigym.report.text import printable

_WIDTH, _HEIGHT = 4.4, 2.3  # inches: small enough that the labels can be read on a phone
_LEFT, _RIGHT, _BELOW, _ABOVE, _LINE = 0.7, 0.2, 0.42, 0.08, 0.19
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")
_STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": INK,
    "axes.xmargin": 0,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e6e9ee",
    "xtick.color": INK,
    "ytick.color": INK,
    "ytick.left": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3,
}


class Figures:
    """Draws each chart once, and keeps it for the PDF."""

    def __init__(self) -> None:
        self._drawn: list[tuple[Chart, Figure]] = []

    def svg(self, chart: Chart) -> str:
        """The plot alone. The page sets its title and legend as text, which can wrap."""
        with _styled({"svg.hashsalt": str(len(self._drawn))}):
            self._drawn.append((chart, figure := _draw(chart)))
            figure.savefig(text := io.StringIO(), format="svg", transparent=True)
        body = text.getvalue().partition("</metadata>")[2]
        opening = f'<svg viewBox="0 0 {72 * _WIDTH:g} {72 * _HEIGHT:g}" aria-hidden="true">'
        body = re.sub(r'(?<=<g) id="[^"]*"|; font-family: [^;"]*', "", body)  # ids would repeat; the page has a font
        return opening + re.sub(r"\s+", " ", re.sub(r"(?<=\.\d\d)\d{4}(?= )", "", body))

    def pdf(self) -> bytes | None:
        """A page for each chart so far, or None if there is none."""
        if not self._drawn:
            return None
        with _styled({}), PdfPages(content := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            for chart, figure in self._drawn:
                pages.savefig(_caption(figure, chart))
        return content.getvalue()


@contextlib.contextmanager
def _styled(more: dict[str, str]) -> Iterator[None]:
    installed = set(fontManager.get_font_names())
    fonts = {"font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]}
    with style.context(["default", _STYLE, fonts, more]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _draw(chart: Chart) -> Figure:
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    _place(figure, above=0, below=0)
    for line in chart.lines:
        if not line.framed:
            axes.set_ylim(axes.get_ylim())
        marker = "o" if len(line.rounds) == 1 or ((chart.across or chart.logarithmic) and not line.dashed) else ""
        axes.plot(line.rounds, line.values, color=line.colour, linestyle="--" if line.dashed else "-", marker=marker)
        if line.band:
            axes.fill_between(line.rounds, *line.band, color=line.colour, alpha=0.15, linewidth=0)
    if chart.shaded:
        axes.axvspan(*chart.shaded, color="#f0b429", alpha=0.16, linewidth=0)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_tick)
    axes.set_ylabel(chart.upwards)
    if chart.logarithmic:
        axes.set(xscale="log", yscale="log", xlabel=chart.counted, xmargin=0.03)
        label_logarithmically(axes)
    elif chart.across:
        axes.set(xlim=(-0.02, 1.02), xlabel=chart.across)
    else:
        _label_rounds(axes, chart.times, chart.counted)
    return figure


def label_logarithmically(axes: Axes) -> None:
    axes.minorticks_off()
    for axis in axes.xaxis, axes.yaxis:
        low, high = axis.get_data_interval()
        multiples = (1,) if high > 100 * low else (1, 3) if high > 20 * low else (1, 2, 5)
        axis.set_major_locator(ticker.LogLocator(subs=multiples, numticks=12))
        axis.set_major_formatter(lambda value, _: f"{value:g}" if value < 1000 else ticker.EngFormatter(sep="")(value))


def _label_rounds(axes: Axes, times: Sequence[str] | None, counted: str) -> None:
    if times is None:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1))
        axes.xaxis.set_major_formatter(_tick)
        axes.set_xlabel(counted, labelpad=2)
    else:
        rounds = sorted({int(share * len(times)) for share in (0.08, 0.5, 0.92)})
        axes.set_xticks(rounds, [re.sub("[T ]", "\n", times[t], count=1) for t in rounds])


def _tick(value: float, _: object) -> str:
    return f"{value:z,.6g}" if abs(value) < 1e6 else ticker.EngFormatter(sep="")(value)


def _caption(figure: Figure, chart: Chart) -> Figure:
    """Add the title above and the legend below."""
    title = [row for part in (chart.title, chart.about) for row in textwrap.wrap(printable(part), 56, max_lines=4)]
    labels = [textwrap.fill(printable(line.label), 54, max_lines=1, placeholder="...") for line in chart.lines]
    columns = 2 if max(map(len, labels)) <= 24 else 1
    _place(figure, above=_LINE * len(title) + 0.1, below=_LINE * -(-len(labels) // columns) + 0.1)
    figure.text(0.03, 1 - 0.08 / figure.get_figheight(), "\n".join(title), va="top")
    handles = figure.axes[0].get_lines()
    legend = figure.legend(handles, ["-"] * len(handles), loc="lower left", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given to `legend`, one that starts with an underscore could be dropped
    return figure


def _place(figure: Figure, above: float, below: float) -> None:
    """Keep the axes one size, with so many more inches around them. A layout engine would be several times slower."""
    height = _HEIGHT + above + below
    figure.set_size_inches(_WIDTH, height)
    width, rise = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _BELOW - _ABOVE
    figure.axes[0].set_position((_LEFT / _WIDTH, (_BELOW + below) / height, width / _WIDTH, rise / height))
