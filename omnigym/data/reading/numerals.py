"""Numbers as people write them: either decimal mark, thousands set apart, signs, units and missing values."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.data.reading.sheet import TYPOGRAPHY, Column, count_rows, flags, matches
from omnigym.errors import InputError, option, unknown
from omnigym.game.names import TRUTHS

MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
MISSING = (
    *("", "-", "--", ".", "..", "...", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none"),
    *("missing", "\\n", "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)
UNIT = r"(?P<unit>[$€£¥₹%])"
INFINITY = r"^[-+]?inf(inity)?$"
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

    decimal: str | None
    missing_words: tuple[str, ...]
    missing_numbers: tuple[float, ...]
    codes_are_values: bool  # an empty `na` says that a number such as -999 stands for itself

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
        return cls(MARKS.get(str(decimal)), (*MISSING, *words), tuple(values), "" in words)


class Numerals:
    """A column that should hold numbers. If it is `unbounded`, they may be infinite."""

    def __init__(self, column: Column, notation: Notation, unbounded: bool = False) -> None:
        self.column, self.notation, self.unbounded = column, notation, unbounded
        self.units: set[str] = set()
        self.evidence: dict[str, int] = {}  # for each decimal mark, the first row that can be read with no other
        self._typed = column.kind in "iuf"
        if self._typed:
            numbers = column.cells.to_numpy(np.float64, na_value=np.nan)
            self.missing = np.isnan(numbers) | np.isin(numbers, notation.missing_numbers)
            self.valid = ~self.missing & (np.isfinite(numbers) | unbounded)
            return
        self.missing = flags(pc.is_in(column.plain, pa.array(notation.missing_words, column.plain.type)))
        self._text, infinite = column.plain, np.zeros(len(self.missing), bool)
        if (matches(self._text, r"[^-+\d.,e]|-$") & ~self.missing).any():
            self.units = set(pc.extract_regex(self._text, UNIT).field("unit").unique().to_pylist()) - {"", None}
            for pattern, replacement in RESPELLINGS.items():
                self._text = pc.replace_substring_regex(self._text, pattern, replacement)
            infinite = matches(self._text, INFINITY) & unbounded
        self._fits = {mark: (matches(self._text, each) | infinite) & ~self.missing for mark, each in PATTERNS.items()}
        self.valid = self._fits["."] | self._fits[","]
        only = {mark: self._fits[mark] & ~self._fits[other] & ~column.stored for mark, other in (".,", ",.")}
        self.evidence = {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}

    @property
    def strays(self) -> np.ndarray:
        return np.asarray(~self.valid & ~self.missing)

    @property
    def numeric(self) -> bool:
        """Whether most of the cells that hold anything hold a number."""
        return bool(2 * self.valid.sum() > (~self.missing).sum())

    def read(self, shown: set[str], separator: str | None) -> np.ndarray:
        """The numbers, with NaN for a missing one. `shown` are the decimal marks of the columns read with it."""
        self._refuse(
            self.strays, f"is not a finite number. Correct it, or pass it to {option('na')} if it means missing"
        )
        if self._typed:
            values = np.where(self.valid, self.column.cells.to_numpy(np.float64, na_value=np.nan), np.nan)
        else:
            values = self._parsed(self.notation.decimal or self._mark(shown, separator))
        if len(codes := np.array(self.notation.missing_numbers)):
            with np.errstate(over="ignore"):  # numbers once stored in single precision hold their codes in it too
                if np.array_equal(values.astype(np.float32), values, equal_nan=True):
                    codes = codes.astype(np.float32)
            values[np.isin(values, codes)] = np.nan
        if not self.unbounded:
            self._refuse(np.isinf(values), f"is too large. Correct it, or pass it to {option('na')}")
        return values

    def _parsed(self, mark: str) -> np.ndarray:
        stored = self.column.stored
        self._refuse(
            self.valid & ~self._fits[mark] & ~stored,
            f'does not have the decimal mark "{mark}". Write the whole column with one mark, the one that '
            f"{option('decimal')} names if it is given",
        )
        if len(self.units) > 1:
            raise InputError(f"{self.column.cite(0)} starts a column that mixes {sorted(self.units)}. Use one unit.")
        text = pc.replace_substring_regex(self._text, "[,' ]" if mark == "." else "[.' ]", "")
        text = pc.if_else(stored, self._text, pc.replace_substring(text, ",", "."))
        return np.array(pc.if_else(self.valid, text, "nan").cast(pa.float64()))

    def _mark(self, shown: set[str], separator: str | None) -> str:
        if self.evidence:
            return min(self.evidence, key=self.evidence.__getitem__)
        doubtful = self.valid & matches(self._text, "[.,]") & ~self.column.stored  # as 1,234 is
        if not doubtful.any():
            return "."
        if len(shown) == 1:
            return next(iter(shown))
        # Points are decimal if every number has three places. Between commas, so they are beside small whole numbers.
        whole = matches(self._text, r"^[-+]?\d{3}$" if separator == "," else r"^[-+]?\d+$") & self.valid
        if not (shown or separator == ";" or whole.any() or matches(self._text, ",")[doubtful].any()):
            return "."
        row = int(doubtful.argmax())
        text = self._text[row].as_py()
        raise InputError(
            f"{self.column.cite(row)} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}. "
            f"Name the decimal mark: {option('decimal', 'point')} or {option('decimal', 'comma')}."
        )

    def _refuse(self, rows: np.ndarray, problem: str) -> None:
        if rows.any():
            raise InputError(f"{self.column.cite(int(rows.argmax()))} {problem}.")


def read_numbers(columns: Sequence[Numerals], separator: str | None) -> np.ndarray:
    """The columns side by side. One that leaves its decimal mark open takes that of the others."""
    shown = {mark for numerals in columns for mark in numerals.evidence}
    return np.column_stack([each.read(shown, separator) for each in columns])


def ask_about_codes(column: Column, values: np.ndarray) -> None:
    """Ask, if a value such as -200 or 9999 looks like a code for "missing" and lies apart from the others."""
    finite = values[np.isfinite(values)]
    for extreme in (finite.min(), finite.max()) if len(finite) else ():
        code = f"{extreme:.15g}" if extreme.is_integer() else f"{extreme:.7g}"  # as far as single precision goes
        if not USUAL_CODE.fullmatch(code) or not ("." in code or extreme.is_integer()):
            continue
        rest = finite[finite != extreme]
        if not len(rest) or rest.min() == rest.max():
            continue
        low, high = float(rest.min()), float(rest.max())
        if extreme < 0 <= low or max(low - extreme, extreme - high) > high - low:
            raise InputError(
                f"{column.locate(np.argmax(values == extreme))}: does {code} mean missing? It comes in "
                f"{count_rows(len(finite) - len(rest))}, and the others run from {low:g} to {high:g}. If so, pass "
                f"{option('na', float(code) if '.' in code else int(code))}. If it is a value, pass {option('na', '')}."
            )


def shortest(spelling: str) -> str:
    """The text, but a plain number in its shortest spelling: 1, 1.0 and 1,0 all give 1."""
    number = re.fullmatch(r"\+?(-?(?:0|[1-9]\d*))[.,](\d*?)0*", spelling)
    return f"{number[1]}.{number[2]}".removesuffix(".") if number else spelling
