"""The error for bad input, and the checks that most often raise it."""

import contextlib
import contextvars
import difflib
import math
import numbers
from collections.abc import Iterable

NEEDS_TRAIN = 'Training needs the `train` extra. In omnigym\'s folder, run: pip install ".[train]"'

ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)
_FLAGS = {"start": "from", "end": "to"}  # every other flag is spelled like its keyword


class InputError(ValueError):
    """Something the user supplied is wrong. The command line prints the message and exits with status 2."""


class UnknownArgumentError(InputError, TypeError):
    """A call has a keyword that it does not take. Libraries that probe for keywords expect Python's `TypeError`."""


def option(keyword: str, value: object = None) -> str:
    """An option as the caller would write it: `--date-order dmy` on the command line, `date_order='dmy'` in Python."""
    if not ON_COMMAND_LINE.get():
        return f"{keyword}=" + ("" if value is None else repr(value))
    flag = f"--{_FLAGS.get(keyword, keyword).replace('_', '-')}"
    if isinstance(value, str) and not value:
        return f'{flag} ""'
    return flag if value is None or value is True else f"{flag} {value}"


def unknown(kind: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `known`, with the likeliest fix."""
    return InputError(f'{where}{": " if where else ""}unknown {kind} "{name}". {_likeliest(name, known)}')


def unknown_argument(callee: str, name: str, known: Iterable[str]) -> UnknownArgumentError:
    """The error for a keyword that is not among `known`, in Python's own words, which TorchRL looks for."""
    return UnknownArgumentError(f"{callee} got an unexpected keyword argument '{name}'. {_likeliest(name, known)}")


def _likeliest(name: object, known: Iterable[str]) -> str:
    choices = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(str(name).casefold(), choices, n=1):
        return f'Did you mean "{choices[close[0]]}"?'
    names = list(choices.values())
    return (
        f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}." if names else "None is declared."
    )


def whole_number(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if math.isfinite(number := float(value)) and low <= number <= high:
                return number
    at_least = f" of at least {low:g}" if low > -math.inf else ""
    span = f" from {low:g} to {high:g}" if high < math.inf else at_least
    raise InputError(f"{name} must be a finite number{span}, not {value!r}.")
