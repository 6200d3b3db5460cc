"""Turns a product into two steps: one fetches a release, and one builds and commits all of a partition's tables.

The tables are one step because they are committed together, so that nobody sees half a partition.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.pipeline.product import Product, code_digest, settle, update
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release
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
        return [_release_asset(self), _table_assets(self)]


@contextmanager
def as_failure() -> Iterator[None]:
    """An error that is written for the user fails the step with just those words."""
    try:
        yield
    except FivestarError as error:
        raise dg.Failure(str(error), allow_retries=getattr(error, "may_pass", False)) from None


def _release_asset(family: Family) -> dg.AssetsDefinition:
    @dg.asset(
        name=family.release_asset,
        group_name="sources",
        description="The source's files for this partition, kept by their hashes. Passed over when it has none.",
        partitions_def=family.partitions,
        output_required=False,
        **family.release_options,
    )
    def release_asset(context: dg.AssetExecutionContext, fivestar: Fivestar) -> Iterator[dg.MaterializeResult]:
        with as_failure():
            workspace = fivestar.workspace()
            release = family.fetch(workspace, context.partition_key)
            if isinstance(release, str):
                context.log.info(release)
                return
            with workspace.store.writing():
                workspace.store.raw.record_release(family.product.cadence, context.partition_key, release)
        files = {file.table: f"{file.name} (in {file.sha256[:12]})" for file in release.files}
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(release.digest[:16]),
            metadata={**_label(workspace), "dagster/row_count": len(release.files), "files": files},
        )

    return release_asset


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

    @dg.multi_asset(
        name=family.name,
        specs=[_spec(asset, family) for asset in family.assets],
        check_specs=schema_checks + other_checks,
        can_subset=True,
    )
    def table_assets(context: dg.AssetExecutionContext, fivestar: Fivestar) -> Iterator[Any]:
        key, cadence = context.partition_key, family.product.cadence
        wanted_checks = {(check.asset_key.path[-1], check.name) for check in context.selected_asset_check_keys}
        with as_failure():
            workspace = fivestar.workspace()
            if (release := workspace.store.raw.latest_release(cadence, key)) is None:
                context.log.info(f"No release of {key} is stored, so there is nothing to build.")
                return
            try:
                done = update(workspace, family.product, key, release)
            except InputError as error:
                message = f"{error} Nothing was written for {key}."
                for asset in read:
                    if asset.read_from == error.table and (asset.table.name, SCHEMA_CHECK) in wanted_checks:
                        yield _schema_result(asset, passed=False, description=message)
                raise InputError(message) from None
            stored = done.stored
            for warning in stored.manifest.warnings if done.rebuilt else ():
                context.log.warning(warning)
            for asset in family.assets:
                # A partition is built whole, so the tables that were not asked for are reported too.
                if dg.AssetKey(asset.table.name) in context.selected_asset_keys:
                    yield dg.MaterializeResult(asset_key=asset.table.name, **_result(workspace, asset, stored))
                elif done.rebuilt:
                    context.log_event(_materialization(workspace, asset, stored))
            for asset in read:
                if (asset.table.name, SCHEMA_CHECK) in wanted_checks:
                    file = release.file(asset.read_from or "")
                    yield _schema_result(
                        asset, True, f"{file.name} is valid." if file else "The release has no such file."
                    )
            for check in family.checks:
                if (check.asset, check.name) in wanted_checks:
                    yield _check_result(check, workspace, stored)
            _refresh_neighbours(context, workspace, family)

    return table_assets


def _refresh_neighbours(context: dg.AssetExecutionContext, workspace: Workspace, family: Family) -> None:
    for each in (family, *family.feeds):
        for stored in settle(workspace, each.product):
            context.log.info(f"{stored.key} was rated again, because it leans on {context.partition_key}.")
            for asset in each.assets:
                if not asset.read_from:
                    context.log_event(_materialization(workspace, asset, stored))


def _spec(asset: TableAsset, family: Family) -> dg.AssetSpec:
    columns = [dg.TableColumn(column.name, column.kind.name, column.description) for column in asset.table.columns]
    return dg.AssetSpec(
        asset.table.name,
        deps=asset.deps,
        description=asset.table.description,
        group_name=asset.group,
        partitions_def=family.partitions,
        code_version=code_digest("tables", "scoring", "analysis", "qip")[:16],
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        kinds={"polars", "parquet"},
        skippable=True,
    )


def _label(workspace: Workspace) -> Metadata:
    return {"data": FICTIONAL} if workspace.store.fictional else {}


def _result(workspace: Workspace, asset: TableAsset, stored: Stored) -> dict[str, Any]:
    store, name = workspace.store, asset.table.name
    metadata = {
        **_label(workspace),
        "dagster/row_count": stored.manifest.tables[name]["rows"],
        "path": f"{store.files.location}/{store.view(stored.cadence, stored.key)}/{name}.parquet",
        **(asset.describe(stored) if asset.describe else {}),
    }
    return {"metadata": metadata, "data_version": dg.DataVersion(stored.digest(name)[:16])}


def _materialization(workspace: Workspace, asset: TableAsset, stored: Stored) -> dg.AssetMaterialization:
    result = _result(workspace, asset, stored)
    tags = {"dagster/data_version": result["data_version"].value}
    return dg.AssetMaterialization(asset.table.name, metadata=result["metadata"], partition=stored.key, tags=tags)


def _schema_result(asset: TableAsset, passed: bool, description: str) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset.table.name, check_name=SCHEMA_CHECK, passed=passed, description=description
    )


def _check_result(check: Check, workspace: Workspace, stored: Stored) -> dg.AssetCheckResult:
    passed, description, metadata = check.run(workspace, stored)
    return dg.AssetCheckResult(
        asset_key=check.asset,
        check_name=check.name,
        passed=passed,
        description=description,
        metadata=metadata,
        severity=check.severity,
    )
