"""The quarterly assets, the job that runs them, and its schedule."""

from typing import Any

import dagster as dg
import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.asset_events import Check, Metadata, TableAsset
from fivestar_pipeline.orchestration.downloads import DOWNLOAD_OPTIONS
from fivestar_pipeline.orchestration.monthly import MONTHLY_FAMILY
from fivestar_pipeline.orchestration.partitions import QUARTERS
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.orchestration.stored_assets import Family
from fivestar_pipeline.orchestration.triggers import why_unwatched
from fivestar_pipeline.pipeline.quarter import QUARTER
from fivestar_pipeline.pipeline.quarter_turnover import missing_quarters
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.sources.quarterly import quarterly_source
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.tables import quarter_results as results
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, DAILY_FILE, EMPLOYEE_FILE

RELEASE = "quarter_release"


def _fetch(workspace: Workspace, quarter: str) -> Release | str:
    source = quarterly_source(workspace.settings, workspace.store)
    return source.fetch(quarter) or source.why_not(quarter)


def _describe_levels(stored: Stored) -> Metadata:
    valid = pl.col("exclusion").is_null()
    figures = stored.table("staffing_levels").select(
        excluded_homes=(~valid).sum(), mean_total_hprd=pl.col("total_hprd").filter(valid).mean().round(3)
    )
    return figures.row(0, named=True)


def _every_day(workspace: Workspace, stored: Stored) -> tuple[bool, str, Metadata]:
    partial = (~stored.table("staffing_levels")["complete"]).sum()
    return not partial, f"{partial:,} homes lack some days of the quarter.", {"homes": partial}


def _six_quarters(workspace: Workspace, stored: Stored) -> tuple[bool, str, Metadata]:
    if not stored.manifest.release.file(EMPLOYEE_FILE.name):
        return True, "The quarter has no employee detail, so turnover is left to CMS.", {}
    missing = missing_quarters(workspace.store, stored.key, stored.manifest.release)
    return not missing, f"Employee detail is missing for {', '.join(missing) or 'none of the six quarters'}.", {}


QUARTERLY_FAMILY = Family(
    "build_quarter",
    QUARTER,
    QUARTERS,
    RELEASE,
    _fetch,
    [
        TableAsset(results.PBJ_DAILY, "records", [RELEASE], read_from=DAILY_FILE.name),
        TableAsset(results.PBJ_EMPLOYEES, "records", [RELEASE], read_from=EMPLOYEE_FILE.name),
        TableAsset(results.CENSUS, "records", ["pbj_daily", RELEASE]),
        TableAsset(results.CASE_MIX, "records", [RELEASE], read_from=ASSESSMENT_FILE.name),
        TableAsset(results.STAFFING_LEVELS, "records", ["pbj_daily", "census"], describe=_describe_levels),
        TableAsset(results.TURNOVER, "records", ["pbj_employees", "staffing_levels"]),
    ],
    checks=[
        Check("staffing_levels", "every_day", "Each home has hours for every day of the quarter.", _every_day),
        Check("turnover", "six_quarters", "Employee detail is stored for all six quarters.", _six_quarters),
    ],
    feeds=[MONTHLY_FAMILY],
    release_options=DOWNLOAD_OPTIONS,
)

QUARTERLY_ASSETS = QUARTERLY_FAMILY.definitions()
QUARTERLY_JOB = dg.define_asset_job(
    "quarterly_records",
    QUARTERLY_ASSETS,
    description="Fetch one quarter's records, and refresh the months that use it.",
)


@dg.schedule(
    job=QUARTERLY_JOB,
    cron_schedule="0 6 5,20 2,5,8,11 *",
    execution_timezone="America/New_York",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Runs the source's newest quarter in the month after CMS publishes it, and again in case it was late.",
)
def quarterly_schedule(fivestar: Fivestar) -> Any:
    workspace = fivestar.workspace()
    settings, store = workspace.settings, workspace.store
    if reason := why_unwatched(workspace):
        return dg.SkipReason(reason)
    try:
        source = quarterly_source(settings, store)
        if not (held := [quarter for quarter in source.quarters() if QUARTERS.has_partition_key(quarter)]):
            return dg.SkipReason("The source has no quarter of records.")
        stored = store.keys(QUARTER.cadence)
        earlier = [quarter for quarter in source.for_turnover(held[-1]) if quarter not in stored]
    except (FivestarError, OSError) as error:
        return dg.SkipReason(str(error))
    config = {"resources": {"fivestar": {"config": {"settings": {"ASKED_QUARTER": held[-1]}}}}}
    return [
        dg.RunRequest(run_key=quarter, partition_key=quarter, run_config=config) for quarter in (*earlier, held[-1])
    ]


defs = dg.Definitions(assets=QUARTERLY_ASSETS, jobs=[QUARTERLY_JOB], schedules=[quarterly_schedule])
