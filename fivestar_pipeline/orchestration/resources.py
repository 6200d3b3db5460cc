"""What the assets are given to work with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import dagster as dg
from pydantic import Field

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.publish import make_tables
from fivestar_pipeline.orchestration.liveness import alive
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.deadline import in_background
from fivestar_pipeline.sources.gaps import note_gap
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.workspace import Workspace

FIVESTAR, DRAFTS, TABLES = "fivestar", "fivestar_drafts", "fivestar_tables"
"""The keys of our resources: `Fivestar`, `Drafts` and the IO manager."""


class Fivestar(dg.ConfigurableResource):
    """The store, the source and the rules. They are set from the environment, and a run may override them."""

    source: str = Field(default="", description="`cms`, `sample` or a path. By default FIVESTAR_SOURCE, or `cms`.")
    data_dir: str = Field(default="", description="By default FIVESTAR_DATA_DIR, or `data`.")
    settings: dict[str, str] = Field(
        default={}, description="Other FIVESTAR_* variables, by their names without the prefix."
    )

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Fivestar"]:
        run, instance = context.run, context.instance
        with alive(instance, run.run_id) if run and instance and instance.is_persistent else nullcontext():
            yield self

    def workspace(self) -> Workspace:
        return Workspace(
            Settings.from_environment(**self.settings).with_values(
                SOURCE=self.source or None, DATA_DIR=self.data_dir or None
            )
        )


def workspace_of(context: Any, names: Names) -> Workspace:
    """From the context of a step, a resource, a sensor or a schedule."""
    fivestar: Fivestar = getattr(context.resources, names.of(FIVESTAR))
    return fivestar.workspace()


class Drafts:
    """The partitions that the steps of one run are making, so that those in one process share their work."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._just_fetched: Draft | None = None
        self._drafts: dict[tuple[Graph, str], Draft] = {}

    def fetch(self, graph: Graph, key: str) -> Release | str:
        """The source's release, or else the stored partition's, or else why there is none."""
        store = self.workspace.store
        if isinstance(release := graph.fetch(self.workspace, key), str):
            if not (stored := store.readable(graph.cadence, key)):
                note_gap(store, graph.cadence, key, release)
                return release
            release = stored.manifest.release
        store.record_release(graph.cadence, key, release)
        self._drafts[graph, key] = self._just_fetched = Draft(self.workspace, graph, key, release)
        return release

    def of(self, graph: Graph, key: str, fetched: Callable[[], str | None]) -> Draft | None:
        """None when no release is recorded. `fetched` gives the digest of one that this run got in another process.

        Any other that was never published may have been refused, so the source is asked again.
        """
        store = self.workspace.store
        if (graph, key) not in self._drafts and (recorded := store.raw.releases(graph.cadence, key)):
            own = {release.digest: release for release in recorded}.get(fetched() or "")
            if own or recorded[-1] == store.standing_release(graph.cadence, key):
                self._drafts[graph, key] = Draft(self.workspace, graph, key, own or recorded[-1])
            else:
                self.fetch(graph, key)
                self._just_fetched = None
        return self._drafts.get((graph, key))

    def work_ahead(self) -> None:
        """A step that finds the release step's draft shares its process with the rest.

        Their tables are then made while Dagster records the steps before. A failure waits for its own step.
        """
        if draft := self._just_fetched:
            self._just_fetched = None
            in_background(partial(make_tables, draft))
