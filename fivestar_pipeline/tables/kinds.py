"""The kinds of value that a column can hold, and how one cell of each is read."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

MISSING_TEXTS = ("", ".", "NA", "N/A", "NaN", "nan", "NaT", "NULL", "null", "None", "<NA>", "#N/A", "\\N")
"""What programs write for nothing. In a column of text only these very spellings count: "Nan" may be a name."""
BLANKS = frozenset({*map(str.lower, MISSING_TEXTS), "-", "--", "---", "*", "not available", "data not available"})
YES = ("Y", "YES", "T", "TRUE", "1")
NO = ("N", "NO", "F", "FALSE", "0")


def tidy(cell: str) -> str:
    """A cell with plain characters and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\0", " ").split())


def is_blank(cell: str) -> bool:
    return tidy(cell).lower() in BLANKS


def is_zero(cell: str) -> bool:
    return cell.strip() in ("0", "0.0", "0,0", "0.00")


@dataclass(frozen=True, eq=False)
class Kind:
    """`parse` reads one tidied cell that is not blank, and raises ValueError when it cannot.

    Text, identifiers, numbers, dates and CCNs have none: they are read with the whole file in view.
    """

    name: str
    dtype: pl.DataType
    parse: Callable[[str], object] | None = None
    is_never_zero: bool = False
    """A 0 is a blank that some program filled in."""


@dataclass(frozen=True, eq=False)
class DateKind(Kind):
    blank: str = ""
    """A pattern for what else stands for no date."""
    usually_month_first: bool = False
    """Taken to be so where the file does not show its order."""
    long_ago: bool = False


def _code(cell: str) -> str:
    return cell.upper().removesuffix(".0").removesuffix(",0").removesuffix(".")


def _state(cell: str) -> str:
    if not re.fullmatch(r"[A-Z]{2}|NATION", state := _code(cell)):
        raise ValueError(cell)
    return state


def _flag(cell: str) -> bool:
    spelled = _code(cell)
    if spelled not in YES + NO:
        raise ValueError(cell)
    return spelled in YES


def _tag(cell: str) -> str:
    if not (match := re.fullmatch(r"(?:F[- ]?)?(\d{1,4})", _code(cell))):
        raise ValueError(cell)
    return match[1].zfill(4)


# Footnotes were sentences before April 2019. Each is given the code that replaced it.
_FOOTNOTE_WORDS = (
    (r"too new|newly certified", "1"),
    (r"special focus", "18"),
    (r"registered nurse|audit|either did not submit", "12"),
    (r"did not meet the criteria", "6"),
    (r"too small|too few cases|case minimum|not have sufficient data", "9"),
    (r"missing|not submitted", "10"),
    (r"not enough data|not available", "2"),
)


def _footnote(cell: str) -> str:
    if re.fullmatch(r"\d+([,; ]+\d+)*", codes := _code(cell)):
        return ",".join(str(int(code)) for code in re.findall(r"\d+", codes))
    return next((code for words, code in _FOOTNOTE_WORDS if re.search(words, cell, re.IGNORECASE)), cell)


def has_footnote(column: str, codes: tuple[int, ...]) -> pl.Expr:
    """Whether a footnote column holds any of these codes."""
    if not codes:
        return pl.lit(False)
    return pl.col(column).str.contains(rf"(^|,)({'|'.join(map(str, codes))})(,|$)").fill_null(False)


def says(footnote: str, words: tuple[str, ...]) -> pl.Expr:
    """Whether a footnote column holds any of these words."""
    patterns = pl.lit(list(words), pl.List(pl.String))
    return pl.col(footnote).str.contains_any(patterns, ascii_case_insensitive=True).fill_null(False)


TEXT = Kind("text", pl.String())
IDENTIFIER = Kind("identifier", pl.String())
CODE = Kind("code", pl.String(), _code)
CCN = Kind("CCN", pl.String())
STATE = Kind("two-letter state", pl.String(), _state)
TAG = Kind("tag number", pl.String(), _tag)
FLAG = Kind("yes or no", pl.Boolean(), _flag)
FOOTNOTE = Kind("footnote", pl.String(), _footnote, is_never_zero=True)
DATE = DateKind("date", pl.Date(), is_never_zero=True)
NUMBER = Kind("number", pl.Float64())
DOLLARS = Kind("number", pl.Float64())
"""It seldom has three decimals, so 12.345 is most likely in thousands."""
INTEGER = Kind("whole number", pl.Int64())
SMALL_INTEGER = Kind("whole number", pl.Int8())
"""For the stars of a table that is read many months at a time."""
