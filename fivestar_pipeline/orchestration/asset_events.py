"""What Dagster is told about a stored partition: its materializations and the results of its checks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from fivestar_pipeline.orchestration.versions import CODE_VERSION_TAG, input_tags, reader_version
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.declaration import Table

SCHEMA_CHECK = "schema"
FICTIONAL = "FICTIONAL: made-up homes, not CMS's data"

Metadata = dict[str, Any]


@dataclass(frozen=True)
class TableAsset:
    table: Table
    group: str
    deps: Sequence[str | dg.AssetDep]
    read_from: str | None = None
    """For a table that is read from a file, that file's table in the release. It gets a blocking schema check."""
    describe: Callable[[Stored], Metadata] | None = None
    """More to show on each materialization."""


@dataclass(frozen=True)
class Check:
    asset: str
    name: str
    description: str
    run: Callable[[Workspace, Stored], tuple[bool, str, Metadata]]
    """Whether it passed, a sentence on why, and figures."""
    severity: dg.AssetCheckSeverity = dg.AssetCheckSeverity.WARN


def passed_over(context: dg.AssetExecutionContext, reason: str) -> Iterator[dg.MaterializeResult]:
    """For a step with nothing to build. A backfill calls a partition failed unless it gets a materialization."""
    context.log.info(reason)
    if in_backfill(context):
        # In the graph's order, or Dagster would take a table for older than its inputs.
        for key in context.job_def.asset_layer.asset_graph.toposorted_asset_keys:
            if key in context.selected_asset_keys:
                metadata = {"passed_over": reason}
                yield dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion("none"))


def pass_over_downstream(context: dg.AssetExecutionContext) -> None:
    """So that an asset made from these tables, such as a report, need not know of backfills."""
    layer, key = context.job_def.asset_layer, context.partition_key
    children = {child for parent in context.selected_asset_keys for child in layer.get(parent).child_keys}
    for child in (children & layer.selected_asset_keys) - context.selected_asset_keys if in_backfill(context) else ():
        metadata = {"passed_over": f"No release of {key} is stored."}
        context.log_event(dg.AssetMaterialization(child, metadata=metadata, partition=key))


def in_backfill(context: dg.AssetExecutionContext) -> bool:
    return "dagster/backfill" in context.run.tags


def fictional_label(workspace: Workspace) -> Metadata:
    return {"data": FICTIONAL} if workspace.store.fictional else {}


def table_result(workspace: Workspace, asset: TableAsset, stored: Stored, method: str) -> dg.MaterializeResult:
    store, name = workspace.store, asset.table.name
    metadata = {
        **fictional_label(workspace),
        "dagster/row_count": stored.manifest.tables[name]["rows"],
        "path_in_store": f"{store.view(stored.cadence, stored.key)}/{name}.parquet",
        **(asset.describe(stored) if asset.describe else {}),
    }
    # The run's own rules, which a command's --rules-dir can make other than those that the definitions saw.
    tags = {CODE_VERSION_TAG: reader_version() if asset.read_from else method}
    version = dg.DataVersion(stored.digest(name)[:16])
    return dg.MaterializeResult(asset_key=name, metadata=metadata, data_version=version, tags=tags)


def report_table(context: dg.AssetExecutionContext, asset: TableAsset, key: str, result: dg.MaterializeResult) -> None:
    """For a table that the run built without being asked."""
    assert result.data_version
    parents = [dg.AssetKey(dep) if isinstance(dep, str) else dep.asset_key for dep in asset.deps]
    tags = {
        **(result.tags or {}),
        **input_tags(context.instance, parents),
        "dagster/data_version": result.data_version.value,
    }
    event = dg.AssetMaterialization(asset.table.name, metadata=result.metadata, partition=key, tags=tags)
    # A backfill counts whatever its runs materialize as its own progress, even partitions that it is not for.
    report = context.instance.report_runless_asset_event if in_backfill(context) else context.log_event
    report(event)


def report_check(context: dg.AssetExecutionContext, key: str, result: dg.AssetCheckResult) -> None:
    assert result.asset_key and result.check_name
    context.log_event(
        dg.AssetCheckEvaluation(
            result.asset_key,
            result.check_name,
            result.passed,
            result.metadata,
            severity=result.severity,
            description=result.description,
            partition=key,
        )
    )


def schema_result(asset: TableAsset, passed: bool, description: str) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset.table.name, check_name=SCHEMA_CHECK, passed=passed, description=description
    )


def check_result(check: Check, workspace: Workspace, stored: Stored) -> dg.AssetCheckResult:
    passed, description, metadata = check.run(workspace, stored)
    return dg.AssetCheckResult(
        asset_key=check.asset,
        check_name=check.name,
        passed=passed,
        description=description,
        metadata=metadata,
        severity=check.severity,
    )
