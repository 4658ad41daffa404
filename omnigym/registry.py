"""Tables of named things, and the `name:key=value,key=value` way of asking for one with options."""

import ast
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

from omnigym.errors import InputError, unknown

Made = TypeVar("Made")


def look_up(kind: str, spec: str, table: Mapping[str, Callable[..., Made]]) -> Callable[..., Made]:
    """The entry that `spec` names, with its options filled in. Options are its keyword-only arguments."""
    options = read_options(kind, spec, table)
    return functools.partial(table[spec.partition(":")[0]], **options)


def read_options(kind: str, spec: str, table: Mapping[str, Callable[..., object]]) -> dict[str, object]:
    """The options in `spec`, checked against the entry that it names."""
    name, _, text = spec.partition(":")
    if name not in table:
        raise unknown(kind, name, table)
    allowed = options_of(table[name])
    options = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = map(str.strip, item.partition("="))
        if key not in allowed:
            raise unknown("option", key, allowed, where=f'{kind} "{name}"')
        if not equals:
            raise InputError(f'{kind} "{spec}": write the option as {key}=VALUE.')
        options[key] = _literal(value)
    return options


def options_of(entry: Callable[..., object]) -> dict[str, object]:
    """An entry's options and their defaults."""
    parameters = inspect.signature(entry).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def summary_of(entry: object) -> str:
    """The first line of an entry's docstring."""
    return (inspect.getdoc(entry) or "").partition("\n")[0]


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text
