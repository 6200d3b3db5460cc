"""The quarterly schedule."""

from datetime import date

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.automation.new_releases import why_unwatched
from fivestar_pipeline.orchestration.automation.ticks import in_time
from fivestar_pipeline.orchestration.names import JOBS, Names
from fivestar_pipeline.orchestration.partitions import QUARTERS
from fivestar_pipeline.orchestration.resources import FIVESTAR, workspace_of
from fivestar_pipeline.periods import add_quarters, quarter_of
from fivestar_pipeline.records.month_link import QUARTERS_TO_PUBLICATION
from fivestar_pipeline.settings import CMS
from fivestar_pipeline.sources.deadline import OutOfTime
from fivestar_pipeline.sources.quarterly import quarterly_source, records_choice
from fivestar_pipeline.store.records import QUARTERLY
from fivestar_pipeline.workspace import Workspace


def schedule(names: Names) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=names.of("quarterly_schedule"),
        job_name=names.of(JOBS[QUARTERLY]),
        cron_schedule="0 6 5,20 2,5,8,11 *",
        execution_timezone="America/New_York",
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Runs the source's newest quarter in the month after CMS publishes it, and again if it was late.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        return _plan_runs(workspace_of(context, names), names)

    return evaluate


def _plan_runs(workspace: Workspace, names: Names) -> list[dg.RunRequest] | dg.SkipReason:
    settings = workspace.settings
    if reason := why_unwatched(workspace):
        return dg.SkipReason(reason)
    try:
        if records_choice(settings) == "none":
            return dg.SkipReason("FIVESTAR_RECORDS is none, so no quarter is fetched.")
        quarters = in_time(settings, lambda: _quarters_to_run(workspace))
    except OutOfTime as error:
        if settings.sources != [CMS]:
            return dg.SkipReason(str(error))
        # The next tick is weeks away, and a run has no deadline.
        quarters = [add_quarters(quarter_of(date.today()), -QUARTERS_TO_PUBLICATION)]
    except (FivestarError, OSError) as error:
        return dg.SkipReason(str(error))
    if not quarters:
        return dg.SkipReason("The source has no quarter of records.")
    chosen = {"ASKED_QUARTER": quarters[-1], "RECORDS": records_choice(settings)}
    config = {"resources": {names.of(FIVESTAR): {"config": {"settings": chosen}}}}
    return [dg.RunRequest(run_key=quarter, partition_key=quarter, run_config=config) for quarter in quarters]


def _quarters_to_run(workspace: Workspace) -> list[str]:
    """The source's newest, after those that its turnover needs and the store lacks."""
    source = quarterly_source(workspace.settings, workspace.store)
    if not (held := [quarter for quarter in source.quarters() if QUARTERS.has_partition_key(quarter)]):
        return []
    stored = workspace.store.keys(QUARTERLY)
    return [*(quarter for quarter in source.for_turnover(held[-1]) if quarter not in stored), held[-1]]
