"""The tables that are stored for each quarter."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE, count, percent
from fivestar_pipeline.tables.kinds import CODE, DATE, FLAG, INTEGER, NUMBER, TEXT

_DATE = Column("date", DATE, "The day.", nullable=False)
_STATE = replace(HOME_STATE, nullable=True)
_CENSUS_SOURCE = Column(
    "census_source", CODE, "`pbj` (CMS's MDS census), `assessments` (your own) or `own` (its daily census table)."
)
BY_CMS, OWN = "cms", "own"
_SUBMITTED_BY = Column(
    "submitted_by", TEXT, f"`{BY_CMS}` (its public files; null means the same) or `{OWN}` (the home's XML submissions)."
)
IS_OWN = pl.col("submitted_by").eq_missing(OWN)
STAFF = {"rn": "RN", "lpn": "LPN", "aide": "Nurse aide", "total": "Total nurse"}
WEEKEND_STAFF = ("rn", "aide", "total")
MINIMUM_POINTS, RESCALED = "minimum_points", "rescaled"

PBJ_DAILY = Table(
    "pbj_daily",
    "Each home's nursing hours on each day, from the Payroll-Based Journal. Hours are null where a cell was blank.",
    (
        HOME,
        _STATE,
        _DATE,
        count("residents", "CMS's MDS census of the day. In a home's own rows, that of its census table."),
        Column("rn_hours", NUMBER, "Job codes 5 to 7."),
        Column("lpn_hours", NUMBER, "Job codes 8 and 9."),
        Column("aide_hours", NUMBER, "Job codes 10 to 12."),
        Column("trainee_hours", NUMBER, "Job code 11, which is part of `aide_hours`."),
        Column("agency_hours", NUMBER, "The part of all these that contract staff worked."),
        Column("incomplete", FLAG, "CMS flags the home's submission as incomplete. Null in a file without the flag."),
        _SUBMITTED_BY,
    ),
    key=("ccn", "date", "submitted_by"),
)

PBJ_EMPLOYEES = Table(
    "pbj_employees",
    "What the quarter's employee detail holds for each home. Its rows are too many to be a table.",
    (
        HOME,
        count("rows", "Rows: one per employee, job and day."),
        Column("hours", NUMBER, "Their hours, in any job."),
    ),
    key=("ccn",),
)

CENSUS = Table(
    "census",
    "The residents of each home on each day.",
    (HOME, _DATE, count("residents", "Residents in the home."), _CENSUS_SOURCE, _SUBMITTED_BY),
    key=("ccn", "date", "submitted_by"),
)

CASE_MIX = Table(
    "case_mix",
    "Each home's case mix, from your own assessments. Empty without them.",
    (
        HOME,
        Column("case_mix_system", CODE, "`PDPM` or `RUG-IV`."),
        Column("grouped_resident_days", INTEGER, "Resident days that have a case-mix group."),
        Column("nursing_case_mix_index", NUMBER, "PDPM: the mean nursing index of those days."),
        Column("strive_rn_hprd", NUMBER, "RUG-IV: the RN hours that the STRIVE study expects for those days."),
        Column("strive_total_hprd", NUMBER, "RUG-IV: the total nurse hours that it expects."),
    ),
    key=("ccn",),
)

STAFFING_LEVELS = Table(
    "staffing_levels",
    "Each home's hours per resident day, and the sums that they come from. Only days with a resident are summed.",
    (
        HOME,
        _STATE,
        *(Column(f"{staff}_hprd", NUMBER, f"{name} hours per resident day.") for staff, name in STAFF.items()),
        *(
            Column(f"weekend_{s}_hprd", NUMBER, f"{STAFF[s]} hours per resident day on weekends.")
            for s in WEEKEND_STAFF
        ),
        count("days_without_rn", "Days with a resident and no RN hours."),
        count("days_without_nurses", "Days with a resident and no nursing hours but those of trainees."),
        Column("agency_pct", NUMBER, "The percent of nursing hours that contract staff worked."),
        Column("exclusion", TEXT, "Why CMS would not report these hours; null when they are valid."),
        count("days_reported", "Days whose hours are in the file."),
        Column("complete", FLAG, "Every day is reported, and none flagged incomplete. Only then does a month use it."),
        _CENSUS_SOURCE,
        *(Column(f"{staff}_hours", NUMBER, f"{name} hours.") for staff, name in STAFF.items()),
        *(Column(f"weekend_{s}_hours", NUMBER, f"{STAFF[s]} hours on weekends.") for s in WEEKEND_STAFF),
        count("resident_days", "The sum of the daily census."),
        Column("weekend_resident_days", INTEGER, "The same on weekends."),
        Column("staffed_resident_days", INTEGER, "The sum of the census on days with any nursing hours."),
        Column("weekend_staffed_resident_days", INTEGER, "The same on weekends."),
        _SUBMITTED_BY,
    ),
    key=("ccn", "submitted_by"),
)


def _turnover(staff: str, who: str) -> tuple[Column, ...]:
    return (
        count(f"{staff}_spells", f"Eligible employment spells of {who}."),
        count(f"{staff}_spells_ended", "Those that ended in turnover."),
        Column(f"{staff}_exclusion", TEXT, "Why the measure is not reported; null when it is."),
        Column(
            f"{staff}_treatment",
            CODE,
            f"For an excluded measure, `{MINIMUM_POINTS}` (from April 2024) or `{RESCALED}` (dropped from the score).",
        ),
    )


TURNOVER = Table(
    "turnover",
    "Each home's turnover in the four quarters before this one. Empty without six quarters of employee detail.",
    (
        HOME,
        percent("total_turnover_pct", "Total nurse turnover, percent."),
        percent("rn_turnover_pct", "RN turnover, percent."),
        count("admin_departures", "Administrators who left."),
        *_turnover("total", "RNs, LPNs and aides"),
        *_turnover("rn", "RNs"),
        *_turnover("admin", "administrators"),
        Column("first_day", DATE, "The first day of the year measured."),
        Column("last_day", DATE, "Its last day."),
        Column("gap_days", INTEGER, "The days without work that end a spell."),
        Column("quarters_checked", INTEGER, "Of the six quarters, those whose staffing levels could be checked."),
        _SUBMITTED_BY,
    ),
    key=("ccn", "submitted_by"),
)


def of_cms(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that a published month may take."""
    return rows.filter(~IS_OWN) if "submitted_by" in rows else rows


def own_first(rows: pl.DataFrame) -> pl.DataFrame:
    """Each home's own rows if it has any, and otherwise CMS's."""
    return rows.filter(IS_OWN.any().over("ccn") == IS_OWN)
