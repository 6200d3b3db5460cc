"""Says on the terminal what the UI would show in red."""

import shlex
from collections.abc import Iterator

from fivestar_pipeline.engine.build import AsStored
from fivestar_pipeline.engine.fewer_homes import HOMES, fuller_of
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.workspace import Workspace


def red_checks(workspace: Workspace, graph: Graph, stored: Stored) -> Iterator[str]:
    yield from failed_checks(workspace, graph, stored)
    yield from fewer_homes(workspace, stored)


def failed_checks(workspace: Workspace, graph: Graph, stored: Stored) -> Iterator[str]:
    build = AsStored(workspace, graph, stored)
    for check in (each for each in graph.checks if each.is_error):
        passed, why, _ = build.call(check.function)
        if passed is False:
            yield f"The check {check.name} failed for {stored.key}, which is stored anyway. {why}"


def fewer_homes(workspace: Workspace, stored: Stored) -> Iterator[str]:
    if fuller := fuller_of(stored):
        words = ["fivestar", "run", "--month", stored.key, "--restore", "--data-dir", str(workspace.settings.store_dir)]
        yield (
            f"{stored.key} had {fuller.homes:,} homes, and was replaced by a re-release with far fewer: "
            f"{stored.manifest.tables[HOMES]['rows']:,}. To get the fuller month back, run `{shlex.join(words)}`."
        )
