"""What a forecast is made from, and when it stops following that: its month, its quarter and the real refresh."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs.quarterly import QUARTER
from fivestar_pipeline.periods import add_months, months_between
from fivestar_pipeline.records.month_link import due_month, is_all_own, usual_quarter
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QUARTERLY, Release, SourceFile, digest_of
from fivestar_pipeline.tables import quarter_results as results
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, AUDIT_FILE, DAILY_FILE, EMPLOYEE_FILE
from fivestar_pipeline.tables.refresh_files import OWN_MEASURES
from fivestar_pipeline.workspace import Workspace

FORECAST_MONTH = "FORECAST_MONTH"
"""The setting that names the month to start from."""

_TAKEN = (results.PBJ_DAILY, results.STAFFING_LEVELS, results.CASE_MIX, results.TURNOVER)
# How late a refresh may first use a quarter.
_MONTHS_OF_DELAY = 6


def _uses(month: Stored) -> str:
    return month.manifest.facts["quarter"].get("levels") or ""


def starting_month(workspace: Workspace, quarter: str, asked: str | None) -> str:
    """The month asked for, or the latest stored one that the quarter is still ahead of."""
    store, due = workspace.store, due_month(quarter)
    if not workspace.book.in_force(due).find(StaffingLevels):
        raise FivestarError(f"CMS did not yet rate staffing from payroll in {due}, so {quarter} forecasts nothing.")
    for month in [asked] if asked else reversed(store.keys(MONTHLY)):
        if month < due and _uses(store.require(MONTHLY, month)) < quarter:
            return month
    if asked:
        raise FivestarError(
            f"{asked} is not before the month that first uses {quarter}, due in {due}. Start from an earlier month."
        )
    raise FivestarError(
        f"A forecast of {quarter} starts from a month before {due}, and the store at {store.files.location} has none."
        + (store.elsewhere() or f" Run one first, such as with `fivestar run --month {add_months(due, -1)}`.")
    )


def real_refresh(workspace: Workspace, quarter: str) -> Stored | None:
    """The first stored month that uses the quarter."""
    due = due_month(quarter)
    for key in sorted({*months_between(due, add_months(due, _MONTHS_OF_DELAY))} & {*workspace.store.keys(MONTHLY)}):
        if _uses(month := workspace.store.require(MONTHLY, key)) == quarter:
            return month
    return None


def is_skipped(workspace: Workspace, quarter: str) -> bool:
    """In a freeze CMS's timetable passes over a quarter."""
    return usual_quarter(workspace.book.in_force(due_month(quarter))) != quarter


def final_forecast(workspace: Workspace, quarter: str) -> Stored | None:
    """One that was stored before the real refresh is never made again once that is here."""
    stored = workspace.store.readable(FORECASTS, quarter)
    return stored if stored and stored.manifest.facts["in_advance"] and real_refresh(workspace, quarter) else None


def release_of(
    workspace: Workspace,
    quarter: str,
    month: str | None,
    counts: Sequence[SourceFile] = (),
    records: Release | None = None,
) -> Release:
    """The month to start from, the user's quality counts, and any records that are not stored as the quarter.

    Counts stand until others are given, and so do such records until the quarter is stored.
    """
    given = {"month": month, "records": records.options if records else {}}
    brought = Release((*counts, *(records.files if records else ())), options=given)
    earlier = workspace.store.readable(FORECASTS, quarter)
    had = earlier.manifest.release if earlier else Release(())
    counts, month = counts or had.files_of(OWN_MEASURES.name), starting_month(workspace, quarter, month)
    if quarter not in workspace.store.keys(QUARTERLY):
        records = records or _records_in(had)
    if records:
        return Release((*counts, *records.files), options={"month": month, "records": records.options}, brought=brought)
    workspace.store.require(QUARTERLY, quarter)
    return Release(tuple(counts), options={"month": month}, brought=brought)


def joined(workspace: Workspace, quarter: str, release: Release) -> Release:
    """Another run may have stored counts or records since the release was made, or the real refresh."""
    if not (given := release.brought):
        return release
    if final := final_forecast(workspace, quarter):
        return final.manifest.release
    return release_of(workspace, quarter, given.options["month"], given.files_of(OWN_MEASURES.name), _records_in(given))


def _records_in(release: Release) -> Release | None:
    files = tuple(file for file in release.files if file.table != OWN_MEASURES.name)
    return Release(files, options=release.options["records"]) if files else None


def changes_a_month(workspace: Workspace, quarter: str, release: Release | None) -> bool:
    """Whether storing these as the quarter's files would rate a stored month again."""

    def reaching_months(given: Release) -> str:
        # Homes' own submissions reach none, nor do the assessments that come with them alone.
        tables = () if is_all_own(given) else (DAILY_FILE, EMPLOYEE_FILE, ASSESSMENT_FILE, AUDIT_FILE)
        return Release(tuple(file for table in tables for file in given.files_of(table.name))).digest

    store, nothing = workspace.store, Release(())
    stored = store.current(QUARTERLY, quarter)
    if reaching_months(release or nothing) == reaching_months(stored.manifest.release if stored else nothing):
        return False
    return any(quarter in store.require(MONTHLY, key).manifest.facts["quarter"].values() for key in store.keys(MONTHLY))


@dataclass(frozen=True)
class Plan:
    """What the forecast of a quarter rests on now. Only manifests are read to make it."""

    workspace: Workspace
    quarter: str
    release: Release
    real: Stored | None
    final: Stored | None

    @staticmethod
    def of(workspace: Workspace, quarter: str, release: Release) -> "Plan":
        final = final_forecast(workspace, quarter)
        stands = final and final.manifest.release.digest == release.digest
        return Plan(workspace, quarter, release, real_refresh(workspace, quarter), final if stands else None)

    @property
    def month(self) -> Stored:
        return self.workspace.store.require(MONTHLY, self.release.options["month"])

    @property
    def month_version(self) -> str:
        return self.month.digest(*sorted(self.month.manifest.tables))

    @property
    def records_version(self) -> str:
        if draft := self._unstored_quarter():
            return digest_of(draft.release.digest, QUARTER.code_version, draft.version("quarters_before"))
        return self.workspace.store.require(QUARTERLY, self.quarter).digest(*(table.name for table in _TAKEN))

    def records(self) -> list[pl.DataFrame]:
        """The daily hours, staffing levels, case mix and turnover."""
        if draft := self._unstored_quarter():
            return [draft[table.name] for table in _TAKEN]
        stored = self.workspace.store.require(QUARTERLY, self.quarter)
        return [stored.read(table) for table in _TAKEN]

    @property
    def depends_on(self) -> dict[str, str]:
        taken = {self.real.key: self.real.digest(PUBLISHED_RATINGS.name)} if self.real else {}
        if not self.final:
            taken |= {self.month.key: self.month_version, self.quarter: self.records_version}
        return taken

    def _unstored_quarter(self) -> Draft | None:
        records = _records_in(self.release)
        return Draft(self.workspace, QUARTER, self.quarter, records) if records else None
