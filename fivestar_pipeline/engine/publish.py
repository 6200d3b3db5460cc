"""Makes a draft the stored partition, in one step, and keeps the partitions that lean on it current."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

import fivestar_pipeline
from fivestar_pipeline.engine.build import rule_versions
from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.fewer_homes import fuller_fact, refuse_far_fewer
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.results import Noted
from fivestar_pipeline.errors import FivestarError, StoreError
from fivestar_pipeline.store.partition import CODE, Stored
from fivestar_pipeline.store.records import Manifest, Release, digest_of
from fivestar_pipeline.store.table_result import TableResult
from fivestar_pipeline.workspace import Workspace

# A table is many small queries, which leave a core idle unless others are made beside it.
_TABLES_AT_ONCE = 3


@dataclass(frozen=True)
class Update:
    stored: Stored
    rebuilt: bool


class Unsettled(StoreError):
    """A partition rests on what changed, and could not be made again."""

    def __init__(self, graph: Graph, key: str, cause: FivestarError) -> None:
        super().__init__(f"{key} rests on what changed, and could not be made again: {cause}")
        self.graph, self.key = graph, key


def _made_with(workspace: Workspace, graph: Graph, key: str) -> dict[str, str]:
    code = {"package": fivestar_pipeline.__version__, "code": graph.code_version, "polars": pl.__version__}
    return code | rule_versions(workspace, graph, key) | graph.settings(workspace, key)


def is_current(workspace: Workspace, graph: Graph, stored: Stored, release: Release) -> bool:
    """Whether building it from this release would change nothing."""
    manifest = stored.manifest
    return (
        manifest.release.digest == release.digest
        and digest_of(manifest.made_with) == digest_of(_made_with(workspace, graph, stored.key))
        and manifest.leans_on == graph.depends_on(workspace, stored)
    )


def update(
    workspace: Workspace, graph: Graph, key: str, release: Release | None = None, afresh: bool = False
) -> Update:
    """Bring a partition up to date with just this release; by default, with the one that it was built from."""
    with workspace.store.turn(graph.cadence, key):
        chosen = release or workspace.store.require(graph.cadence, key).manifest.release
        if release is None or release.brought:
            chosen = _joined(workspace, graph, key, chosen)
        done = _commit(Draft(workspace, graph, key, chosen, afresh))
        if release:
            workspace.store.raw.record_release(graph.cadence, key, chosen)
        return done


def publish(draft: Draft, by_hand: bool = False) -> Update:
    """Another run may have published this partition or a neighbour since the draft began, so it looks again.

    Only files that were given `by_hand` may replace a month with far fewer homes.
    """
    workspace, graph, key, release = draft.workspace, draft.graph, draft.key, draft.release
    with workspace.store.turn(graph.cadence, key):
        # A draft of what was stored brings nothing, and must not undo a release that came meanwhile.
        if draft.earlier and release == draft.earlier.manifest.release:
            release = workspace.store.standing_release(graph.cadence, key) or release
        draft = draft.renewed(release := _joined(workspace, graph, key, release))
        if not by_hand:
            refuse_far_fewer(draft)
        done = _commit(draft)
        workspace.store.raw.record_release(graph.cadence, key, release)
        return done


def _joined(workspace: Workspace, graph: Graph, key: str, release: Release) -> Release:
    return replace(graph.join(workspace, key, release) if graph.join else release, brought=None)


def make_tables(draft: Draft) -> list[TableResult]:
    pool, waits = ThreadPoolExecutor(_TABLES_AT_ONCE), True
    try:
        return list(pool.map(draft.table, draft.graph.ancestors))
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        pool.shutdown(waits, cancel_futures=True)


def _commit(draft: Draft) -> Update:
    workspace, graph, key, earlier = draft.workspace, draft.graph, draft.key, draft.earlier
    if earlier and is_current(workspace, graph, earlier, draft.release) and not earlier.damaged_tables():
        workspace.store.show(earlier)
        workspace.store.drafts(graph.cadence, key).clear()
        return Update(earlier, rebuilt=False)
    tables = make_tables(draft)
    externals = [draft.result(node.name) for node in graph.of_kind("external")]
    parts: list[TableResult | Noted[Any]] = [
        *tables,
        *externals,
        *(draft.result(node.name) for node in graph.of_kind("summary")),
    ]
    manifest = Manifest(
        draft.release,
        _made_with(workspace, graph, key),
        {name: digest for each in externals for name, digest in each.value.depends_on.items()},
        list(dict.fromkeys([*draft.release.notes, *(note for part in parts for note in part.notes)])),
        {name: fact for part in parts for name, fact in part.facts.items()}
        | {CODE: {table.name: graph.code_versions[table.name] for table in tables}}
        | fuller_fact(draft),
    )
    return Update(workspace.store.commit(graph.cadence, key, tables, manifest), rebuilt=True)


def settle(workspace: Workspace, graph: Graph) -> Iterator[Stored]:
    """Rebuild, in order, each partition whose neighbours have changed, in this graph and in those that it feeds.

    Every run ends with this, so whichever of several runs commits last leaves the same tables. It also finishes the
    copies for glob readers that a killed run left undone. One that cannot be rebuilt stops no other.
    """
    failure = None
    for each, key in _unsettled(workspace, graph):
        try:
            if (done := update(workspace, each, key)).rebuilt:
                yield done.stored
        except FivestarError as error:
            failure = failure or Unsettled(each, key, error)
    if failure:
        raise failure


def catch_up(workspace: Workspace, graph: Graph) -> list[Stored]:
    """`settle`, and then the reports of what it made again."""
    try:
        return list(settle(workspace, graph))
    finally:
        rewrite_reports(workspace)


def rewrite_reports(workspace: Workspace) -> list[str]:
    for month in (months := workspace.outdated_reports()):
        from fivestar_pipeline.report.writing import write_report

        write_report(workspace, month)
    return months


def _unsettled(workspace: Workspace, graph: Graph) -> Iterator[tuple[Graph, str]]:
    for each in (graph, *graph.feeds):
        for key in workspace.store.keys(each.cadence):
            try:
                stored = workspace.store.require(each.cadence, key)
                if stored.manifest.leans_on == each.depends_on(workspace, stored) and workspace.store.is_shown(stored):
                    continue
            except StoreError:
                continue  # `verify` mends a damaged manifest; it must not stop the other partitions.
            yield each, key
