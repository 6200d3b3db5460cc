"""The kinds of value in a PBJ submission. Each says how a text breaks it, and under which of CMS's edits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

SCHEMA = "schema"
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ZONE = r"(Z|[+-](0[0-9]|1[0-3]):[0-5][0-9]|[+-]14:00)?"
_WHOLE, _DECIMAL = r"[+-]?[0-9]+", r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)"


class Breach(NamedTuple):
    check: str
    edit: int | None
    problem: str
    """Completes a sentence that begins with the item. It never quotes the text, which may be an id."""


@dataclass(frozen=True, eq=False)
class Text:
    check: str
    longest: int
    pattern: str = ".*"
    edit: int | None = None
    """The edit for a text that does not fit the pattern."""
    takes: str = ""

    def breaches(self, text: str) -> Iterator[Breach]:
        if not text:
            yield Breach(self.check, -3702, "is blank")
        elif not re.fullmatch(self.pattern, text):
            yield Breach(self.check, self.edit, f"must be {self.takes}")
        if len(text) > self.longest:
            yield Breach(self.check, -3793, f"is longer than {self.longest} characters")


@dataclass(frozen=True, eq=False)
class Code:
    values: tuple[str, ...]
    takes: str = ""

    def breaches(self, text: str) -> Iterator[Breach]:
        if text not in self.values:
            yield Breach("bad_code", -3676, f"must be {self.takes or 'one of ' + ', '.join(self.values)}")


@dataclass(frozen=True, eq=False)
class Number:
    check: str
    edit: int
    least: int
    most: float
    places: int = 0

    def breaches(self, text: str) -> Iterator[Breach]:
        is_number = re.fullmatch(_DECIMAL if self.places else _WHOLE, text)
        places = len(text.partition(".")[2].rstrip("0"))
        if not is_number or places > self.places or not self.least <= Decimal(text) <= Decimal(str(self.most)):
            kind = f"a number with at most {self.places} decimals," if self.places else "a whole number"
            yield Breach(self.check, self.edit, f"must be {kind} from {self.least} to {self.most}")


@dataclass(frozen=True, eq=False)
class Day:
    first_year: int = date.min.year
    last_year: int = date.max.year
    takes_zone: bool = False

    def breaches(self, text: str) -> Iterator[Breach]:
        if not re.fullmatch(_DAY + _ZONE * self.takes_zone, text) or (day := day_in(text)) is None:
            yield Breach("bad_date", -3677, "is not a date written as YYYY-MM-DD" if text else "is empty")
        elif day.year < self.first_year:
            yield Breach("bad_date", -1009, f"is before {self.first_year}")
        elif day.year > self.last_year:
            yield Breach("bad_date", -4019, f"is after {self.last_year}")


Value = Text | Code | Number | Day


def trimmed(text: str | None) -> str:
    """As XML trims: each run of its four kinds of space is one space, and none is left at either end."""
    text = text or ""
    return text if text.isprintable() and " " not in text else re.sub(r"[ \t\r\n]+", " ", text).strip(" ")


@lru_cache(maxsize=16_384)
def breaches_of(value: Value, text: str | None) -> tuple[Breach, ...]:
    return tuple(value.breaches(trimmed(text)))


def day_in(text: str | None) -> date | None:
    try:
        return date.fromisoformat(day[:10]) if re.fullmatch(_DAY + _ZONE, day := trimmed(text)) else None
    except ValueError:
        return None
