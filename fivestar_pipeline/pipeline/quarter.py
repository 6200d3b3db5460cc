"""Builds one quarter: its census, case mix, staffing levels and turnover."""

from collections.abc import Iterator

import polars as pl

from fivestar_pipeline.periods import add_quarters, month_of, quarter_days
from fivestar_pipeline.pipeline.employee_detail import employee_detail
from fivestar_pipeline.pipeline.product import Built, Product, code_digest
from fivestar_pipeline.pipeline.quarter_census import from_assessments
from fivestar_pipeline.pipeline.quarter_inputs import read_assessments, read_daily, read_failed_audits
from fivestar_pipeline.pipeline.quarter_turnover import (
    Submitted,
    earlier_quarters,
    files_of,
    quarter_turnover,
    turnover_leans,
)
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.scoring.census import census
from fivestar_pipeline.scoring.levels import staffing_levels
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QUARTERLY, Release, digest_of
from fivestar_pipeline.tables.quarter_results import CASE_MIX, PBJ_EMPLOYEES
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, AUDIT_FILE, DAILY_FILE, EMPLOYEE_FILE

FIRST_MONTH_FROM_RECORDS = "2018-04"
_QUARTERS_TO_PUBLICATION = 2


def _due_month(quarter: str) -> str:
    return month_of(quarter_days(add_quarters(quarter, _QUARTERS_TO_PUBLICATION))[0])


def quarter_rules(workspace: Workspace, quarter: str) -> Rules:
    """Those of the month in which CMS is due to first use the quarter."""
    return workspace.book.in_force(max(_due_month(quarter), FIRST_MONTH_FROM_RECORDS))


def _build(workspace: Workspace, quarter: str, release: Release, earlier: Stored | None) -> Built:
    store, rules = workspace.store, quarter_rules(workspace, quarter)
    daily, repairs = _daily(workspace, quarter, release, earlier)
    notes = list(repairs)
    if rules.month != _due_month(quarter):
        notes.append(f"CMS rated no month from {quarter}. It is computed by the first rules for PBJ, of {rules.month}.")
    residents, mix = census(daily), CASE_MIX.empty()
    if files := files_of(release, ASSESSMENT_FILE.name):
        assessments = read_assessments(store.raw.members(files), notes)
        residents, mix = from_assessments(assessments, daily, quarter, rules, notes)
    levels = staffing_levels(daily, residents, quarter, rules[StaffingLevels])
    notes += _gaps(release, levels, residents)
    if earlier and (had := earlier.manifest.tables["staffing_levels"]["rows"]) > levels.height:
        notes.append(
            f"{quarter} had the hours of {had:,} homes, and now has {levels.height:,}. The raw files are kept."
        )
    employees = PBJ_EMPLOYEES.empty()
    if files := files_of(release, EMPLOYEE_FILE.name):
        detail = employee_detail(store, quarter, files)
        employees, notes = detail.homes, [*notes, *detail.notes]
    audits = read_failed_audits(store.raw.members(files_of(release, AUDIT_FILE.name)), quarter)
    before = earlier_quarters(store, quarter, release)
    tables = {
        "pbj_daily": daily,
        "pbj_employees": employees,
        "census": residents,
        "case_mix": mix,
        "staffing_levels": levels,
        "turnover": quarter_turnover(store, quarter, Submitted(release, levels, audits), before, rules, notes),
    }
    return Built(
        tables, turnover_leans(before), notes, {"rules_of": rules.month, "repairs": repairs, "failed_audits": audits}
    )


def _daily(
    workspace: Workspace, quarter: str, release: Release, earlier: Stored | None
) -> tuple[pl.DataFrame, list[str]]:
    """The days, and what was mended in reading them. A file that was read before is not parsed again."""
    files = files_of(release, DAILY_FILE.name)
    same_reader = earlier and earlier.manifest.made_with["reader"] == code_digest("tables")
    if earlier and same_reader and files_of(earlier.manifest.release, DAILY_FILE.name) == files:
        return earlier.table("pbj_daily"), earlier.manifest.facts["repairs"]
    repairs: list[str] = []
    return read_daily(workspace.store.raw.members(files), quarter, repairs), repairs


def _gaps(release: Release, levels: pl.DataFrame, residents: pl.DataFrame) -> Iterator[str]:
    if not release.file(DAILY_FILE.name):
        yield "The quarter has no daily nurse staffing file, so it has no staffing levels."
    if len(partial := levels.filter(~pl.col("complete"))["ccn"]):
        yield (
            f"{len(partial):,} homes (first: {partial[0]}) have days that are missing or have blank hours. "
            "Their levels cover the other days, and the monthly ratings keep CMS's hours for them."
        )
    if blank := residents["residents"].null_count():
        yield f"{blank:,} home-days have no census, and are left out as days without a resident."


def _leans_on(workspace: Workspace, stored: Stored) -> dict[str, str]:
    return turnover_leans(earlier_quarters(workspace.store, stored.key, stored.manifest.release))


def _made_with(workspace: Workspace, quarter: str) -> dict[str, str]:
    rules = quarter_rules(workspace, quarter).by_name.values()
    return {"rules": digest_of([repr(rule.body) for rule in rules if rule.topic.domain == "records"])}


QUARTER = Product(QUARTERLY, _build, _made_with, _leans_on)
