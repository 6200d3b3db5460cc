"""The assets of the Quality Incentive Program, and the job that runs a period."""

import dagster as dg
import polars as pl

from fivestar_pipeline.orchestration.asset_events import Check, Metadata, TableAsset
from fivestar_pipeline.orchestration.downloads import DOWNLOAD_OPTIONS
from fivestar_pipeline.orchestration.stored_assets import Family
from fivestar_pipeline.pipeline.qip import QIP_PERIOD
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.qip.programme import load_programme
from fivestar_pipeline.sources.qip import fetch_period
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.tables import qip_results as results
from fivestar_pipeline.tables.qip_files import NHSN_WEEKLY

RELEASE = "qip_release"
PERIODS = dg.StaticPartitionsDefinition(list(load_programme().periods))
_GROUP = "qip"


def _fetch(workspace: Workspace, period: str) -> Release:
    return fetch_period(workspace.settings, workspace.store, period)


def _shown(rows: pl.DataFrame) -> dg.MetadataValue:
    """For tables of our own words and figures. No cell comes from a user's file."""
    rows = rows.drop("position", "step", strict=False).with_columns(pl.col(pl.Float64).round(4))
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows.rows())
    lines = (rows.columns, ["---"] * rows.width, *cells)
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _figures(stored: Stored, topic: str) -> Metadata:
    return {name: value for name, value in stored.manifest.facts[topic].items() if value not in (None, [])}


def _model(stored: Stored) -> Metadata:
    coefficients = stored.table("qip_model")
    return _figures(stored, "model") | ({"coefficients": _shown(coefficients)} if coefficients.height else {})


def _is_fitted(workspace: Workspace, stored: Stored) -> tuple[bool, str, Metadata]:
    cause = stored.manifest.facts["model"].get("not_fitted")
    return not cause, f"Not fitted: {cause}." if cause else "The estimates converged.", {}


def _all_matched(workspace: Workspace, stored: Stored) -> tuple[bool, str, Metadata]:
    homes = stored.table("qip_unmatched_homes").height
    return not homes, f"Homes that match no county: {homes:,}.", {"homes": homes}


def _sums_to_budget(workspace: Workspace, stored: Stored) -> tuple[bool, str, Metadata]:
    paid_cents = int((stored.table("qip_payments")["payment"] * 100).round().cast(pl.Int64).sum())
    budget_cents = round(stored.manifest.facts["funding"]["budget_dollars"] * 100)
    return paid_cents == budget_cents, f"${paid_cents / 100:,.2f} is paid of ${budget_cents / 100:,.2f}.", {}


_ASSETS = [
    TableAsset(NHSN_WEEKLY, _GROUP, [RELEASE], read_from="nhsn_weekly"),
    TableAsset(results.COUNTY_RATES, _GROUP, [RELEASE], read_from="county_cases"),
    TableAsset(results.QIP_UNMATCHED_HOMES, _GROUP, ["nhsn_weekly", "county_rates"]),
    TableAsset(results.QIP_MODEL, _GROUP, ["nhsn_weekly", "county_rates"], describe=_model),
    TableAsset(results.QIP_SCORES, _GROUP, ["nhsn_weekly", "county_rates", "qip_model"]),
    TableAsset(
        results.QIP_EXCLUSIONS,
        _GROUP,
        ["qip_scores"],
        describe=lambda stored: {"rules": _shown(stored.table("qip_exclusions"))},
    ),
    TableAsset(results.QIP_PAYMENTS, _GROUP, ["qip_scores"], describe=lambda stored: _figures(stored, "funding")),
    TableAsset(results.QIP_HOME_COMPARISON, _GROUP, ["qip_payments"]),
    TableAsset(
        results.QIP_COMPARISON,
        _GROUP,
        ["qip_payments", "qip_home_comparison"],
        describe=lambda stored: {"counts": _shown(stored.table("qip_comparison"))},
    ),
]
_CHECKS = [
    Check("qip_model", "fitted", "There are homes and deaths enough, and the estimates converge.", _is_fitted),
    Check("qip_unmatched_homes", "counties_matched", "Every home's county is in the county files.", _all_matched),
    Check("qip_payments", "sums_to_budget", "The payments sum to the budget, to the cent.", _sums_to_budget),
]

QIP_FAMILY = Family(
    "pay_period", QIP_PERIOD, PERIODS, RELEASE, _fetch, _ASSETS, _CHECKS, release_options=DOWNLOAD_OPTIONS
)

QIP_ASSETS = QIP_FAMILY.definitions()
QIP_JOB = dg.define_asset_job(
    "qip_period",
    QIP_ASSETS,
    description=(
        "Compute one period's COVID-19 incentive payments. For your own funding, set `QIP_BUDGET` or "
        "`QIP_BENCHMARK_RATE` in the launchpad, under `resources.fivestar.config.settings`."
    ),
)

defs = dg.Definitions(assets=QIP_ASSETS, jobs=[QIP_JOB])
