"""`omnigym list`."""

from typing import Annotated

from typer import Argument

from omnigym.cli import options as o
from omnigym.cli.display import show, show_json
from omnigym.errors import unknown


def list_names(
    what: Annotated[str | None, Argument(help="Only one of the six kinds.")] = None, as_json: o.Json = False
) -> None:
    """List the environments, games, forecasters, adversaries, objectives and decision rules."""
    from omnigym.report.catalogue import catalogue, catalogue_tables

    sections = catalogue()
    if what is not None:
        if what not in sections:
            raise unknown("kind", what, sections)
        sections = {what: sections[what]}
    if as_json:
        show_json(sections)
    else:
        show(catalogue_tables(sections))
