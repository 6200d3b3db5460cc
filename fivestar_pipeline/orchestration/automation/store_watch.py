"""Keeps the UI in step with the store and the rule files, whoever changed them."""

import dagster as dg

from fivestar_pipeline.orchestration.automation.ticks import ASKING_SECONDS, changed_checks
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.orchestration.resources import FIVESTAR, workspace_of
from fivestar_pipeline.orchestration.status import status_checks
from fivestar_pipeline.orchestration.sync import sync


def sensor(names: Names) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("rule_changes"),
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Shows what the store holds, and marks what a change of rules or code has made stale.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        workspace = workspace_of(context, names)
        checks = changed_checks(context, workspace, results := list(status_checks(workspace, names)))
        problems = sync(context.instance, workspace, names, seconds=ASKING_SECONDS)
        said = " ".join(dict.fromkeys([str(results[-1].description), *problems]))
        return dg.SensorResult(skip_reason=said, asset_events=checks)

    return evaluate
