"""Writing what people read into a run's folder."""

from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from omnigym import storage
from omnigym.game.domain import Categorical
from omnigym.game.game import Game
from omnigym.report.text import amount, printable
from omnigym.version import VERSION

PAGE, FIGURES, TABLES = "report.html", "figures.pdf", "tables.tex"
_TEMPLATES = Path(__file__).parent / "templates"


def write_report(folder: storage.PathLike, template: Path | str, content: dict[str, Any], latex: str) -> None:
    """Write the page, its figures as PDF and its tables as LaTeX. An earlier report stays until all are ready.

    `template` is the name of one of this package's, or the path of another, which may extend them.
    """
    from omnigym.report.drawing import Figures  # matplotlib takes a while to load

    album, home, source = Figures(), Path(folder), _TEMPLATES / template
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([source.parent, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["svg"] = lambda chart: Markup(album.svg(chart))
    page, figures = templates.get_template(source.name).render(content, version=VERSION), album.pdf()
    storage.write_atomically(home / PAGE, page)
    storage.write_atomically(home / TABLES, latex)
    if figures:
        storage.write_atomically(home / FIGURES, figures)
    else:
        (home / FIGURES).unlink(missing_ok=True)  # an earlier run's would be taken for this one's


def facts_of(game: Game) -> dict[str, str]:
    """The game in brief."""
    outcomes = (
        f"{each.name}, one of {', '.join(each.classes)}"
        if isinstance(each, Categorical)
        else f"{each.name} from {each.low:,.6g} to {each.high:,.6g}"
        for each in game.domain.outcomes
    )
    margin = "|S|^(-1/4) on a set of rounds S" if game.margin == "length" else amount(float(game.margin))
    scale = "of each constraint's largest size; the agents' tables give it in your units"
    return {
        "Outcomes": "; ".join(outcomes),
        "Margin": f"{margin}, as a share {scale}",
        "Tolerance": f"{amount(float(game.tolerance))}, on the same scale",
    }
