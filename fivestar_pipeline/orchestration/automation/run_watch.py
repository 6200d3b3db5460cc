"""Watches our runs: it ends the dead ones, and sends failed runs, red checks and adopted fits to the webhook."""

import time
from typing import Final

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.automation.webhook import notify
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.orchestration.names import UP_TO_DATE, UPDATE_JOB, Names, lineage, shared_steps
from fivestar_pipeline.orchestration.resources import FIVESTAR, workspace_of
from fivestar_pipeline.orchestration.runs import PARTITION_TAG, cause_of_failure, events_of
from fivestar_pipeline.orchestration.sync import NEWLY_ADOPTED, RED_CHECKS, said

_ENDINGS: Final = (dg.DagsterEventType.RUN_FAILURE, dg.DagsterEventType.RUN_SUCCESS)
_PER_TICK = 200
# Dagster gives a tick 60 s, and the last message may take 20.
_SENDING_SECONDS = 25
_RETRY_SECONDS = 24 * 3600


def sensor(names: Names) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("run_watch"),
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Marks killed runs as failed, and tells FIVESTAR_WEBHOOK_URL of failures and adopted fits.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        return _watch(context, names)

    return evaluate


def _watch(context: dg.SensorEvaluationContext, names: Names) -> dg.SkipReason:
    instance, settings = context.instance, workspace_of(context, names).settings
    if not context.cursor or not settings.text("WEBHOOK_URL"):
        # What ended before the webhook was watched is history.
        newest = _records(instance, names, after=0, limit=1, ascending=False)
        context.update_cursor(str(newest[-1].storage_id if newest else 0))
    dead = [f"Run {run_id[:8]} had died, and is now marked as failed." for run_id in fail_dead_runs(instance)]
    if not settings.text("WEBHOOK_URL"):
        return dg.SkipReason(" ".join([*dead, "No webhook is set."]))
    sent, dropped, deadline = 0, list[str](), time.monotonic() + _SENDING_SECONDS
    for record in _records(instance, names, int(context.cursor or 0), _PER_TICK, ascending=True)[:_PER_TICK]:
        if time.monotonic() > deadline:
            break
        if alert := _alert(instance, names, record):
            try:
                refusal = notify(settings, *alert, record.run_id or None)
            except FivestarError:
                if time.time() - record.timestamp < _RETRY_SECONDS:
                    # A failed tick keeps its old cursor, and would repeat the messages that did go.
                    if not sent and not dropped:
                        raise
                    break
                refusal = f"FIVESTAR_WEBHOOK_URL did not take a message that is a day old, so it is dropped: {alert[1]}"
                context.log.warning(refusal)
            dropped += [refusal] if refusal else []
            sent += not refusal
        context.update_cursor(str(record.storage_id))
    return dg.SkipReason(" ".join([*dead, *dropped, f"Messages sent to the webhook: {sent}."]))


def _records(
    instance: dg.DagsterInstance, names: Names, after: int, limit: int, ascending: bool
) -> list[dg.EventLogRecord]:
    """The ends of runs and of syncs, oldest first."""
    endings = (dg.RunStatusChangeRecordsFilter(kind, after_storage_id=after) for kind in _ENDINGS)
    syncs = (dg.AssetRecordsFilter(names.key(graph.publish_asset), after_storage_id=after) for graph in GRAPHS)
    pages = [instance.fetch_run_status_changes(each, limit, ascending=ascending) for each in endings]
    pages += [instance.fetch_observations(each, limit, ascending=ascending) for each in syncs]
    return sorted((record for page in pages for record in page.records), key=lambda record: record.storage_id)


def _alert(instance: dg.DagsterInstance, names: Names, record: dg.EventLogRecord) -> tuple[str, str, str | None] | None:
    """The event, text and partition of one message, for a run of ours that failed, red checks or an adopted fit."""
    if record.asset_observation:
        red, adopted = (str(said(record, name) or "") for name in (RED_CHECKS, NEWLY_ADOPTED))
        text = red if adopted in red else f"{red} {adopted}".strip()
        return ("check_failed" if red else "fit_adopted", text, record.partition_key) if text else None
    run = instance.get_run_by_id(record.run_id)
    if not run or not (
        any(names.runs_graph(run, graph) for graph in GRAPHS) or names.launched(run, [UPDATE_JOB], [UP_TO_DATE])
    ):
        return None
    partition, assets = run.tags.get(PARTITION_TAG), [name for graph in GRAPHS for name in lineage(graph)]
    # A run may also hold other people's assets, whose faults are not ours to send.
    failed = events_of(instance, run.run_id, dg.DagsterEventType.STEP_FAILURE)
    own_steps = {
        names.of(step) for step in (*assets, UP_TO_DATE, *(step for graph in GRAPHS for step in shared_steps(graph)))
    }
    causes = [event for event in failed if event.step_key in own_steps]
    if run.is_failure and (causes or not failed):
        cause = cause_of_failure((causes or events_of(instance, run.run_id, dg.DagsterEventType.RUN_FAILURE))[0])
        return "run_failed", f"The run{f' of {partition}' if partition else ''} failed. {cause}", partition
    evaluated = events_of(instance, run.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    # The sensors tell of the checks with no partition once, where each run of a backfill would tell it again.
    checks = [event.asset_check_evaluation_data for event in evaluated if event.step_key in own_steps]
    red = events.red_checks([check for check in checks if check.partition])
    return ("check_failed", red, partition) if red else None
