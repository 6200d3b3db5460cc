"""The kinds of value that a column can hold, and how one cell of each is read."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

BLANKS = frozenset({"", ".", "-", "--", "*", "na", "n/a", "nan", "null", "none", "not available", "data not available"})


def tidy(cell: str) -> str:
    """A cell with plain characters and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def is_blank(cell: str) -> bool:
    return tidy(cell).lower() in BLANKS


@dataclass(frozen=True, eq=False)
class Kind:
    """`parse` reads one tidied cell that is not blank, and raises ValueError when it cannot.

    Text, identifiers, numbers, dates and CCNs have none: they are read with the whole file in view.
    """

    name: str
    dtype: pl.DataType
    parse: Callable[[str], object] | None = None


def _code(cell: str) -> str:
    return cell.upper().removesuffix(".0").removesuffix(",0").removesuffix(".")


def _state(cell: str) -> str:
    if not re.fullmatch(r"[A-Z]{2}|NATION", state := _code(cell)):
        raise ValueError(cell)
    return state


def _flag(cell: str) -> bool:
    spelled = _code(cell)
    if spelled not in {"Y", "YES", "T", "TRUE", "1", "N", "NO", "F", "FALSE", "0"}:
        raise ValueError(cell)
    return spelled[0] in "YT1"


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
    (r"too small", "9"),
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


TEXT = Kind("text", pl.String())
IDENTIFIER = Kind("identifier", pl.String())
CODE = Kind("code", pl.String(), _code)
CCN = Kind("CCN", pl.String())
STATE = Kind("two-letter state", pl.String(), _state)
TAG = Kind("tag number", pl.String(), _tag)
FLAG = Kind("yes or no", pl.Boolean(), _flag)
FOOTNOTE = Kind("footnote", pl.String(), _footnote)
DATE = Kind("date", pl.Date())
NUMBER = Kind("number", pl.Float64())
INTEGER = Kind("whole number", pl.Int64())
