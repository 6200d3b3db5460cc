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


def per_resident(days, first_job, after_last_job):
    hundredths = sum(sum(day.hours[first_job:after_last_job]) for day in days)
    return Decimal(hundredths) / (100 * sum(day.residents for day in days))


def levels(days):
    occupied = [day for day in days if day.residents > 0]
    weekend = [day for day in occupied if day.day.weekday() >= 5]
    hprd = {
        "rn": per_resident(occupied, 0, 3),
        "lpn": per_resident(occupied, 3, 5),
        "licensed": per_resident(occupied, 0, 5),
        "aide": per_resident(occupied, 5, 8),
        "total": per_resident(occupied, 0, 8),
        "weekend": per_resident(weekend, 0, 8),
        "weekend_rn": per_resident(weekend, 0, 3),
        "weekend_aide": per_resident(weekend, 5, 8),
    }
    exclusions = [f"{kind} zero" for kind in ("total", "weekend") if hprd[kind] == 0]
    exclusions += [f"{kind} high" for kind in ("total", "weekend") if hprd[kind] > 12]
    exclusions += [f"{kind} high" for kind in ("aide", "weekend_aide") if hprd[kind] > Decimal("5.25")]
    days_without_rn = sum(not any(day.hours[:3]) for day in occupied)
    return Levels({kind: half_up(value, 5) for kind, value in hprd.items()}, days_without_rn, exclusions)
