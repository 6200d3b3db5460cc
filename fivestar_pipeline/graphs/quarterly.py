"""The quarterly tables: census, case mix, staffing levels and turnover."""

from collections.abc import Callable
from datetime import date
from typing import Any

import polars as pl
from polars import DataFrame

from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.results import External, Noted, Verdict, known
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.graphs.monthly_inputs import rules_of
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.records import six_quarters as six
from fivestar_pipeline.records.assessed_homes import Assessed, assessed, assessed_case_mix
from fivestar_pipeline.records.employee_detail import Detail
from fivestar_pipeline.records.inputs import read_assessments, read_daily, read_failed_audits
from fivestar_pipeline.records.month_link import due_month, quarter_rules, without_own
from fivestar_pipeline.records.submissions import own_quarter as own
from fivestar_pipeline.records.submissions.gathering import Facilities, gather
from fivestar_pipeline.records.submissions.small_tables import daily_census, latest_rows
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import CaseMixWeights, StaffingLevels, TurnoverMethod
from fivestar_pipeline.rules.staffing import StaffingExceptions
from fivestar_pipeline.scoring.staffing.census import assessed_census
from fivestar_pipeline.scoring.staffing.census import census as count_residents
from fivestar_pipeline.scoring.staffing.levels import staffing_levels as sum_hours
from fivestar_pipeline.sources.own_files import CHECKED_ON, without_cut_files
from fivestar_pipeline.sources.quarterly import joined, quarterly_source
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QUARTERLY, Release
from fivestar_pipeline.tables import quarter_results as results
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, AUDIT_FILE, DAILY_FILE, EMPLOYEE_FILE
from fivestar_pipeline.tables.submission_files import (
    CENSUS_FILE,
    FACILITY_FILE,
    REJECTS,
    SUBMISSION_FILE,
    SUBMISSION_FINDINGS,
)
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

Files = list[Member]
QUARTERS_BEFORE = "quarters_before"
LoadDetail = Callable[[], Detail] | None


def _fetch(workspace: Workspace, quarter: str) -> Release | str:
    source = quarterly_source(workspace.settings, workspace.store)
    return source.fetch(quarter) or source.why_not(quarter)


def _depends_on(workspace: Workspace, stored: Stored) -> dict[str, str]:
    return six.turnover_dependencies(six.earlier_quarters(workspace.store, stored.key, stored.manifest.release))


def _join(workspace: Workspace, quarter: str, release: Release) -> Release:
    if release.brought:
        return joined(workspace.settings, workspace.store, quarter, release.brought)
    return without_cut_files(workspace.store, quarter, release)


QUARTER = Graph(QUARTERLY, "quarter_release", _fetch, _depends_on, feeds=[MONTH], join=_join)
QUARTER.files(
    pbj_daily_files=DAILY_FILE.name,
    mds_assessments_files=ASSESSMENT_FILE.name,
    failed_audits_files=AUDIT_FILE.name,
    pbj_submissions_files=SUBMISSION_FILE.name,
    facility_ids_files=FACILITY_FILE.name,
    daily_census_files=CENSUS_FILE.name,
)


@QUARTER.rules
def records_rules(workspace: Workspace, quarter: str) -> External[Rules]:
    """The rules for census, hours and turnover of the month in which CMS is due to first use the quarter."""
    return rules_of(quarter_rules(workspace, quarter), "records")


@QUARTER.external()
def employee_detail(workspace: Workspace, quarter: str, release: Release) -> External[LoadDetail]:
    """Too large to be a table, so it is parsed once into the store, and read from there a few homes at a time."""
    files = [(file.name, file.sha256, file.steps) for file in release.files_of(EMPLOYEE_FILE.name)]
    return External(files, lambda: six.detail_of(workspace.store, quarter, release))


@QUARTER.external(QUARTERS_BEFORE)
def quarters_before(workspace: Workspace, quarter: str, release: Release) -> External[dict[str, six.Submitted]]:
    earlier = six.earlier_quarters(workspace.store, quarter, release)
    taken = six.turnover_dependencies(earlier)
    return External(taken, lambda: {each.key: six.submitted(workspace.store, each) for each in earlier}, taken)


@QUARTER.external(QUARTERS_BEFORE)
def sent_before(workspace: Workspace, quarter: str, release: Release) -> External[dict[str, Files]]:
    """The homes' own submissions of the five quarters before, which show whose ids are known, and who left."""
    earlier = six.earlier_quarters(workspace.store, quarter, release) if release.file(SUBMISSION_FILE.name) else []
    sent = {each.key: files for each in earlier if (files := each.manifest.release.files_of(SUBMISSION_FILE.name))}
    version = {key: [(file.sha256, file.steps) for file in files] for key, files in sent.items()}
    return External(version, lambda: {key: workspace.store.raw.members(files) for key, files in sent.items()})


@QUARTER.external()
def checked_on(release: Release) -> External[date | None]:
    return known(date.fromisoformat(day) if (day := release.options.get(CHECKED_ON)) else None)


@QUARTER.external()
def one_star_days(workspace: Workspace, quarter: str) -> External[int | None]:
    """This many days without an RN make a home one star."""
    rule = quarter_rules(workspace, quarter).find(StaffingExceptions)
    return known(rule.days_without_rn if rule else None)


@QUARTER.value
def own_submissions(
    pbj_submissions_files: Files,
    facility_ids_files: Files,
    daily_census_files: Files,
    sent_before: dict[str, Files],
    checked_on: date,
    quarter: str,
    records_rules: Rules,
) -> Noted[own.Own | None]:
    if not pbj_submissions_files:
        return Noted(None)
    notes: list[str] = []
    facilities = Facilities(latest_rows(facility_ids_files, FACILITY_FILE, notes))
    given_census, rule = daily_census(daily_census_files, notes), records_rules.find(TurnoverMethod)
    gathered = gather(pbj_submissions_files, facilities, sent_before, quarter, checked_on, rule, notes)
    return Noted(own.own_days(gathered, given_census, quarter), notes)


@QUARTER.table(results.PBJ_DAILY, "records", read_from=DAILY_FILE.name)
def pbj_daily(pbj_daily_files: Files, own_submissions: own.Own | None, quarter: str) -> Noted[DataFrame]:
    notes: list[str] = []
    daily = read_daily(pbj_daily_files, quarter, notes)
    return Noted(own.beside(daily, own_submissions.days, results.PBJ_DAILY) if own_submissions else daily, notes)


@QUARTER.table(results.PBJ_EMPLOYEES, "records", read_from=EMPLOYEE_FILE.name)
def pbj_employees(employee_detail: LoadDetail) -> Noted[DataFrame]:
    detail = employee_detail() if employee_detail else None
    return Noted(detail.homes, detail.notes) if detail else Noted(results.PBJ_EMPLOYEES.empty())


@QUARTER.value
def resident_stays(
    mds_assessments_files: Files, pbj_daily: DataFrame, quarter: str, records_rules: Rules
) -> Noted[Assessed | None]:
    if not mds_assessments_files:
        return Noted(None)
    notes: list[str] = []
    return Noted(
        assessed(read_assessments(mds_assessments_files, notes), pbj_daily, quarter, records_rules, notes), notes
    )


@QUARTER.table(results.CENSUS, "records")
def census(pbj_daily: DataFrame, resident_stays: Assessed | None, quarter: str) -> Noted[DataFrame]:
    counted = assessed_census(resident_stays.stays, resident_stays.homes, quarter) if resident_stays else None
    notes: list[str] = []
    return Noted(own.with_own_census(count_residents(results.of_cms(pbj_daily), counted), pbj_daily, notes), notes)


@QUARTER.table(results.CASE_MIX, "records", read_from=ASSESSMENT_FILE.name)
def case_mix(resident_stays: Assessed | None, records_rules: Rules) -> Noted[DataFrame]:
    if resident_stays is None:
        return Noted(results.CASE_MIX.empty())
    notes: list[str] = []
    return Noted(assessed_case_mix(resident_stays, records_rules[CaseMixWeights], notes), notes)


@QUARTER.table(results.STAFFING_LEVELS, "records")
def staffing_levels(pbj_daily: DataFrame, census: DataFrame, quarter: str, records_rules: Rules) -> DataFrame:
    rule = records_rules[StaffingLevels]
    levels = sum_hours(results.of_cms(pbj_daily), results.of_cms(census), quarter, rule)
    return own.beside(levels, own.own_levels(pbj_daily, census, quarter, rule), results.STAFFING_LEVELS)


@QUARTER.table(SUBMISSION_FINDINGS, "records", read_from=SUBMISSION_FILE.name)
def submission_findings(
    own_submissions: own.Own | None,
    census: DataFrame,
    staffing_levels: DataFrame,
    quarter: str,
    one_star_days: int | None,
) -> DataFrame:
    if own_submissions is None:
        return SUBMISSION_FINDINGS.empty()
    return own.findings(own_submissions, census, staffing_levels, quarter, one_star_days)


@QUARTER.value
def submissions(
    quarters_before: dict[str, six.Submitted],
    employee_detail: LoadDetail,
    staffing_levels: DataFrame,
    failed_audits_files: Files,
    quarter: str,
) -> Noted[dict[str, six.Submitted]]:
    failed = read_failed_audits(failed_audits_files, quarter)
    this_quarter = six.Submitted(employee_detail, staffing_levels, failed)
    return Noted(quarters_before | {quarter: this_quarter}, facts={"failed_audits": failed})


@QUARTER.table(results.TURNOVER, "records")
def turnover(
    pbj_employees: DataFrame,
    own_submissions: own.Own | None,
    submissions: dict[str, six.Submitted],
    quarter: str,
    records_rules: Rules,
) -> Noted[DataFrame]:
    notes: list[str] = []
    measured = (
        six.quarter_turnover(quarter, submissions, records_rules, notes)
        if pbj_employees.height
        else results.TURNOVER.empty()
    )
    counts = own_submissions.gathered.spell_counts if own_submissions else []
    own_rows = six.own_turnover(quarter, counts, submissions, records_rules)
    return Noted(own.beside(measured, own_rows, results.TURNOVER), notes)


@QUARTER.summary
def summary(
    quarter: str,
    staffing_levels: DataFrame,
    census: DataFrame,
    turnover: DataFrame,
    records_rules: Rules,
    release: Release,
    workspace: Workspace,
) -> Noted[None]:
    notes, homes, earlier = [], staffing_levels.height, workspace.store.readable(QUARTERLY, quarter)
    if records_rules.month != due_month(quarter):
        notes.append(
            f"CMS rated no month from {quarter}, so it uses the first payroll rules, of {records_rules.month}."
        )
    if not release.file(DAILY_FILE.name) and not release.file(SUBMISSION_FILE.name):
        notes.append("The quarter has no daily nurse staffing file, so it has no staffing levels.")
    if len(partial := staffing_levels.filter(~pl.col("complete"), ~results.IS_OWN)["ccn"]):
        notes.append(
            f"Some days are missing, blank or flagged incomplete for {counted(len(partial), 'home')} (first: "
            f"{partial[0]}). Their levels cover the days given, and monthly ratings keep CMS's hours for them."
        )
    if blank := results.of_cms(census)["residents"].null_count():
        notes.append(f"Left out for having no census, as if there were no resident: {counted(blank, 'home-day')}.")
    if earlier and (had := earlier.manifest.tables["staffing_levels"]["rows"]) > homes:
        notes.append(
            f"{quarter} had the hours of {counted(had, 'home')}, and now has {homes:,}. The raw files are kept."
        )
    return Noted(None, notes, {"rules_of": records_rules.month, **without_own(staffing_levels, turnover)})


@QUARTER.check(results.STAFFING_LEVELS)
def every_day(staffing_levels: DataFrame) -> Verdict:
    """Each home has hours for every day of the quarter."""
    if staffing_levels.is_empty():
        return None, "The quarter has no daily hours.", {}
    partial = int((~staffing_levels["complete"]).sum())
    return not partial, f"{counted(partial, 'home lacks', 'homes lack')} some days of the quarter.", {"homes": partial}


@QUARTER.check(SUBMISSION_FINDINGS)
def would_be_accepted(submission_findings: DataFrame, release: Release) -> Verdict:
    """The homes' own submissions pass the checks that CMS is known to make (its edits)."""
    if not release.file(SUBMISSION_FILE.name):
        return None, "The quarter has no submissions of a home's own.", {}
    homes = submission_findings.filter(severity=REJECTS)["ccn"].n_unique()
    return not homes, f"{counted(homes, 'home has', 'homes have')} a file that CMS would reject.", {"homes": homes}


@QUARTER.check(results.TURNOVER)
def six_quarters(submissions: dict[str, six.Submitted], quarter: str) -> Verdict:
    """Employee detail is stored for all six quarters."""
    if quarter in (missing := six.without_detail(quarter, submissions)):
        return None, "The quarter has no employee detail, so turnover is left to CMS.", {}
    text = f"Employee detail is missing for {', '.join(missing)}." if missing else "All six quarters are stored."
    return not missing, text, {}


@QUARTER.describe(results.STAFFING_LEVELS)
def exclusions_and_hours(staffing_levels: DataFrame) -> dict[str, Any]:
    valid = pl.col("exclusion").is_null()
    mean = pl.col("total_hprd").filter(valid).mean().round(3)
    return staffing_levels.select(excluded_homes=(~valid).sum(), average_hours_per_resident_day=mean).row(0, named=True)
