"""The options that say how to read a table."""

from typing import Annotated, Any

from typer import Option

TABLE: dict[str, Any] = {
    "columns": Annotated[
        str | None, Option(help="The table's outcome columns, as A,B.  [default: the game's outcomes]")
    ],
    "time": Annotated[str | None, Option(help="The time column, or several, as Date,Time.  [default: ds]")],
    "series": Annotated[str | None, Option(help="The column that tells several series apart.  [default: unique_id]")],
    "only": Annotated[str | None, Option(help="The one series to read.")],
    "cutoff": Annotated[
        str | None, Option(help="The column of the last time known at each forecast.  [default: cutoff]")
    ],
    "context": Annotated[str | None, Option(help="The column that holds each row's context.")],
    "features": Annotated[str | None, Option(help="Columns to pass to the forecaster, as A,B.")],
    "start": Annotated[str | None, Option("--from", help="The first time to read.")],
    "end": Annotated[str | None, Option("--to", help="The last time to read.")],
    "na": Annotated[list[str] | None, Option(help="A value that means missing, such as -200. May be repeated.")],
    "clip": Annotated[
        bool | None, Option("--clip", help="Clip values to the game's ranges, in place of refusing them.")
    ],
    "decimal": Annotated[str | None, Option(help="point or comma, where the table leaves it in doubt.")],
    "date_order": Annotated[str | None, Option(help="dmy, mdy or ymd, where the table leaves it in doubt.")],
    "encoding": Annotated[str | None, Option(help="A text file's encoding, such as cp1252.  [default: UTF-8]")],
}
LOG: dict[str, Any] = {
    "quantiles": Annotated[str | None, Option(help="Forecasts as quantiles, as 0.1=low,0.5=middle,0.9=high.")],
    "samples": Annotated[str | None, Option(help="Forecasts as equally likely samples, as A,B,C or 'draw*'.")],
    "level": Annotated[
        str | None, Option(help="The column of levels, if --predictions holds quantiles with a row for each level.")
    ],
    "compare": Annotated[
        str | None, Option(help="The columns of other models' forecasts, as A,B, or as 0.1=low,0.9=high.")
    ],
    "issued": Annotated[
        str | None, Option(help="In place of --cutoff: the column of when each row was forecast, not yet known itself.")
    ],
    "lead": Annotated[
        str | None,
        Option(
            help="In place of --cutoff: how many steps ahead rows were forecast, or a column of that.  [default: 1]"
        ),
    ],
    "scale": Annotated[
        str | None, Option(help="A column of each series' size, or auto. The game then describes a series of size 1.")
    ],
    "independent": Annotated[
        bool | None, Option("--independent", help="The series share no shocks, as with separate matches.")
    ],
    **TABLE,
}
