"""How a run's steps are executed."""

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.settings import Settings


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
