"""The monthly assets, and the job that runs them."""

import dagster as dg

from fivestar_pipeline.orchestration.partitions import MONTHS, STAFFING_QUARTER_DEPS
from fivestar_pipeline.orchestration.stored_assets import Family, TableAsset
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
        results.RATING_SNAPSHOT, "ratings", ["inspection_ratings", "staffing_points", "qm_scores", "rules_used"]
    ),
    TableAsset(results.COMPARISONS, "ratings", ["rating_snapshot", "published_ratings"]),
    TableAsset(results.RECONCILIATION, "ratings", ["comparisons"]),
    *(TableAsset(table, "analysis", deps) for table, deps in INSIGHT_TABLES.items()),
]

MONTHLY_FAMILY = Family("rate_month", MONTH, MONTHS, RELEASE, _fetch, [*_INPUTS, *_RESULTS])

MONTHLY_ASSETS = MONTHLY_FAMILY.definitions()
MONTHLY_JOB = dg.define_asset_job("monthly_refresh", MONTHLY_ASSETS, description="Fetch, rate and reconcile one month.")

defs = dg.Definitions(assets=MONTHLY_ASSETS, jobs=[MONTHLY_JOB])
