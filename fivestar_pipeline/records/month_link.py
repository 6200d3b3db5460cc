"""Finds the quarter of staffing records that a monthly refresh rests on. A month never needs one."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.periods import add_quarters, first_day, month_of, quarter_days, quarter_of
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels, StaffingQuarter
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY, QUARTERLY, Release, digest_of
from fivestar_pipeline.store.table_result import TableResult
from fivestar_pipeline.tables.quarter_results import CASE_MIX, IS_OWN, STAFFING_LEVELS, TURNOVER, of_cms
from fivestar_pipeline.tables.record_files import DAILY_FILE, EMPLOYEE_FILE
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE
from fivestar_pipeline.workspace import Workspace

OWN_TURNOVER = "OWN_TURNOVER"
"""The setting that lets our turnover feed the stars."""

_FIRST_MONTH_FROM_RECORDS = "2018-04"
QUARTERS_TO_PUBLICATION = 2
_WITHOUT_OWN = "without_own"
# The tables that a month takes from each of the quarters that its facts name.
_TAKEN = {"levels": (STAFFING_LEVELS, CASE_MIX), "turnover": (TURNOVER,)}


@dataclass(frozen=True)
class QuarterLink:
    facts: dict[str, str | None] = field(default_factory=dict)
    """The quarter of its `levels` and that of its `turnover`, which the month's manifest keeps."""
    depends_on: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Those that are stored and have rows."""
    warnings: list[str] = field(default_factory=list)


def due_month(quarter: str) -> str:
    """The month in which CMS is due to first use a quarter."""
    return month_of(quarter_days(add_quarters(quarter, QUARTERS_TO_PUBLICATION))[0])


def quarter_rules(workspace: Workspace, quarter: str) -> Rules:
    return workspace.book.in_force(max(due_month(quarter), _FIRST_MONTH_FROM_RECORDS))


def usual_quarter(rules: Rules) -> str | None:
    """The quarter that CMS's timetable gives a month. None before staffing was rated from records."""
    rule = rules.find(StaffingQuarter)
    return add_quarters(quarter_of(first_day(rules.month)), -rule.quarters_back) if rule else None


def usual_quarters(rules: Rules) -> set[str]:
    """That quarter, and the one that holds the month's turnover."""
    levels = usual_quarter(rules)
    return {levels, _turnover_beside(levels, rules)} if levels else set()


def _turnover_beside(levels: str, rules: Rules) -> str:
    rule = rules.find(StaffingQuarter)
    return add_quarters(levels, rule.turnover_quarters_ahead if rule else 0)


def link_quarter(workspace: Workspace, month: str, intervals: pl.DataFrame) -> QuarterLink:
    rules = workspace.book.in_force(month)
    if not rules.find(StaffingLevels):
        return QuarterLink()
    levels = _named(intervals, "STAFFING_LEVELS", "STAFFING") or usual_quarter(rules)
    # A year's turnover is stored with the quarter after it, which is the last of the six that it needs.
    year_end = _named(intervals, "STAFFING_TURNOVER")
    turnover = add_quarters(year_end, 1) if year_end else levels and _turnover_beside(levels, rules)
    link = QuarterLink({"levels": levels, "turnover": turnover})
    for part, stored in _stored(workspace, link.facts):
        try:
            tables = {table.name: of_cms(stored.read(table)) for table in _TAKEN[part]}
        except StoreError as error:
            link.warnings.append(f"{error} Until then, staffing rests on CMS's figures.")
            continue
        link.tables.update({name: rows for name, rows in tables.items() if rows.height})
        link.depends_on.update(_dependency(part, stored))
    if workspace.settings.flag(OWN_TURNOVER) and "turnover" not in link.tables:
        link.warnings.append(f"No turnover is stored for {link.facts['turnover']}, so CMS's is rated.")
    return link


def quarter_dependencies(workspace: Workspace, facts: dict[str, str | None]) -> dict[str, str]:
    """What `link_quarter` would depend on now, without reading a table."""
    return {
        name: digest for part, stored in _stored(workspace, facts) for name, digest in _dependency(part, stored).items()
    }


def months_using(workspace: Workspace, quarter: str) -> list[str]:
    if (stored := workspace.store.current(QUARTERLY, quarter)) and is_all_own(stored.manifest.release):
        return []
    months = filter(None, (workspace.store.readable(MONTHLY, key) for key in workspace.store.keys(MONTHLY)))
    return [month.key for month in months if quarter in month.manifest.facts["quarter"].values()]


def _named(intervals: pl.DataFrame, *codes: str) -> str | None:
    """The quarter in which the period of a measure ends."""
    days = intervals.filter(pl.col("code").is_in(codes))["last_day"].drop_nulls()
    return quarter_of(days[0]) if len(days) else None


def _stored(workspace: Workspace, facts: dict[str, str | None]) -> Iterator[tuple[str, Stored]]:
    for part, quarter in facts.items():
        stored = workspace.store.readable(QUARTERLY, quarter) if quarter else None
        if stored and not is_all_own(stored.manifest.release):
            yield part, stored


def _dependency(part: str, stored: Stored) -> dict[str, str]:
    tables = {name: table["sha256"] for name, table in stored.manifest.tables.items()}
    tables |= stored.manifest.facts.get(_WITHOUT_OWN, {})
    return {f"{stored.key} {part}": digest_of([tables[table.name] for table in _TAKEN[part]])}


def without_own(levels: pl.DataFrame, turnover: pl.DataFrame) -> dict[str, dict[str, str]]:
    """A quarter's fact that keeps its months as they are when only homes' own rows change: the hashes of the rest."""
    tables = {STAFFING_LEVELS.name: levels, TURNOVER.name: turnover}
    hashes = {
        name: TableResult.of(name, "", of_cms(rows), [], {}).sha256
        for name, rows in tables.items()
        if rows.filter(IS_OWN).height
    }
    return {_WITHOUT_OWN: hashes} if hashes else {}


def is_all_own(release: Release) -> bool:
    """It has submissions, and none of CMS's files. Its assessments were then given for the submissions."""
    return bool(release.file(SUBMISSION_FILE.name)) and not any(
        release.file(each.name) for each in (DAILY_FILE, EMPLOYEE_FILE)
    )
