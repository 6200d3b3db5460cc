"""Makes Dagster show what the store holds. The manifests are the only record, and this reports what it has not heard.

Dagster calls an asset Unsynced when one that it depends on was recorded after it. So each partition's assets are kept
in the order of the lineage, except that rules which have changed since it was made come last.
"""

import math
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout
from sqlalchemy.exc import IntegrityError

from fivestar_pipeline.engine.build import AsStored, rule_versions
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.publish import is_current
from fivestar_pipeline.errors import FivestarError, RuleError
from fivestar_pipeline.fitting.adoption import newly_adopted
from fivestar_pipeline.graphs import GRAPHS
from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.orchestration.names import REPORT, Names, lineage
from fivestar_pipeline.orchestration.partitions import MONTHS, PARTITIONS
from fivestar_pipeline.orchestration.runs import PARTITION_TAG, QUIET, failed_on_a_file, is_under_way
from fivestar_pipeline.sources.gaps import gaps
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.raw import timestamp
from fivestar_pipeline.store.records import Cadence, digest_of
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT
from fivestar_pipeline.workspace import Workspace, has_adopted_fit

RED_CHECKS, NEWLY_ADOPTED = "red_checks", "newly_adopted"
"""In the observation that closes a partition's sync: what `run_watch` is to send."""
OUT_OF_TIME = "There was no time to show everything that is stored. The rest will follow."

_STATE, _ADOPTED = "state", "adopted"
_DATA_VERSION_TAG, _CODE_VERSION_TAG = "dagster/data_version", "dagster/code_version"
# An instance that learns of older months must not send their red checks again.
_NEWS_FOR = timedelta(days=1)
_PAGE = 1000


def sync(
    instance: dg.DagsterInstance,
    workspace: Workspace,
    names: Names,
    *,
    as_in_source: Collection[tuple[Cadence, str]] = (),
    own_run: str | None = None,
    seconds: float = math.inf,
) -> list[str]:
    """Returns why any partition could not be shown. Running it twice does nothing.

    `as_in_source` are those of which the source is known to hold nothing new, so that a failed run is behind them.
    """
    fail_dead_runs(instance)
    deadline = time.monotonic() + seconds
    try:
        # Two at once would each record the same, and each have the webhook told.
        with FileLock(Path(instance.root_directory) / "sync.lock", timeout=max(seconds, 0)):
            return _sync(instance, workspace, names, as_in_source, own_run, deadline)
    except Timeout:
        return [OUT_OF_TIME]


def _sync(
    instance: dg.DagsterInstance,
    workspace: Workspace,
    names: Names,
    as_in_source: Collection[tuple[Cadence, str]],
    own_run: str | None,
    deadline: float,
) -> list[str]:
    problems = []
    for graph in GRAPHS:
        ledger = _Ledger(instance, workspace, names, graph)
        keys = [key for key in workspace.store.keys(graph.cadence) if PARTITIONS[graph.cadence].has_partition_key(key)]
        closed, runs = ledger.last_closings(), ledger.last_runs(keys)
        for key in keys:
            if time.monotonic() > deadline:
                problems.append(OUT_OF_TIME)
                break
            # A run under way shows its own tables, and ends with a sync.
            if (run := runs.get(key)) and is_under_way(run) and run.dagster_run.run_id != own_run:
                continue
            try:
                ledger.show(key, closed.get(key), run, (graph.cadence, key) in as_in_source)
            except RuleError as error:
                return [str(error)]
            except FivestarError as error:
                problems.append(f"{key} cannot be shown in the UI. {error}")
        ledger.close()
        for key, reason in gaps(workspace.store, graph.cadence).items():
            for name in lineage(graph) if key not in closed else ():
                instance.report_runless_asset_event(events.gap(names, name, key, reason))
    return list(dict.fromkeys(problems))


def last_heard(instance: dg.DagsterInstance, asset: dg.AssetKey, key: str) -> dg.EventLogRecord | None:
    records = instance.fetch_materializations(dg.AssetRecordsFilter(asset, asset_partitions=[key]), limit=1).records
    return records[0] if records else None


def said(record: dg.EventLogRecord | None, name: str) -> object:
    """An entry of an asset event's metadata."""
    event = record and (record.asset_materialization or record.asset_observation)
    return event.metadata[name].value if event and name in event.metadata else None


@dataclass(frozen=True)
class _Ledger:
    """What Dagster has of one graph."""

    instance: dg.DagsterInstance
    workspace: Workspace
    names: Names
    graph: Graph
    checked_again: list[dg.AssetCheckEvaluation] = field(default_factory=list)
    closings: list[dg.AssetObservation] = field(default_factory=list)

    def last_closings(self) -> dict[str, dg.EventLogRecord]:
        """The observation that closed each partition's last sync, or that called it a gap."""
        found: dict[str, dg.EventLogRecord] = {}
        page = self.instance.fetch_observations(asset := self.names.key(self.graph.publish_asset), _PAGE)
        while page.records:
            found = {str(record.partition_key): record for record in reversed(page.records)} | found
            page = self.instance.fetch_observations(asset, _PAGE, page.cursor)
        return found

    def last_runs(self, keys: list[str]) -> dict[str, dg.RunRecord]:
        wanted = dg.RunsFilter(tags={PARTITION_TAG: keys})
        records = self.instance.get_run_records(wanted, ascending=True) if keys else []
        ours = (record for record in records if self.names.runs_graph(record.dagster_run, self.graph))
        return {record.dagster_run.tags[PARTITION_TAG]: record for record in ours}

    def show(self, key: str, closed: dg.EventLogRecord | None, run: dg.RunRecord | None, as_in_source: bool) -> None:
        """A partition is looked at asset by asset only if the store or a run has touched it since it was closed."""
        store = self.workspace.store
        stored = store.require(self.graph.cadence, key)
        run = run if run and (not closed or run.update_timestamp.timestamp() > closed.timestamp) else None
        if not run and said(closed, _STATE) == digest_of(self._versions(stored), self.graph.code_version):
            return
        is_red = bool(run and run.dagster_run.is_failure)
        if run and is_red:
            if not self._is_mended(stored, run, as_in_source):
                return
            store.forget_refusal(self.graph.cadence, key)
            self._write_failed_report(key)
        self._report(stored, closed, everything=is_red)

    def _is_mended(self, stored: Stored, failed: dg.RunRecord, as_in_source: bool) -> bool:
        """Whether the cause of a failed run is gone. Until then, its partition stays red."""
        if failed_on_a_file(self.instance, failed.dagster_run.run_id):
            return as_in_source
        release = stored.manifest.release
        if stored.manifest.version > timestamp(failed.create_timestamp):
            return self.workspace.store.raw.latest_release(stored.cadence, stored.key) in (None, release)
        return as_in_source and is_current(self.workspace, self.graph, stored, release)

    def _write_failed_report(self, key: str) -> None:
        if REPORT in lineage(self.graph):
            statuses = self.instance.get_status_by_partition(self.names.key(REPORT), [key], MONTHS) or {}
            if statuses.get(key) == dg.AssetPartitionStatus.FAILED:
                from fivestar_pipeline.report.writing import write_report

                write_report(self.workspace, key)

    def _versions(self, stored: Stored) -> dict[str, str]:
        """What Dagster should have of each asset, in the order in which it should have heard it."""
        graph, manifest = self.graph, stored.manifest
        rules = rule_versions(self.workspace, graph, stored.key)
        unchanged = {name: version for name, version in rules.items() if manifest.made_with.get(name) == version}
        versions = {graph.release_asset: manifest.release.digest, **unchanged}
        versions |= {name: stored.version_of(name) for name in lineage(graph) if name in manifest.tables}
        versions[graph.publish_asset] = stored.version
        if REPORT in lineage(graph) and self.workspace.has_report_of(stored):
            versions[REPORT] = events.report_shown(self.workspace, stored.key).version
        return versions | rules

    def _report(self, stored: Stored, closed: dg.EventLogRecord | None, everything: bool) -> None:
        versions, parents = self._versions(stored), lineage(self.graph)
        build = AsStored(self.workspace, self.graph, stored)
        heard_at: dict[str, float] = {}
        unchecked = set()
        for name, version in versions.items():
            linked = (at for other, at in heard_at.items() if other in parents[name] or name in parents[other])
            due_after = math.inf if everything else max(linked, default=0)
            heard = last_heard(self.instance, self.names.key(name), stored.key) if due_after < math.inf else None
            if (
                heard
                and heard.storage_id >= due_after
                and said(heard, "version") == version[: events.VERSION_LENGTH]
                and self._is_heard_as_old(name, stored, heard) == self._is_old(name, stored)
            ):
                heard_at[name] = heard.storage_id
            else:
                self.instance.report_runless_asset_event(self._materialization(build, name, version))
                heard_at[name], heard = math.inf, None
            # A run has its own checks. A sync that was cut short has not recorded those of what it reported.
            if not (heard and heard.run_id) and heard_at[name] > (closed.storage_id if closed else 0):
                unchecked.add(name)
        self._check(
            build, unchecked & set(stored.manifest.tables), closed, digest_of(versions, self.graph.code_version)
        )

    def _is_old(self, name: str, stored: Stored) -> bool:
        """Whether it is a table whose code has changed since it was made."""
        return name in stored.manifest.tables and stored.code_of(name) != self.graph.code_versions[name]

    def _is_heard_as_old(self, name: str, stored: Stored, heard: dg.EventLogRecord) -> bool:
        tags = heard.asset_materialization.tags if heard.asset_materialization else None
        code = self.graph.code_versions.get(name)
        return name in stored.manifest.tables and (tags or {}).get(_CODE_VERSION_TAG, code) != code

    def _materialization(self, build: AsStored, name: str, version: str) -> dg.AssetMaterialization:
        stored = build.stored
        if name in stored.manifest.tables:
            shown = events.table_shown(build, stored.table_result(name))
        elif name == self.graph.release_asset:
            shown = events.release_shown(stored.manifest.release)
        elif name == self.graph.publish_asset:
            shown = events.partition_shown(self.workspace, stored)
        else:
            shown = events.report_shown(self.workspace, stored.key) if name == REPORT else events.Shown(version)
        tags = {_DATA_VERSION_TAG: shown.data_version}
        # Dagster takes an event with a code version for a step's, so only a table that is to be Unsynced gets one.
        tags |= {_CODE_VERSION_TAG: stored.code_of(name) or "earlier"} if self._is_old(name, stored) else {}
        return dg.AssetMaterialization(self.names.key(name), None, shown.metadata(self.workspace), stored.key, tags)

    def _check(self, build: AsStored, tables: set[str], closed: dg.EventLogRecord | None, state: str) -> None:
        stored, graph = build.stored, self.graph
        results = [
            result
            for name in sorted(tables)
            # A table of an earlier release was not checked when it was made.
            if stored.code_of(name) or graph.nodes[name].read_from
            for result in events.schema_passed(self.names, build, name, stored.manifest.tables[name]["rows"])
        ]
        due = [check for check in graph.checks if tables & graph.parents(check.table, *check.reads)]
        checks = [
            events.evaluation(each, stored.key) for each in (*results, *events.check_results(self.names, build, due))
        ]
        for at, check in enumerate(checks):
            try:
                self.instance.report_runless_asset_event(check)
            except IntegrityError:
                self.checked_again.extend(checks[at:])
                break
        is_recent = stored.manifest.version > timestamp(datetime.now(UTC) - _NEWS_FOR)
        red = events.red_checks(checks) if is_recent and said(closed, "version") != stored.version else None
        adopted = " ".join(newly_adopted(stored.read(ADOPTED_FIT), stored.key)) if has_adopted_fit(stored) else ""
        # A month that is rated again to the same fit has nothing new to tell.
        news = adopted if is_recent and adopted != said(closed, _ADOPTED) else None
        texts = {RED_CHECKS: red or None, _ADOPTED: adopted or None, NEWLY_ADOPTED: news or None}
        figures = events.metadata(self.workspace, {_STATE: state, "version": stored.version, **texts})
        key = self.names.key(graph.publish_asset)
        self.closings.append(dg.AssetObservation(key, "The UI shows what is stored.", figures, stored.key))

    def close(self) -> None:
        if self.checked_again:
            self._record_in_a_run()
        for closing in self.closings:
            self.instance.report_runless_asset_event(closing)

    def _record_in_a_run(self) -> None:
        """Dagster takes only one result of a check for a partition outside a run, so later ones get a short run."""

        @dg.op(out={})
        def record() -> Iterator[dg.AssetCheckEvaluation]:
            yield from self.checked_again

        @dg.job(
            name=self.names.of("record_checks"),
            description="Records the checks of what was stored from the command line.",
        )
        def job() -> None:
            record()

        job.execute_in_process(QUIET, self.instance)
