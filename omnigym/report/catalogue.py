"""Everything that can be asked for by name."""

from collections.abc import Callable, Iterator, Mapping

from rich.table import Table
from rich.text import Text

from omnigym.adversaries.library import ADVERSARIES
from omnigym.forecasters.library import FORECASTERS
from omnigym.game.library import BUILT_IN, random_game
from omnigym.ids import ALL_IDS
from omnigym.registry import options_of, summary_of
from omnigym.scoring.decision_rules import DECISION_RULES
from omnigym.scoring.scores import SCORES


def catalogue() -> dict[str, dict[str, str]]:
    """For each kind of thing, its names and what they stand for."""
    games = {name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for name, path in BUILT_IN.items()}
    return {
        "environments": {
            name: ", ".join(f"{key} {value}" for key, value in given.items()) for name, given in ALL_IDS.items()
        },
        "games": games | _described({"random": random_game}),
        "forecasters": _described(FORECASTERS),
        "adversaries": _described(ADVERSARIES),
        "objectives": _described(SCORES),
        "rules": _described(DECISION_RULES),
    }


def catalogue_tables(sections: dict[str, dict[str, str]]) -> Iterator[Table | Text]:
    for kind, entries in sections.items():
        table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        table.add_column(style="cyan", no_wrap=True)
        for name, meaning in entries.items():
            table.add_row(Text(name), Text(meaning))
        yield from (Text(kind.capitalize(), style="bold"), table, Text())


def _described(table: Mapping[str, Callable[..., object]]) -> dict[str, str]:
    described = {}
    for name, entry in table.items():
        options = [
            f"{key}={value}" if isinstance(value, int | float) else key for key, value in options_of(entry).items()
        ]
        described[name] = summary_of(entry) + (f" Options: {', '.join(options)}." if options else "")
    return described
