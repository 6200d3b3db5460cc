"""Makes a graph into Dagster assets: its release, its rules, a step for each table, its checks, and publishing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dagster as dg

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.fewer_homes import HOMES, refuse_far_fewer
from fivestar_pipeline.engine.graph import Graph, Node
from fivestar_pipeline.engine.publish import catch_up, publish
from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.automation.home_watch import note_run
from fivestar_pipeline.orchestration.names import REPORT, Names, lineage, shared_steps
from fivestar_pipeline.orchestration.partitions import PARTITIONS, mapping_to
from fivestar_pipeline.orchestration.resources import DRAFTS, TABLES, Drafts
from fivestar_pipeline.orchestration.runs import PARTITION_TAG, as_failure
from fivestar_pipeline.orchestration.sync import sync

DOWNLOAD_POOL = "downloads"
# The downloader gets over a hiccup by itself. These retries, after about 1, 3 and 7 minutes, are for an outage.
_OUTAGE = dg.RetryPolicy(max_retries=3, delay=60, backoff=dg.Backoff.EXPONENTIAL)

Context = dg.AssetExecutionContext
Results = Iterator[dg.MaterializeResult | dg.AssetCheckResult]


@dataclass(frozen=True)
class Assets:
    graph: Graph
    names: Names

    def of_a_partition(self) -> list[dg.AssetsDefinition]:
        tables = map(self._table, self.graph.of_kind("table"))
        return [self._release(), self._rules(), *tables, self._publish(), self._checks()]

    def report(self) -> dg.AssetsDefinition:
        def write(context: Context) -> Results:
            from fivestar_pipeline.report.writing import write_report

            workspace, month = self._drafts(context).workspace, context.partition_key
            if month in workspace.store.keys(self.graph.cadence):
                write_report(workspace, month)
                yield self._result(context, REPORT, events.report_shown(workspace, month))
            else:
                self._leave_missing(context, [REPORT], f"{month} is not stored, so there is nothing to report.")

        about = "The month as one HTML file that opens from disk, with how each home's stars are worked out."
        return self._step(REPORT, [self._spec(REPORT, "publishing", about, kinds={"html"})], write)

    def _release(self) -> dg.AssetsDefinition:
        name = self.graph.release_asset

        def fetch(context: Context) -> Results:
            try:
                release = self._drafts(context).fetch(self.graph, context.partition_key)
            except InputError as error:
                # A file that lacks a key column is refused before the step that has its check.
                for node in self.graph.of_kind("table"):
                    if node.read_from and node.read_from == error.table:
                        result = events.schema_result(self.names, node.name, False, str(error))
                        context.log_event(events.evaluation(result, context.partition_key))
                raise
            except FivestarError:
                raise
            except (Exception, KeyboardInterrupt, dg.DagsterExecutionInterruptedError) as error:
                # The retry policy is for outages, and would otherwise repeat a bug or undo a Ctrl-C.
                raise dg.Failure(repr(error), allow_retries=False) from error
            if isinstance(release, str):
                self._leave_missing(context, self._selected(context), release)
            else:
                context.instance.add_run_tags(context.run.run_id, {self._release_tag: release.digest})
                yield self._result(context, name, events.release_shown(release))

        about = "The files that the source has for this period, kept as they came. Missing when it has none."
        spec = self._spec(name, "sources", about, code_version="1")
        return self._step(name, [spec], fetch, pool=DOWNLOAD_POOL, retry_policy=_OUTAGE)

    def _rules(self) -> dg.AssetsDefinition:
        def look_up(context: Context) -> Results:
            if draft := self._draft(context):
                for name in sorted(key.path[-1] for key in context.selected_asset_keys):
                    version = draft.result(self.graph.rule_assets[name].name).value.version
                    yield self._result(context, name, events.Shown(version))

        specs = [
            self._spec(name, "rules", node.function.__doc__, code_version="1", kinds={"toml"})
            for name, node in self.graph.rule_assets.items()
        ]
        return self._step(shared_steps(self.graph)[0], specs, look_up)

    def _table(self, node: Node) -> dg.AssetsDefinition:
        def make(context: Context) -> Results:
            is_checked = bool(context.selected_asset_check_keys)
            try:
                if (draft := self._draft(context)) is None:
                    return
                table = draft.table(node.name)
                if node.name == HOMES:
                    refuse_far_fewer(draft)
            except InputError as error:
                if is_checked and error.table in (node.name, node.read_from):
                    yield events.schema_result(self.names, node.name, False, str(error))
                raise
            if context.selected_asset_keys:
                shown, reused = events.table_shown(draft, table), table.file_key is not None
                draft.keep(table)
                yield self._result(context, node.name, shown, reused=reused)
            yield from events.schema_passed(self.names, draft, node.name, table.height) if is_checked else ()
            if context.selected_asset_keys and self._is_last(context, node.name):
                note_run(context, self.names, draft)
                publish(draft)
                self._finish(context, draft)

        assert node.table
        columns = [dg.TableColumn(column.name, column.kind.name, column.description) for column in node.table.columns]
        spec = self._spec(
            node.name,
            node.group,
            node.table.description,
            code_version=self.graph.code_versions[node.name],
            metadata={"dagster/column_schema": dg.TableSchema(columns)},
            kinds={"polars", "parquet"},
        )
        schema = dg.AssetCheckSpec(
            events.SCHEMA_CHECK,
            asset=spec.key,
            description="Its file can be read, and its rows are valid. If this fails, nothing is stored.",
            partitions_def=spec.partitions_def,
        )
        return self._step(node.name, [spec], make, check_specs=[schema])

    def _publish(self) -> dg.AssetsDefinition:
        name = self.graph.publish_asset

        def commit(context: Context) -> Results:
            if draft := self._draft(context):
                note_run(context, self.names, draft)
                done = publish(draft)
                for warning in done.stored.manifest.warnings if done.rebuilt else ():
                    context.log.warning(warning)
                yield self._result(context, name, events.partition_shown(draft.workspace, done.stored))
                self._finish(context, draft)

        about = f"Stores all the tables of the {self.graph.cadence.name} at once."
        return self._step(name, [self._spec(name, "publishing", about, code_version="1")], commit)

    def _checks(self) -> dg.AssetChecksDefinition:
        """They audit the draft, and stop nothing. Only `schema`, in each table's own step, stops a partition."""
        graph, tables = self.graph, {node.name for node in self.graph.of_kind("table")}
        specs = [
            dg.AssetCheckSpec(
                check.name,
                asset=self.names.key(check.table),
                additional_deps=map(self.names.key, sorted(graph.parents(*check.reads) & tables - {check.table})),
                description=check.function.__doc__,
                partitions_def=PARTITIONS[graph.cadence],
            )
            for check in graph.checks
        ]

        @dg.multi_asset_check(
            name=self.names.of(shared_steps(graph)[1]),
            specs=specs,
            can_subset=True,
            required_resource_keys={self.names.of(DRAFTS)},
        )
        def step(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
            with as_failure():
                key = context.run.tags.get(PARTITION_TAG, "")
                if draft := self._drafts(context).of(graph, key, partial(self._fetched, context)):
                    wanted = {key.name for key in context.selected_asset_check_keys}
                    yield from events.check_results(self.names, draft, [c for c in graph.checks if c.name in wanted])

        return step

    def _spec(self, name: str, group: str, description: str | None, **options: Any) -> dg.AssetSpec:
        own = lineage(self.graph)
        return dg.AssetSpec(
            self.names.key(name),
            deps=[
                dg.AssetDep(self.names.key(parent), partition_mapping=None if parent in own else mapping_to(parent))
                for parent in sorted(own[name])
            ],
            description=description,
            group_name=self.names.of(group),
            partitions_def=PARTITIONS[self.graph.cadence],
            skippable=True,
            **options,
        ).with_io_manager_key(self.names.of(TABLES))

    def _step(
        self, name: str, specs: Sequence[dg.AssetSpec], work: Callable[[Context], Results], **options: Any
    ) -> dg.AssetsDefinition:
        resources = {self.names.of(DRAFTS)}

        @dg.multi_asset(
            name=self.names.of(name), specs=specs, can_subset=True, required_resource_keys=resources, **options
        )
        def step(context: Context) -> Results:
            # Only the daemon's runs sit out an outage: someone is waiting for any other.
            with as_failure(may_retry=context.run.remote_job_origin is not None):
                yield from work(context)

        return step

    def _drafts(self, context: Context | dg.AssetCheckExecutionContext) -> Drafts:
        return getattr(context.resources, self.names.of(DRAFTS))

    @property
    def _release_tag(self) -> str:
        return f"fivestar/{self.graph.release_asset}"

    def _fetched(self, context: Context | dg.AssetCheckExecutionContext) -> str | None:
        """A run that takes up after a failure has its parent's tags, and looks at the source again."""
        run = None if context.run.parent_run_id else context.instance.get_run_by_id(context.run.run_id)
        return run.tags.get(self._release_tag) if run else None

    def _draft(self, context: Context) -> Draft | None:
        key = context.partition_key
        if (draft := self._drafts(context).of(self.graph, key, partial(self._fetched, context))) is None:
            own = [asset.path[-1] for asset in context.selected_asset_keys]
            self._leave_missing(context, own, f"No release of {key} is stored.")
        elif self.graph.publish_asset in self._selected(context):
            self._drafts(context).work_ahead()
        return draft

    def _selected(self, context: Context) -> list[str]:
        """Those of this graph's assets that the whole run is for."""
        keys = context.job_def.asset_layer.selected_asset_keys
        return [name for name in lineage(self.graph) if self.names.key(name) in keys]

    def _is_last(self, context: Context, table: str) -> bool:
        """A run that selects only some tables still leaves the partition whole and current."""
        selected = self._selected(context)
        return self.graph.publish_asset not in selected and not any(
            table in self.graph.ancestors[node.name] for node in self.graph.of_kind("table") if node.name in selected
        )

    def _result(self, context: Context, name: str, shown: events.Shown, **more: Any) -> dg.MaterializeResult:
        metadata = shown.metadata(self._drafts(context).workspace) | more
        version = dg.DataVersion(shown.data_version)
        return dg.MaterializeResult(asset_key=self.names.key(name), metadata=metadata, data_version=version)

    def _leave_missing(self, context: Context, assets: Sequence[str], reason: str) -> None:
        context.log.info(reason)
        for name in assets:
            context.log_event(events.gap(self.names, name, context.partition_key, reason))

    def _finish(self, context: Context, draft: Draft) -> None:
        try:
            for stored in catch_up(draft.workspace, self.graph):
                context.log.info(f"{stored.key} was made again, because it rests on {draft.key}.")
        finally:
            for problem in sync(context.instance, draft.workspace, self.names, own_run=context.run.run_id):
                context.log.warning(problem)
