"""Turns a product into two steps: one fetches a release, and one builds and commits all of a partition's tables.

The tables are one step because they are committed together, so that nobody sees half a partition.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.orchestration.asset_events import (
    SCHEMA_CHECK,
    Check,
    TableAsset,
    check_result,
    fictional_label,
    in_backfill,
    pass_over_downstream,
    passed_over,
    report_check,
    report_table,
    schema_result,
    table_result,
)
from fivestar_pipeline.orchestration.failures import as_failure
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.orchestration.versions import method_version, reader_version
from fivestar_pipeline.pipeline.product import Product, settle, update
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release

FETCHED: ContextVar[Release | None] = ContextVar("fetched", default=None)
"""The release of a run that a command started, which has just looked through the source and stored its files."""

_RELEASE_COLUMNS = dg.TableSchema(
    [
        dg.TableColumn("table", "text", "The table that the file is read as."),
        dg.TableColumn("file", "text", "Its name."),
        dg.TableColumn("released", "text", "The day that the publisher gave this version, where that is known."),
        dg.TableColumn("sha256", "text", "The hash of the stored file that is it or holds it."),
    ]
)


@dataclass(frozen=True)
class Family:
    """The assets of one cadence."""

    name: str
    product: Product
    partitions: dg.PartitionsDefinition
    release_asset: str
    fetch: Callable[[Workspace, str], Release | str]
    """A partition's release, or a sentence on why the source has none."""
    assets: Sequence[TableAsset]
    checks: Sequence[Check] = ()
    feeds: Sequence["Family"] = ()
    """The other families whose partitions may lean on this one's."""
    release_options: Mapping[str, Any] = field(default_factory=dict)
    """Arguments for the step that fetches, such as its pool and its retries."""

    def definitions(self) -> list[dg.AssetsDefinition]:
        with warnings.catch_warnings():
            # Checks by partition are a preview in Dagster, which an operator can do nothing about.
            warnings.simplefilter("ignore", dg.PreviewWarning)
            return [_release_asset(self), _table_assets(self)]


def _release_asset(family: Family) -> dg.AssetsDefinition:
    @dg.asset(
        name=family.release_asset,
        group_name="sources",
        description="The source's files for this partition, kept by their hashes. Passed over when it has none.",
        partitions_def=family.partitions,
        metadata={"dagster/column_schema": _RELEASE_COLUMNS},
        code_version="1",
        output_required=False,
        **family.release_options,
    )
    def release_asset(context: dg.AssetExecutionContext, fivestar: Fivestar) -> Iterator[dg.MaterializeResult]:
        key, cadence = context.partition_key, family.product.cadence
        # Someone is waiting at the command line, so only the daemon's runs sit out an outage.
        with as_failure(may_retry=context.run.remote_job_origin is not None):
            workspace = fivestar.workspace()
            release = _fetch(context, workspace, family)
            if isinstance(release, str):
                if not (in_backfill(context) and (kept := workspace.store.raw.latest_release(cadence, key))):
                    yield from passed_over(context, release)
                    return
                context.log.info(f"{release} The release that is stored stands.")
                release = kept
            with workspace.store.writing():
                workspace.store.raw.record_release(cadence, key, release)
        records = [
            dg.TableRecord({"table": file.table, "file": file.name, "released": file.released, "sha256": file.sha256})
            for file in release.files
        ]
        files = dg.MetadataValue.table(records, _RELEASE_COLUMNS)
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(release.digest[:16]),
            metadata={**fictional_label(workspace), "dagster/row_count": len(records), "files": files},
        )

    return release_asset


def _fetch(context: dg.AssetExecutionContext, workspace: Workspace, family: Family) -> Release | str:
    try:
        return FETCHED.get() or family.fetch(workspace, context.partition_key)
    except InputError as error:
        # A file that lacks a key column is refused before the step that has its check.
        for asset in family.assets:
            if asset.read_from and asset.read_from == error.table:
                report_check(context, context.partition_key, schema_result(asset, False, str(error)))
        raise
    except FivestarError:
        raise
    except (Exception, KeyboardInterrupt, dg.DagsterExecutionInterruptedError) as error:
        # The retry policy is for outages, and would otherwise repeat a bug or undo a Ctrl-C.
        raise dg.Failure(repr(error), allow_retries=False) from error


def _table_assets(family: Family) -> dg.AssetsDefinition:
    read = [asset for asset in family.assets if asset.read_from]
    schema_checks = [
        dg.AssetCheckSpec(
            SCHEMA_CHECK,
            asset=asset.table.name,
            description="The file has the columns that it must, and only possible values.",
            blocking=True,
            partitions_def=family.partitions,
        )
        for asset in read
    ]
    other_checks = [
        dg.AssetCheckSpec(
            check.name, asset=check.asset, description=check.description, partitions_def=family.partitions
        )
        for check in family.checks
    ]
    loaded_method = method_version(Settings.from_environment())

    @dg.multi_asset(
        name=family.name,
        specs=[_spec(asset, family, loaded_method) for asset in family.assets],
        check_specs=schema_checks + other_checks,
        can_subset=True,
    )
    def table_assets(context: dg.AssetExecutionContext, fivestar: Fivestar) -> Iterator[Any]:
        key, cadence = context.partition_key, family.product.cadence
        wanted_checks = {(check.asset_key.path[-1], check.name) for check in context.selected_asset_check_keys}
        with as_failure():
            workspace = fivestar.workspace()
            if (release := workspace.store.raw.latest_release(cadence, key)) is None:
                yield from passed_over(context, f"No release of {key} is stored, so there is nothing to build.")
                pass_over_downstream(context)
                return
            method = method_version(workspace.settings)
            try:
                done = update(workspace, family.product, key, release)
            except InputError as error:
                message = f"{error} Nothing was written for {key}."
                for asset in read:
                    if asset.read_from == error.table and (asset.table.name, SCHEMA_CHECK) in wanted_checks:
                        yield schema_result(asset, passed=False, description=message)
                raise InputError(message) from None
            stored = done.stored
            for warning in stored.manifest.warnings if done.rebuilt else ():
                context.log.warning(warning)
            for asset in family.assets:
                # A partition is built whole, so the tables that were not asked for are reported too.
                if dg.AssetKey(asset.table.name) in context.selected_asset_keys:
                    yield table_result(workspace, asset, stored, method)
                elif done.rebuilt:
                    report_table(context, asset, key, table_result(workspace, asset, stored, method))
            for asset in read:
                if (asset.table.name, SCHEMA_CHECK) in wanted_checks:
                    file = release.file(asset.read_from or "")
                    yield schema_result(
                        asset, True, f"{file.name} is valid." if file else "The release has no such file."
                    )
            for check in family.checks:
                if (check.asset, check.name) in wanted_checks:
                    yield check_result(check, workspace, stored)
                elif done.rebuilt:
                    report_check(context, key, check_result(check, workspace, stored))
            _report_if_overtaken(context, workspace, family, stored, method)
            _refresh_neighbours(context, workspace, family, method)

    return table_assets


def _refresh_neighbours(context: dg.AssetExecutionContext, workspace: Workspace, family: Family, method: str) -> None:
    for each in (family, *family.feeds):
        for stored in settle(workspace, each.product):
            context.log.info(f"{stored.key} was rated again, because it leans on {context.partition_key}.")
            _report_partition(context, workspace, each, stored, method)


def _report_partition(
    context: dg.AssetExecutionContext, workspace: Workspace, family: Family, stored: Stored, method: str
) -> None:
    for asset in family.assets:
        if not asset.read_from:
            report_table(context, asset, stored.key, table_result(workspace, asset, stored, method))
    for check in family.checks:
        report_check(context, stored.key, check_result(check, workspace, stored))
    _report_if_overtaken(context, workspace, family, stored, method)


def _report_if_overtaken(
    context: dg.AssetExecutionContext, workspace: Workspace, family: Family, reported: Stored, method: str
) -> None:
    """Another run may have built the partition again meanwhile, and the UI shows whatever was reported last."""
    current = workspace.store.require(reported.cadence, reported.key)
    if current.manifest.version != reported.manifest.version:
        _report_partition(context, workspace, family, current, method)


def _spec(asset: TableAsset, family: Family, method: str) -> dg.AssetSpec:
    columns = [dg.TableColumn(column.name, column.kind.name, column.description) for column in asset.table.columns]
    return dg.AssetSpec(
        asset.table.name,
        deps=asset.deps,
        description=asset.table.description,
        group_name=asset.group,
        partitions_def=family.partitions,
        code_version=reader_version() if asset.read_from else method,
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        kinds={"polars", "parquet"},
        skippable=True,
    )
