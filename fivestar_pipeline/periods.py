"""Months ("2026-10") and quarters ("2026Q2") as text, which sorts in time order."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from fivestar_pipeline.errors import FivestarError

FIRST_MONTH = "2008-12"
FIRST_QUARTER = "2017Q1"
_KEYS_LISTED = 12
MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"


def parse_month(text: str) -> str:
    month = text.strip()
    if not re.match(MONTH_PATTERN, month):
        raise FivestarError(f"{text!r} is not a month. Write it as YYYY-MM, such as 2026-10.")
    if month < FIRST_MONTH:
        raise FivestarError(f"{month} is before the first Five-Star ratings, of {FIRST_MONTH}.")
    return month


def parse_quarter(text: str) -> str:
    match = re.fullmatch(r"(\d{4})-?Q([1-4])", text.strip().upper())
    if not match:
        raise FivestarError(f"{text!r} is not a quarter. Write it as YYYYQn, such as 2025Q2.")
    return f"{match[1]}Q{match[2]}"


def month_of(day: date) -> str:
    return f"{day.year:04d}-{day.month:02d}"


def first_day(month: str) -> date:
    return date(int(month[:4]), int(month[5:]), 1)


def month_name(month: str) -> str:
    return f"{first_day(month):%B %Y}"


def add_months(month: str, count: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04d}-{index + 1:02d}"


def months_between(first: str, last: str) -> list[str]:
    """Every month from `first` to `last`, both included."""
    count = (int(last[:4]) - int(first[:4])) * 12 + int(last[5:]) - int(first[5:]) + 1
    return [add_months(first, step) for step in range(count)]


def quarter_of(day: date) -> str:
    return f"{day.year:04d}Q{(day.month + 2) // 3}"


def quarter_days(quarter: str) -> tuple[date, date]:
    """The first and the last day of a quarter."""
    month = f"{quarter[:4]}-{int(quarter[5]) * 3 - 2:02d}"
    return first_day(month), first_day(add_months(month, 3)) - timedelta(days=1)


def add_quarters(quarter: str, count: int) -> str:
    return quarter_of(first_day(add_months(month_of(quarter_days(quarter)[0]), 3 * count)))


def in_short(keys: Sequence[str]) -> str:
    """A few months or quarters by name, and more by their number and ends."""
    return ", ".join(keys) if len(keys) <= _KEYS_LISTED else f"{len(keys):,}, from {keys[0]} to {keys[-1]}"


def span(keys: Sequence[str]) -> str:
    return keys[0] if len(keys) == 1 else f"{keys[0]} to {keys[-1]}"


def check_has_begun(key: str) -> None:
    """Dagster has no partition for a month that is yet to come."""
    if re.match(MONTH_PATTERN, key) and key > (now := month_of(datetime.now(UTC))):
        raise FivestarError(f"{key} is outside {FIRST_MONTH} to {now}, which can be run today.")
