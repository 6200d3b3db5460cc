"""A quarter's staffing levels from one home's Payroll-Based Journal days, by the July 2025 guide."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from .arithmetic import half_up


class Day(NamedTuple):
    day: date
    residents: int
    # Hundredths of an hour for job codes 5 to 12: three of RNs, two of LPNs, three of aides.
    hours: tuple[int, ...]


class Levels(NamedTuple):
    hprd: dict[str, Decimal]
    days_without_rn: int
    exclusions: list[str]


def per_resident(days):
    """Hours per resident day of RNs, LPNs, both, aides, and all of them."""
    jobs = [sum(hours) for hours in zip(*(day.hours for day in days), strict=True)]
    hundredths = 100 * sum(day.residents for day in days)
    return [Decimal(sum(group)) / hundredths for group in (jobs[:3], jobs[3:5], jobs[:5], jobs[5:], jobs)]


def levels(days):
    occupied = [day for day in days if day.residents > 0]
    weekend = [day for day in occupied if day.day.weekday() >= 5]
    hprd = dict(zip(("rn", "lpn", "licensed", "aide", "total"), per_resident(occupied), strict=True))
    hprd["weekend_rn"], _, _, hprd["weekend_aide"], hprd["weekend"] = per_resident(weekend)
    exclusions = [f"{kind} zero" for kind in ("total", "weekend") if hprd[kind] == 0]
    exclusions += [f"{kind} high" for kind in ("total", "weekend") if hprd[kind] > 12]
    exclusions += [f"{kind} high" for kind in ("aide", "weekend_aide") if hprd[kind] > Decimal("5.25")]
    days_without_rn = sum(not any(day.hours[:3]) for day in occupied)
    return Levels({kind: half_up(value, 5) for kind, value in hprd.items()}, days_without_rn, exclusions)
