"""Months ("2026-04") and quarters ("2025Q4"), and which quarter a month's refresh uses."""

from datetime import date, timedelta
from functools import cache


def month_number(month):
    return int(month[:4]) * 12 + int(month[5:]) - 1


def month_of(number):
    return f"{number // 12}-{number % 12 + 1:02}"


@cache
def first_day(month):
    return date.fromisoformat(f"{month}-01")


def quarter_of(month):
    return f"{month[:4]}Q{(int(month[5:]) + 2) // 3}"


def first_month(quarter):
    return f"{quarter[:4]}-{int(quarter[5]) * 3 - 2:02}"


@cache
def shifted(quarter, by):
    return quarter_of(month_of(month_number(first_month(quarter)) + 3 * by))


@cache
def span(quarter):
    return first_day(first_month(quarter)), first_day(first_month(shifted(quarter, 1))) - timedelta(1)


def data_quarter(month):
    return shifted(quarter_of(month), -2)


@cache
def staffing_quarter(month):
    """CMS kept the quarter before for three more months in 2020 and in 2024."""
    frozen = quarter_of(month) in ("2020Q3", "2024Q2")
    return shifted(data_quarter(month), -1 if frozen else 0)
