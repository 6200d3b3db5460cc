"""What Dagster is told of a release, a table, a partition and a check. Steps and `sync` say the same."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
import polars as pl
import polars.selectors as cs

from fivestar_pipeline.engine.build import AsStored
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Check
from fivestar_pipeline.engine.results import Markdown
from fivestar_pipeline.orchestration.inert import inert
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.report.address import reports_address
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.store.table_result import TableResult
from fivestar_pipeline.tables.refresh_files import OPTIONAL_FILES
from fivestar_pipeline.workspace import Workspace

SCHEMA_CHECK = "schema"
FICTIONAL = "FICTIONAL: made-up homes, not CMS's data"
VERSION_LENGTH = 16
_PREVIEW_ROWS = 5


@dataclass(frozen=True)
class Shown:
    """One asset's partition."""

    version: str
    figures: dict[str, Any] = field(default_factory=dict)
    content: str = ""
    """A hash of a table's rows, which another version may share."""

    @property
    def data_version(self) -> str:
        return (self.content or self.version)[:VERSION_LENGTH]

    def metadata(self, workspace: Workspace) -> dict[str, Any]:
        return metadata(workspace, {**self.figures, "version": self.version[:VERSION_LENGTH]})


def metadata(workspace: Workspace, figures: dict[str, Any]) -> dict[str, Any]:
    label = {"data": FICTIONAL} if workspace.store.fictional else {}
    return label | {name: _laid_out(value) for name, value in figures.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, list | pl.DataFrame) and not len(value))


def _laid_out(value: Any) -> Any:
    if isinstance(value, pl.DataFrame):
        rows = value.with_columns(cs.float().round(4).fill_nan(None), cs.date().cast(pl.String))
        schema = dg.TableSchema([dg.TableColumn(name) for name in rows.columns])
        return dg.MetadataValue.table([dg.TableRecord(row) for row in rows.rows(named=True)], schema)
    return dg.MetadataValue.md(str(value)) if isinstance(value, Markdown) else value


def release_shown(release: Release) -> Shown:
    rows = [(file.table, file.name, file.released, file.sha256) for file in release.files]
    files = pl.DataFrame(rows, dict.fromkeys(("table", "file", "released", "sha256"), pl.String), orient="row")
    return Shown(release.digest, {"dagster/row_count": len(rows), "files": files})


def table_shown(build: Draft | AsStored, table: TableResult) -> Shown:
    describe = build.graph.descriptions.get(table.name)
    figures = {
        "dagster/row_count": table.height,
        "preview": None if table.names_people else table.head(_PREVIEW_ROWS),
        "path_in_store": f"{build.workspace.store.view(build.graph.cadence, build.key)}/{table.name}.parquet",
    }
    return Shown(table.version, figures | (build.call(describe) if describe else {}), table.sha256)


def partition_shown(workspace: Workspace, stored: Stored) -> Shown:
    figures = {
        "path_in_store": workspace.store.view(stored.cadence, stored.key),
        "warnings": pl.DataFrame({"warning": stored.manifest.warnings}),
    }
    return Shown(stored.version, figures, stored.digest(*stored.manifest.tables))


def report_shown(workspace: Workspace, month: str) -> Shown:
    path = workspace.report_path(month).absolute()
    link, status = dg.MetadataValue.url(f"{reports_address(workspace.settings)}/{path.name}"), path.stat()
    return Shown(str(status.st_mtime_ns), {"link": link, "path": dg.MetadataValue.path(path), "bytes": status.st_size})


def check_result(asset: dg.AssetKey, name: str, passed: bool, description: str, **more: Any) -> dg.AssetCheckResult:
    """The UI reads a description as Markdown."""
    return dg.AssetCheckResult(asset_key=asset, check_name=name, passed=passed, description=inert(description), **more)


def schema_result(names: Names, table: str, passed: bool, description: str) -> dg.AssetCheckResult:
    return check_result(names.key(table), SCHEMA_CHECK, passed, description)


def schema_passed(names: Names, build: Draft | AsStored, table: str, height: int) -> Iterator[dg.AssetCheckResult]:
    """A table exists only if it passed. One that is empty for want of a file had nothing to check."""
    node = build.graph.nodes[table]
    was_passed_over = not height and node.read_from in [file.name for file in OPTIONAL_FILES]
    if (file := build.release.file(node.read_from or "")) and not was_passed_over:
        yield schema_result(names, table, True, f"{file.name} is valid.")
    elif height or not node.read_from:
        yield schema_result(
            names, table, True, "Its values are of the right types and in range, and no key is repeated."
        )


def check_results(names: Names, build: Draft | AsStored, checks: Sequence[Check]) -> Iterator[dg.AssetCheckResult]:
    """A check with nothing to check gives no result, and shows as skipped."""
    for check in checks:
        passed, description, figures = build.call(check.function)
        if passed is not None:
            yield check_result(
                names.key(check.table),
                check.name,
                passed,
                description,
                metadata=figures,
                severity=dg.AssetCheckSeverity.ERROR if check.is_error else dg.AssetCheckSeverity.WARN,
            )


def evaluation(result: dg.AssetCheckResult, partition: str | None = None) -> dg.AssetCheckEvaluation:
    """A result that no step of its own yields."""
    assert result.asset_key and result.check_name
    return dg.AssetCheckEvaluation(
        result.asset_key,
        result.check_name,
        result.passed,
        result.metadata,
        severity=result.severity,
        description=result.description,
        partition=partition,
    )


def red_checks(checks: Sequence[dg.AssetCheckEvaluation]) -> str:
    """What the webhook is told of them. Warnings are left out."""
    return " ".join(
        f"{check.check_name} failed{f' for {check.partition}' if check.partition else ''}. {check.description}"
        for check in checks
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR
    )


def gap(names: Names, asset: str, key: str, reason: str) -> dg.AssetObservation:
    """The partition stays missing, and says why."""
    return dg.AssetObservation(names.key(asset), inert(reason), {"not_made": reason}, key)
