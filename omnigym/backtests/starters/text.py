"""Writing the parts of a game file."""

import json
import re
from collections.abc import Mapping

Formula = Mapping[str, float]  # each term's multiple


def action(agent: str, name: str, utility: Formula, constraints: Mapping[str, Formula] | None = None) -> str:
    """The table of one action."""
    lines = [f"[agents.{key(agent)}.{key(name)}]", f"utility = {_formula(utility)}"]
    return "\n".join(lines + [f"constraints.{each} = {_formula(terms)}" for each, terms in (constraints or {}).items()])


def _formula(terms: Formula) -> str:
    written = (f"{key(term)} = {number(value)}" for term, value in terms.items() if value or term == "constant")
    return f"{{ {', '.join(written)} }}"


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else string(name)


def string(text: str) -> str:
    """A TOML string in which nothing unprintable is left raw, so that it is safe in a comment too."""
    quoted = json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in quoted)


def number(value: float) -> str:
    """Without the last digits, where arithmetic leaves its rounding."""
    return repr(float(f"{value:.15g}") + 0.0).removesuffix(".0")
