"""The Dagster code location, and the same definitions for merging into another. See docs/guides/your-dagster.md."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from fivestar_pipeline.graphs import GRAPHS, MONTH
from fivestar_pipeline.orchestration.assets import Assets
from fivestar_pipeline.orchestration.automation import home_watch, new_releases, quarters, run_watch, store_watch
from fivestar_pipeline.orchestration.automation.source_checks import source_checks
from fivestar_pipeline.orchestration.io_manager import TableIOManager
from fivestar_pipeline.orchestration.jobs import executor, jobs
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.orchestration.partitions import MONTHS, earlier_partitions
from fivestar_pipeline.orchestration.resources import DRAFTS, FIVESTAR, TABLES, Drafts, Fivestar, workspace_of
from fivestar_pipeline.orchestration.status import up_to_date

__all__ = ["MONTHS", "build_definitions", "defs"]


def build_definitions(
    *,
    key_prefix: str | Sequence[str] | None = None,
    data_dir: str | Path | None = None,
    source: str | Path | None = None,
    automation: bool = False,
) -> dg.Definitions:
    """Our assets, checks and jobs, with no default IO manager or executor. `automation` adds schedules and sensors."""
    names = Names((key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix or ()))
    fivestar, needs = Fivestar(data_dir=str(data_dir or ""), source=str(source or "")), {names.of(FIVESTAR)}

    @dg.resource(required_resource_keys=needs, description="The tables that a run is making, until they are stored.")
    def drafts(context: dg.InitResourceContext) -> Drafts:
        return Drafts(workspace_of(context, names))

    @dg.io_manager(required_resource_keys=needs, description="Reads the stored tables, for assets of your own.")
    def tables(context: dg.InitResourceContext) -> TableIOManager:
        return TableIOManager(workspace_of(context, names).store)

    with warnings.catch_warnings():
        # Checks by partition are a preview in Dagster, which an operator can do nothing about.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        steps = {graph.cadence: Assets(graph, names).of_a_partition() for graph in GRAPHS}
    every_step = [*(step for each in steps.values() for step in each), Assets(MONTH, names).report(), up_to_date(names)]
    schedules = [new_releases.schedule(names), quarters.schedule(names)]
    sensors = [
        new_releases.sensor(names, fivestar),
        *(each.sensor(names) for each in (run_watch, store_watch, home_watch)),
    ]
    return dg.Definitions(
        assets=[*(step for step in every_step if step.keys), *earlier_partitions(names)],
        asset_checks=[*(step for step in every_step if not step.keys), source_checks(names)],
        jobs=jobs(steps, names),
        schedules=schedules if automation else None,
        sensors=sensors if automation else None,
        resources={names.of(FIVESTAR): fivestar, names.of(DRAFTS): drafts, names.of(TABLES): tables},
    )


defs = dg.Definitions.merge(build_definitions(automation=True), dg.Definitions(executor=executor()))
