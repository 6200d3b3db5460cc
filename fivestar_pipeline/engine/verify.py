"""Checks every stored file against its hash, and rebuilds damaged tables from the raw bytes, offline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.publish import make_tables, settle, update
from fivestar_pipeline.errors import FivestarError, InputError, ManifestError
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.workspace import Workspace


@dataclass(frozen=True)
class Finding:
    place: str
    problem: str
    outcome: str
    mended: bool


def verify(workspace: Workspace, graphs: Sequence[Graph], mend: bool, rebuild_all: bool) -> Iterator[Finding]:
    """`graphs` come in the order in which they lean on one another."""
    store = workspace.store
    needed = set(store.raw.hashes())
    for graph in graphs:
        for key in sorted({*store.keys_ever_built(graph.cadence), *gone(workspace, graph)}):
            problem, releases = examine(workspace, graph, key)
            release = next(iter(releases), None) or store.standing_release(graph.cadence, key)
            needed.update(file.sha256 for file in (release.files if release else ()))
            if problem and not mend:
                yield Finding(key, problem, "not mended", mended=False)
            elif problem or rebuild_all:
                yield Finding(key, problem or "whole", *_rebuild(workspace, graph, key, releases))
        if mend:
            try:
                list(settle(workspace, graph))
            except FivestarError as error:
                yield Finding(graph.cadence.folder, "some of what is stored is out of date", str(error), mended=False)
    for sha256 in sorted(needed):
        if not store.raw.is_intact(sha256):
            outcome = f"run its source again: {store.raw.origin(sha256)}"
            yield Finding(f"raw file {sha256[:12]}", "damaged or missing", outcome, mended=False)
    for month in workspace.outdated_reports():
        yield Finding(
            month, "its report is out of date", *(_rewrite(workspace, month) if mend else ("not mended", False))
        )


def gone(workspace: Workspace, graph: Graph) -> Iterator[str]:
    """The partitions that were published, and of which only the releases remain."""
    raw, cadence = workspace.store.raw, graph.cadence
    for key in sorted({*raw.released_keys(cadence)} - {*workspace.store.keys_ever_built(cadence)}):
        unknown = raw.published(cadence, key, or_unknown=True)
        if raw.published(cadence, key) or not all(_is_refused(workspace, graph, key, each) for each in unknown):
            yield key


def _is_refused(workspace: Workspace, graph: Graph, key: str, release: Release) -> bool:
    try:
        make_tables(Draft(workspace, graph, key, release))
    except FivestarError as error:
        return isinstance(error, InputError)
    return False


def examine(workspace: Workspace, graph: Graph, key: str) -> tuple[str | None, Sequence[Release | None]]:
    """What is wrong, and the releases to try in rebuilding it. None is that of its manifest, which is then sound."""
    store = workspace.store
    stored = store.readable(graph.cadence, key)
    if not stored or store.has_changed_manifest(stored) or _lacks_an_entry(workspace, graph, stored):
        releases = store.raw.published(graph.cadence, key, or_unknown=True)
        if stored and (not releases or stored.manifest.release in store.raw.releases(graph.cadence, key)):
            releases.insert(0, stored.manifest.release)
        return "its manifest is damaged or missing", releases
    if not (damaged := stored.damaged_tables()) and not store.is_shown(stored):
        return "the copies that other programs read are unfinished", [None]
    damaged = damaged or store.damaged_copies(stored)
    return f"damaged or missing: {', '.join(damaged)}" if damaged else None, [None]


def changed_manifests(workspace: Workspace, graphs: Sequence[Graph]) -> Iterator[str]:
    store = workspace.store
    for cadence in (graph.cadence for graph in graphs):
        for key in store.keys(cadence):
            if (stored := store.readable(cadence, key)) and store.has_changed_manifest(stored):
                yield key


def _lacks_an_entry(workspace: Workspace, graph: Graph, stored: Stored) -> bool:
    """This much shows without a checksum."""
    try:
        graph.depends_on(workspace, stored)
    except FivestarError as error:
        return isinstance(error, ManifestError) and error.key == stored.key
    return False


def _rewrite(workspace: Workspace, month: str) -> tuple[str, bool]:
    from fivestar_pipeline.report.writing import write_report

    try:
        write_report(workspace, month)
    except FivestarError as error:
        return f"cannot be written again: {error}", False
    return "written again", True


def _rebuild(workspace: Workspace, graph: Graph, key: str, releases: Sequence[Release | None]) -> tuple[str, bool]:
    failure = "no release of it is recorded. Run its source again."
    for release in releases:
        try:
            update(workspace, graph, key, release, afresh=True)
        except InputError as error:
            failure = str(error)
        except FivestarError as error:
            # An older release must not take the place of one whose raw file is only waiting to be restored.
            return f"cannot be rebuilt: {error}", False
        else:
            return "rebuilt from the raw files", True
    return f"cannot be rebuilt: {failure}", False
