"""Numbers as people write them: either decimal mark, thousands set apart, signs, units and missing values."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.data.reading.sheet import TYPOGRAPHY, Column, distinct, flags, matches
from omnigym.errors import InputError, option, unknown

MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
MISSING = (
    *("", "-", "--", ".", "..", "...", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none"),
    *("missing", "\\n", "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)
TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
UNIT = r"(?P<unit>[$€£¥₹%])"
RESPELLINGS = {
    rf" ?{UNIT} ?": "",
    r"^\((.+)\)$|^([^-+].*)-$": r"-\1\2",  # as accountants write a negative number
    **{f"^{word}$": digit for word, digit in TRUTHS.items()},
}
USUAL_CODE = re.compile(r"-?9{3,}(\.9+)?|-99(\.9+)?|-[1-9]0{2,}|-?3276[78]|65535")


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+|[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return rf"^[-+]?((\d+[{decimal}]?\d*|[{decimal}]\d+)(e[-+]?\d+)?|({grouped})([{decimal}]\d*)?)$"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Notation:
    """What the user has said about how numbers are written."""

    decimal: str | None = None
    missing_words: tuple[str, ...] = MISSING
    missing_numbers: tuple[float, ...] = ()

    @classmethod
    def of(cls, decimal: str | None, na: object) -> Self:
        if decimal is not None and str(decimal) not in MARKS:
            raise unknown("decimal mark", decimal, ["point", "comma"])
        codes = list(na) if np.iterable(na) and not isinstance(na, str) else [na]
        words = [str(code).translate(TYPOGRAPHY).strip().lower() for code in codes]
        values = []
        for word in words:
            with contextlib.suppress(ValueError):
                values.append(float(word.replace(",", ".")))
        return cls(MARKS.get(str(decimal)), (*MISSING, *words), tuple(values))


class Numerals:
    """A column of numbers whose decimal mark is still to be settled."""

    def __init__(self, column: Column, notation: Notation) -> None:
        self.column, self.notation = column, notation
        self.missing = flags(pc.is_in(column.plain, pa.array(notation.missing_words, column.plain.type)))
        self.text, self.units = column.plain, set[str]()
        if (matches(self.text, r"[^-+\d.,e]|-$") & ~self.missing).any():
            self.units = set(pc.extract_regex(self.text, UNIT).field("unit").unique().to_pylist()) - {"", None}
            for pattern, replacement in RESPELLINGS.items():
                self.text = pc.replace_substring_regex(self.text, pattern, replacement)
        self.fits = {mark: matches(self.text, pattern) & ~self.missing for mark, pattern in PATTERNS.items()}
        self.valid = self.fits["."] | self.fits[","]
        self.strays = ~self.valid & ~self.missing

    @property
    def numeric(self) -> bool:
        """Whether most of the cells that hold anything hold a number."""
        return 2 * self.valid.sum() > (~self.missing).sum()

    @cached_property
    def evidence(self) -> dict[str, int]:
        """For each decimal mark, the first row that can be read with no other."""
        only = {mark: self.fits[mark] & ~self.fits[other] & ~self.column.stored for mark, other in (".,", ",.")}
        return {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}

    @cached_property
    def doubtful(self) -> np.ndarray:
        """The rows, such as 1,234, that give another number with each decimal mark."""
        return self.fits["."] & self.fits[","] & matches(self.text, "[.,]") & ~self.column.stored

    def read(self, mark: str) -> np.ndarray:
        """The numbers, with NaN for a missing one."""
        stored = self.column.stored
        self._refuse(
            self.strays, f"is not a finite number. Correct it, or pass it to {option('na')} if it means missing"
        )
        self._refuse(
            self.valid & ~self.fits[mark] & ~stored,
            f'does not have the decimal mark "{mark}". Write the whole column with one mark, the one that '
            f"{option('decimal')} names if it is given",
        )
        if len(self.units) > 1:
            raise InputError(f"{self.column.cite(0)} starts a column that mixes {sorted(self.units)}. Use one unit.")
        text = pc.replace_substring_regex(self.text, "[,' ]" if mark == "." else "[.' ]", "")
        text = pc.if_else(stored, self.text, pc.replace_substring(text, ",", "."))
        values = pc.if_else(self.valid, text, "nan").cast(pa.float64()).to_numpy().copy()
        codes = np.array(self.notation.missing_numbers)
        with np.errstate(over="ignore"):  # numbers once stored in single precision hold their codes in it too
            if np.array_equal(values.astype(np.float32), values, equal_nan=True):
                codes = codes.astype(np.float32)
        values[np.isin(values, codes)] = np.nan
        self._refuse(np.isinf(values), f"is too large. Correct it, or pass it to {option('na')}")
        return values

    def _refuse(self, rows: np.ndarray, problem: str) -> None:
        if rows.any():
            raise InputError(f"{self.column.cite(int(rows.argmax()))} {problem}.")


def read_numbers(columns: Sequence[Numerals], separator: str | None, notes: list[str]) -> np.ndarray:
    """The columns side by side. One that leaves its decimal mark open takes that of the others."""
    shown = {mark for numerals in columns for mark in numerals.evidence}
    values = np.column_stack([each.read(_mark(each, shown, separator, notes)) for each in columns])
    for numerals in columns:
        if "%" in numerals.units:
            notes.append(percent_note(numerals.column.name))
    return values


def percent_note(name: str) -> str:
    return f'"{name}" is read in percent: 12% is 12, not 0.12.'


def likely_code(values: np.ndarray) -> tuple[float, int] | None:
    """A value, such as -200 or 9999, that looks like a code for "missing" and lies apart, and how often it comes."""
    for extreme in (values.min(), values.max()):
        rest = values[values != extreme]
        code = f"{extreme:.15g}" if extreme.is_integer() else f"{extreme:.7g}"  # as far as single precision goes
        if (
            USUAL_CODE.fullmatch(code)
            and ("." in code or extreme.is_integer())
            and len(rest)
            and rest.min() < rest.max()
        ):
            low, high = float(rest.min()), float(rest.max())
            if extreme < 0 <= low or max(low - extreme, extreme - high) > high - low:
                return float(code) if "." in code else int(code), len(values) - len(rest)
    return None


def shortest(text: pa.Array) -> list[str]:
    """Each text, but a plain number in its shortest spelling: 1, 1.0 and 1,0 all give 1."""
    spellings, which = distinct(text)
    for at, spelling in enumerate(spellings):
        if number := re.fullmatch(r"\+?(-?(?:0|[1-9]\d*))[.,](\d*?)0*", spelling):
            spellings[at] = f"{number[1]}.{number[2]}".removesuffix(".")
    return [spellings[at] for at in which.tolist()]


def _mark(numerals: Numerals, shown: set[str], separator: str | None, notes: list[str]) -> str:
    if numerals.notation.decimal:
        return numerals.notation.decimal
    if numerals.evidence:
        return min(numerals.evidence, key=numerals.evidence.__getitem__)
    if not numerals.doubtful.any():
        return "."
    if len(shown) == 1:
        return next(iter(shown))
    row = int(numerals.doubtful.argmax())
    text = numerals.text[row].as_py()
    doubt = f"{numerals.column.cite(row)} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}."
    if shown or separator == ";" or matches(numerals.text, ",")[numerals.doubtful].any():
        point, comma = option("decimal", "point"), option("decimal", "comma")
        raise InputError(f"{doubt} Name the decimal mark: {point} or {comma}.")
    if separator != "," and (numerals.valid & ~numerals.doubtful).any():
        notes.append(f"{doubt} It is read as the first; for the second, pass {option('decimal', 'comma')}.")
    return "."
