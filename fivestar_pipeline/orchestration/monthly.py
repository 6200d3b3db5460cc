"""The monthly assets, and the jobs that run them."""

import dagster as dg

from fivestar_pipeline.orchestration.alerts import run_watch
from fivestar_pipeline.orchestration.asset_events import TableAsset
from fivestar_pipeline.orchestration.checks import MONTHLY_CHECKS
from fivestar_pipeline.orchestration.downloads import DOWNLOAD_OPTIONS
from fivestar_pipeline.orchestration.month_metadata import describe_month
from fivestar_pipeline.orchestration.overdue import release_on_time
from fivestar_pipeline.orchestration.partitions import MONTHS, STAFFING_QUARTER_DEPS
from fivestar_pipeline.orchestration.stored_assets import Family
from fivestar_pipeline.orchestration.triggers import triggers
from fivestar_pipeline.pipeline.insights import INSIGHT_TABLES
from fivestar_pipeline.pipeline.month import MONTH
from fivestar_pipeline.pipeline.month_inputs import INPUT_TABLES
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.sources.monthly import monthly_source
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.tables import results

RELEASE = "release"


def _fetch(workspace: Workspace, month: str) -> Release | str:
    source = monthly_source(workspace.settings, workspace.store)
    return source.fetch(month) or source.why_not(month)


_INPUTS = [
    TableAsset(table, "published", ["providers"])
    if table.name.startswith("published")
    else TableAsset(table, "inputs", [RELEASE], read_from=table.name)
    for table in INPUT_TABLES
]

_RESULTS = [
    TableAsset(results.RULES_USED, "ratings", [RELEASE]),
    TableAsset(results.CITATION_POINTS, "inspections", ["citations", "providers", "intervals"]),
    TableAsset(results.INSPECTION_CYCLES, "inspections", ["citation_points", "published_measures"]),
    TableAsset(results.INSPECTION_CUT_POINTS, "inspections", ["inspection_cycles", "state_cut_points"]),
    TableAsset(results.INSPECTION_RATINGS, "inspections", ["inspection_cycles", "inspection_cut_points"]),
    TableAsset(
        results.STAFFING_POINTS,
        "staffing",
        ["providers", "state_averages", "published_measures", *STAFFING_QUARTER_DEPS],
    ),
    TableAsset(results.MEASURE_VALUES, "quality", ["mds_measures", "claims_measures", "qrp_measures", "own_measures"]),
    TableAsset(results.QM_POINTS, "quality", ["measure_values", "state_averages"]),
    TableAsset(results.QM_SCORES, "quality", ["qm_points"]),
    TableAsset(
        results.RATING_SNAPSHOT,
        "ratings",
        ["inspection_ratings", "staffing_points", "qm_scores", "rules_used"],
        describe=describe_month,
    ),
    TableAsset(results.COMPARISONS, "ratings", ["rating_snapshot", "published_ratings"]),
    TableAsset(results.RECONCILIATION, "ratings", ["comparisons"], describe=describe_month),
    *(TableAsset(table, "analysis", deps) for table, deps in INSIGHT_TABLES.items()),
]

MONTHLY_FAMILY = Family(
    "rate_month",
    MONTH,
    MONTHS,
    RELEASE,
    _fetch,
    [*_INPUTS, *_RESULTS],
    MONTHLY_CHECKS,
    release_options=DOWNLOAD_OPTIONS,
)
MONTHLY_ASSETS = MONTHLY_FAMILY.definitions()

_RATING = dg.AssetSelection.assets(*MONTHLY_ASSETS) - dg.AssetSelection.checks(release_on_time)
RATING_JOB = dg.define_asset_job(
    "monthly_rating", _RATING, description="Fetch, rate and reconcile one month. The command line runs this."
)
MONTHLY_JOB = dg.define_asset_job(
    "monthly_refresh",
    _RATING | dg.AssetSelection.groups("report"),
    description="Fetch, rate and reconcile one month, and write its report. The schedule and the sensor run this.",
)
_SCHEDULE, _SENSOR = triggers(MONTHLY_JOB)

defs = dg.Definitions(
    assets=MONTHLY_ASSETS,
    asset_checks=[release_on_time],
    jobs=[MONTHLY_JOB, RATING_JOB],
    schedules=[_SCHEDULE],
    sensors=[_SENSOR, run_watch],
)
