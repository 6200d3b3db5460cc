"""The monthly HTML report."""

from collections.abc import Iterator

import dagster as dg

from fivestar_pipeline.orchestration.asset_events import Metadata, fictional_label
from fivestar_pipeline.orchestration.failures import as_failure
from fivestar_pipeline.orchestration.partitions import MONTHS
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.pipeline.insights import INSIGHT_TABLES
from fivestar_pipeline.store.records import MONTHLY


@dg.asset(
    group_name="report",
    description="The month as one HTML file that opens from disk, with each home's working.",
    deps=["rating_snapshot", "reconciliation", *(table.name for table in INSIGHT_TABLES)],
    partitions_def=MONTHS,
    output_required=False,
    kinds={"html"},
)
def report(context: dg.AssetExecutionContext, fivestar: Fivestar) -> Iterator[dg.MaterializeResult]:
    from fivestar_pipeline.pipeline.report import write_report

    with as_failure():
        workspace = fivestar.workspace()
        if context.partition_key not in workspace.store.keys(MONTHLY):
            context.log.info(f"{context.partition_key} is not stored, so there is nothing to report.")
            return
        path = write_report(workspace, context.partition_key)
    written: Metadata = {"path": dg.MetadataValue.path(path), "bytes": path.stat().st_size}
    yield dg.MaterializeResult(metadata=fictional_label(workspace) | written)


defs = dg.Definitions(assets=[report])
