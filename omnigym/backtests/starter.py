"""A first game file."""

import inspect
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omnigym import storage
from omnigym.backtests.starters.templates import TEMPLATE_OPTIONS
from omnigym.backtests.starters.writing import Starter, starter_for
from omnigym.data.options import LOG_OPTIONS
from omnigym.errors import InputError, option, unknown_argument

if TYPE_CHECKING:
    import pandas as pd

    from omnigym.data.reading.sheet import Names


def starter(
    data: "storage.PathLike | pd.DataFrame | None" = None,
    columns: "Names" = None,
    out: storage.PathLike | None = None,
    *,
    template: str | None = None,
    force: bool = False,
    **options: Any,
) -> Starter:
    """A first game file: its `text`, which is written to `out` if that is given, and `notes` on reading the table.

    The outcomes come from the table `data`. The agents are examples, or else those of a `template`: "newsvendor",
    "capacity" or "threshold". `options` are the template's, such as `price`, `cost`, `levels` and `budget`, and
    those for reading a log, such as `predictions`. Only with `force` is a file replaced.
    """
    known = *TEMPLATE_OPTIONS, "predictions", *(key for key in LOG_OPTIONS if key != "clip")
    if key := min(options.keys() - known, default=None):
        raise unknown_argument("starter()", key, [*inspect.signature(starter).parameters, *known])
    made = starter_for(data, columns, template, **{key: value for key, value in options.items() if value is not None})
    if out is not None and Path(out).exists():
        if isinstance(data, str | os.PathLike) and Path(out).samefile(os.path.expanduser(data)):  # noqa: PTH111
            raise InputError(f"{out} is the table itself. Choose another name: {option('out', 'game.toml')}.")
        if not force:
            raise InputError(f"{out} exists. Choose another name, or pass {option('force', True)} to replace it.")
    if out is not None:
        storage.write_atomically(out, made.text)
    return made
