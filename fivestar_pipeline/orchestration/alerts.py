"""Watches runs: it ends the dead ones, and sends failed runs and red checks to the webhook."""

from typing import Final

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.failures import cause_of_failure
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.orchestration.overdue import ON_TIME
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.orchestration.webhook import notify
from fivestar_pipeline.settings import Settings

_ENDINGS: Final = (dg.DagsterEventType.RUN_FAILURE, dg.DagsterEventType.RUN_SUCCESS)
_RUNS_PER_TICK = 25


@dg.sensor(
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Marks killed runs as failed, and sends failed runs and red checks to FIVESTAR_WEBHOOK_URL.",
)
def run_watch(context: dg.SensorEvaluationContext, fivestar: Fivestar) -> dg.SkipReason:
    instance, settings = context.instance, fivestar.workspace().settings
    if not context.cursor or not settings.text("WEBHOOK_URL"):
        # What ended before the webhook was watched is history.
        newest = [record for kind in _ENDINGS for record in instance.fetch_run_status_changes(kind, limit=1).records]
        context.update_cursor(str(max((record.storage_id for record in newest), default=0)))
    said = [f"Run {run_id[:8]} was dead, and is now failed." for run_id in fail_dead_runs(instance)]
    if not settings.text("WEBHOOK_URL"):
        return dg.SkipReason(" ".join([*said, "No webhook is set."]))
    sent = 0
    for record in _ended_after(instance, int(context.cursor or 0)):
        try:
            sent += _alert(instance, settings, record.run_id)
        except FivestarError:
            # A failed tick keeps its old cursor, and would repeat the messages that did go.
            if not sent:
                raise
            break
        context.update_cursor(str(record.storage_id))
    return dg.SkipReason(" ".join([*said, f"Messages sent to the webhook: {sent}."]))


def _ended_after(instance: dg.DagsterInstance, storage_id: int) -> list[dg.EventLogRecord]:
    filters = [dg.RunStatusChangeRecordsFilter(kind, after_storage_id=storage_id) for kind in _ENDINGS]
    pages = [instance.fetch_run_status_changes(each, _RUNS_PER_TICK, ascending=True).records for each in filters]
    return sorted((record for page in pages for record in page), key=lambda record: record.storage_id)[:_RUNS_PER_TICK]


def _alert(instance: dg.DagsterInstance, settings: Settings, run_id: str) -> bool:
    """One message for a run that failed or that has red checks."""
    if (run := instance.get_run_by_id(run_id)) is None:
        return False
    partition = run.tags.get("dagster/partition")
    if run.is_failure:
        text = f"The run{f' of {partition}' if partition else ''} failed. {cause_of_failure(instance, run_id)}"
        notify(settings, "run_failed", text, partition, run_id)
        return True
    entries = instance.all_logs(run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    checks = [entry.dagster_event.asset_check_evaluation_data for entry in entries if entry.dagster_event]
    red = [
        f"{check.check_name} failed{f' for {check.partition}' if check.partition else ''}. {check.description}"
        for check in checks
        # The sensor tells of an overdue release once, where each run of a backfill would tell it again.
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR and check.check_name != ON_TIME
    ]
    if red:
        notify(settings, "check_failed", " ".join(red), partition, run_id)
    return bool(red)
