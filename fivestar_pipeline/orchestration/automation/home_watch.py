"""The daemon's part in the digests: which of its runs bring a new month, and the sensor that sends what is due."""

import dagster as dg

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.orchestration.automation import digests
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.orchestration.resources import FIVESTAR, workspace_of
from fivestar_pipeline.orchestration.runs import PARTITION_TAG, is_under_way

_BACKFILL_TAG = "dagster/backfill"
_UNFINISHED = (
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
)


def sensor(names: Names) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("home_watch"),
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Sends each new month's digest of FIVESTAR_WATCH_HOMES, by the webhook and by email.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        workspace = workspace_of(context, names)
        digests.note_daemon(workspace)
        if not workspace.settings.text(digests.WATCH_HOMES):
            return dg.SkipReason("FIVESTAR_WATCH_HOMES is not set.")
        outcome = digests.send_digests(workspace, may_pause=True)
        for problem in outcome.problems:
            context.log.warning(problem)
        return dg.SkipReason(" ".join([*outcome.sent, *outcome.problems]) or "No digest is due.")

    return evaluate


def note_run(context: dg.AssetExecutionContext, names: Names, draft: Draft) -> None:
    """Before a run publishes. Of months that are run together, as from a folder of years, only the last is new."""
    if draft.graph is not MONTH or not digests.is_watched(draft.workspace):
        return
    instance = context.instance
    first_try = instance.get_run_by_id(context.run.root_run_id or context.run.run_id) or context.run
    others = filter(is_under_way, instance.get_run_records(dg.RunsFilter(statuses=list(_UNFINISHED))))
    runs = (record.dagster_run for record in others if names.runs_graph(record.dagster_run, MONTH))
    is_overtaken = any(run.tags.get(PARTITION_TAG, "") > draft.key for run in runs)
    digests.note_month(draft.workspace, draft.key, is_backfill=_BACKFILL_TAG in first_try.tags or is_overtaken)
