"""Finds the quarter of staffing records that a monthly refresh rests on. A month never needs one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.periods import add_quarters, first_day, quarter_of
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels, StaffingQuarter
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY, QUARTERLY

OWN_TURNOVER = "OWN_TURNOVER"
"""The setting that lets our turnover feed the stars."""

# The tables that a month takes from each of the quarters that its facts name.
_TAKEN = {"levels": ("staffing_levels", "case_mix"), "turnover": ("turnover",)}


@dataclass(frozen=True)
class QuarterLink:
    facts: dict[str, str | None] = field(default_factory=dict)
    """The quarter of its `levels` and that of its `turnover`. Kept in the month's manifest, for `quarter_leans`."""
    leans_on: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Those that are stored and have rows."""
    warnings: list[str] = field(default_factory=list)


def usual_quarter(rules: Rules) -> str | None:
    """The quarter that CMS's timetable gives a month. None before staffing was rated from records."""
    rule = rules.find(StaffingQuarter)
    return add_quarters(quarter_of(first_day(rules.month)), -rule.quarters_back) if rule else None


def link_quarter(workspace: Workspace, month: str, intervals: pl.DataFrame) -> QuarterLink:
    rules = workspace.book.in_force(month)
    if not rules.find(StaffingLevels):
        return QuarterLink()
    levels = _named(intervals, "STAFFING_LEVELS", "STAFFING") or usual_quarter(rules)
    # A year's turnover is stored with the quarter after it, which is the last of the six that it needs.
    year_end = _named(intervals, "STAFFING_TURNOVER")
    link = QuarterLink({"levels": levels, "turnover": add_quarters(year_end, 1) if year_end else levels})
    for part, stored in _stored(workspace, link.facts):
        try:
            tables = {name: stored.table(name) for name in _TAKEN[part]}
        except StoreError as error:
            link.warnings.append(f"{error} Until then, staffing rests on CMS's figures.")
            continue
        link.tables.update({name: rows for name, rows in tables.items() if rows.height})
        link.leans_on.update(_lean(part, stored))
    if workspace.settings.flag(OWN_TURNOVER) and "turnover" not in link.tables:
        link.warnings.append(f"No turnover is stored for {link.facts['turnover']}, so CMS's is rated.")
    return link


def quarter_leans(workspace: Workspace, facts: dict[str, str | None]) -> dict[str, str]:
    """What `link_quarter` would lean on now, without reading a table."""
    return {name: digest for part, stored in _stored(workspace, facts) for name, digest in _lean(part, stored).items()}


def months_using(workspace: Workspace, quarter: str) -> list[str]:
    found = []
    for month in workspace.store.keys(MONTHLY):
        with suppress(StoreError):
            if quarter in workspace.store.require(MONTHLY, month).manifest.facts["quarter"].values():
                found.append(month)
    return found


def _named(intervals: pl.DataFrame, *codes: str) -> str | None:
    """The quarter in which the period of a measure ends."""
    days = intervals.filter(pl.col("code").is_in(codes))["last_day"].drop_nulls()
    return quarter_of(days[0]) if len(days) else None


def _stored(workspace: Workspace, facts: dict[str, str | None]) -> Iterator[tuple[str, Stored]]:
    for part, quarter in facts.items():
        with suppress(StoreError):
            if quarter and (stored := workspace.store.current(QUARTERLY, quarter)):
                yield part, stored


def _lean(part: str, stored: Stored) -> dict[str, str]:
    return {f"{stored.key} {part}": stored.digest(*_TAKEN[part])}
