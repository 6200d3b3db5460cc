"""The jobs that run the assets, and what executes their steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.names import JOBS, REFRESH_JOB, REPORT, UP_TO_DATE, UPDATE_JOB, Names
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY, Cadence

_IN_LAUNCHPAD = "in the launchpad, under `resources.fivestar.config.settings`"
_ABOUT = {
    JOBS[MONTHLY]: "Fetch and rate one month, and check its stars against CMS's.",
    REFRESH_JOB: "Fetch, rate and check one month, and write its report. The schedule and the sensor run this.",
    JOBS[QUARTERLY]: "Fetch one quarter's records, and rate again the months that use it. They are optional.",
    JOBS[FORECASTS]: (
        "Forecast the month that will first use a stored quarter, from the latest month before it. For another "
        f"month, set `FORECAST_MONTH` {_IN_LAUNCHPAD}."
    ),
    JOBS[QIP]: (
        "Compute one period's COVID-19 incentive payments. For your own funding, set `QIP_BUDGET` or "
        f"`QIP_BENCHMARK_RATE` {_IN_LAUNCHPAD}."
    ),
    UPDATE_JOB: "Make again, from the stored files, whatever is stale.",
}


def jobs(assets: Mapping[Cadence, Sequence[dg.AssetsDefinition]], names: Names) -> list[Any]:
    """Dagster does not export the type of a job that is yet to be resolved."""
    selections = {JOBS[cadence]: _with_own_checks(steps) for cadence, steps in assets.items()}
    selections[REFRESH_JOB] = selections[JOBS[MONTHLY]] | dg.AssetSelection.assets(names.key(REPORT))
    selections[UPDATE_JOB] = dg.AssetSelection.assets(names.key(UP_TO_DATE))
    return [
        dg.define_asset_job(names.of(name), selection, description=_ABOUT[name], executor_def=executor())
        for name, selection in selections.items()
    ]


def _with_own_checks(steps: Sequence[dg.AssetsDefinition]) -> dg.AssetSelection:
    """Without those on the source, which the sensor evaluates."""
    assets = dg.AssetSelection.assets(*(key for step in steps for key in step.keys))
    return assets.without_checks() | dg.AssetSelection.checks(*(key for step in steps for key in step.check_keys))


def executor() -> dg.ExecutorDefinition:
    """On Celery workers when a broker is set. Otherwise in one process: starting one per step costs more than the
    step, and parallelism comes from runs."""
    settings = Settings.from_environment()
    if not settings.text("BROKER_URL"):
        return dg.in_process_executor
    try:
        from dagster_celery import celery_executor
    except ModuleNotFoundError as error:
        raise FivestarError(
            "FIVESTAR_BROKER_URL needs the `cluster` extra of fivestar-pipeline. Install it."
        ) from error
    # By name, because the UI shows an executor's configuration and the address may hold a password.
    address = {"env": "FIVESTAR_BROKER_URL"}
    return celery_executor.configured({"broker": address, "backend": address}, name="celery")
