"""The kinds of finding, and the rows of `submission_findings` that each makes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from fivestar_pipeline.tables.submission_files import COSTS_STARS, REJECTS, SEVERITIES, SUBMISSION_FINDINGS, WARNING

MOST_OF_A_KIND = 1000
"""For each home. A fault in a vendor's export repeats on every entry."""
_SUPERSEDED = " CMS would reject this file, but a later one takes the place of these hours."


@dataclass(frozen=True)
class Check:
    name: str
    severity: str
    correction: str
    edit: int | None = None
    second_hand: bool = False

    def at(self, rows: pl.DataFrame, cause: pl.Expr | str) -> pl.DataFrame:
        """A finding for each row. Its `ccn`, `date`, `employee_id`, `file` and `line` are kept, where it has them.

        So are its own `edit` and `second_hand`. A row that is `superseded` by a later file is only a warning.
        """
        if rows.is_empty():
            return SUBMISSION_FINDINGS.empty()
        cause = pl.lit(cause) if isinstance(cause, str) else cause
        usual = {
            "edit": pl.lit(self.edit, pl.Int64),
            "second_hand": pl.lit(self.second_hand),
            "superseded": pl.lit(False),
        }
        is_past = pl.col("superseded") & (self.severity == REJECTS)
        return SUBMISSION_FINDINGS.completed(
            rows.with_columns(**{name: value for name, value in usual.items() if name not in rows})
            .filter(pl.int_range(pl.len()).over("ccn", is_past) < MOST_OF_A_KIND)
            .with_columns(
                severity=pl.when(is_past).then(pl.lit(WARNING)).otherwise(pl.lit(self.severity)),
                check=pl.lit(self.name),
                cause=pl.when(is_past).then(cause + _SUPERSEDED).otherwise(cause),
                correction=pl.lit(self.correction),
            )
        )


OF_THE_FORMAT = {
    name: Check(name, REJECTS, correction)
    for name, correction in {
        "schema": "Give the items that CMS's schema has for this version, in its order, and no others.",
        "bad_date": "Write a real date as YYYY-MM-DD. Leave out the tag of a date that is not known.",
        "bad_code": "Use one of CMS's codes.",
        "bad_hours": "Correct the hours, and split a shift at midnight.",
        "bad_id": "Use 1 to 30 letters, digits, inner spaces and the marks - \\ , . _ only.",
        "bad_text": "Correct it in the header. Leave out the tag of a software item that is not known.",
    }.items()
}
"""Each finding of these has the edit that its version's format gives it."""
DAILY_HOURS = Check("daily_hours", REJECTS, "Correct the day's hours, and split a shift at midnight.", -4025)
OUTSIDE_QUARTER = Check("outside_quarter", WARNING, "Correct the date, or send it with its own quarter.", -1010)
FUTURE_DATE = Check("future_date", REJECTS, "Correct the date, or wait until it has passed.", -4002)
_LIST_IT = "List the id under <employees>, unless a submission not given here already has."
_GIVE_LISTS = "Give the submissions that list the employees too."
UNKNOWN_EMPLOYEE = Check("unknown_employee", REJECTS, _LIST_IT, -4016)
NO_EMPLOYEES = Check("no_employee_list", WARNING, _GIVE_LISTS, -4016)
OLD_VERSION = Check("old_version", REJECTS, "Export the file in version 4.10.0.", -1021)
RETIRING_VERSION = replace(OLD_VERSION, severity=WARNING, edit=-1020)
UNKNOWN_LINK = Check("unknown_link", REJECTS, _LIST_IT, -4021)
UNCHECKED_LINK = Check("unknown_link", WARNING, _GIVE_LISTS, -4021)
LINK_QUARTER = Check("link_quarter", WARNING, "If it is yet to be sent, give its header the current quarter.", -4022)
REPEATED_LINK = Check("repeated_link", REJECTS, "Give each id once in a file of links.", -4024)
TOO_LARGE = Check("too_large", REJECTS, "Split it into several files.", second_hand=True)
REPLACED_HOURS = Check(
    "replaced_hours",
    WARNING,
    "If both should count, send the replace first and the merge after it, and give each day once.",
    second_hand=True,
)
MERGED_JOBS = Check(
    "merged_jobs", WARNING, "Send all of an employee's jobs for a day together, or use replace.", second_hand=True
)
AUDIT_HOURS = Check(
    "audit_hours", WARNING, "Check that the id is one person's, and keep the payroll records.", second_hand=True
)
CHANGED_IDS = Check(
    "changed_ids", COSTS_STARS, "If they are the same people, keep their old ids, or send CMS its file that links them."
)
NO_ADMINISTRATOR = Check("no_administrator", COSTS_STARS, "Add the administrator's hours, under job code 1.")
NO_RN = Check("no_rn", COSTS_STARS, "If an RN was on site, add the hours under job code 5, 6 or 7.")
ONE_STAR_RULE = Check("one_star_rule", COSTS_STARS, "Add any RN hours left out, and have an RN on site every day.")
MISSING_DAY = Check("missing_day", COSTS_STARS, "Add the day's hours.")
NO_HOURS = Check("no_hours", COSTS_STARS, "Send the quarter's hours. A replace deletes all that came before it.")
EXCLUDED = Check("excluded", COSTS_STARS, "Check the hours, their job codes and the census.")
UNDER_WAY = Check("under_way", WARNING, "Add the remaining days before the quarter is due, 45 days after its end.")
NO_CENSUS = Check("no_census", WARNING, "Give a table with the columns ccn,date,residents, or MDS assessments.")
NO_CCN = Check("no_ccn", WARNING, "Add the home to a table with the columns facility_id,state,ccn.")


def in_order(parts: Iterable[pl.DataFrame], first_day: date) -> pl.DataFrame:
    """Each home's worst first."""
    rows = pl.concat([SUBMISSION_FINDINGS.empty(), *parts]).with_columns(pl.col("date").fill_null(first_day))
    worst = pl.col("severity").cast(pl.Enum(SEVERITIES))
    return rows.sort("ccn", worst, "check", "date", "file", "line", "employee_id", "cause")
