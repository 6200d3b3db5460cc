"""Shows what a command did in the instance that the UI reads."""

import logging
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import dagster as dg

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.orchestration.names import JOBS
from fivestar_pipeline.orchestration.partitions import PARTITIONS
from fivestar_pipeline.orchestration.resources import DRAFTS, Drafts
from fivestar_pipeline.orchestration.runs import QUIET
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.files import LocalFiles
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.workspace import Workspace

# With no handler, Python would print Dagster's remarks on a failed run beside our own message.
logging.getLogger("dagster").addHandler(logging.NullHandler())


def open_instance(settings: Settings) -> dg.DagsterInstance:
    return _instance(instance_home(settings))


@cache
def _instance(home: Path) -> dg.DagsterInstance:
    # Two first runs at once would both create the instance's databases.
    with LocalFiles(home).lock("instance"):
        return dg.DagsterInstance.from_config(str(home))


class _Failed(Drafts):
    """Fails a run's first step as the command failed, without doing its work again."""

    def __init__(self, workspace: Workspace, error: Exception) -> None:
        super().__init__(workspace)
        self.error = error

    def fetch(self, graph: Graph, key: str) -> Release | str:
        raise self.error

    def of(self, graph: Graph, key: str, fetched: Callable[[], str | None]) -> Draft | None:
        raise self.error


def record_failure(workspace: Workspace, graph: Graph, key: str, error: Exception, table: str | None) -> str | None:
    """Only a run can turn a partition red. This one is of the `table` that failed and what follows it, or of all."""
    from fivestar_pipeline.definitions import defs

    if not PARTITIONS[graph.cadence].has_partition_key(key):
        return None
    after = [name for name, ancestors in graph.ancestors.items() if table in (name, *ancestors)]
    # The UI shows a run's config, so what the environment gives, secrets among it, stays out.
    inherited = Settings.from_environment().values
    overrides = {name: value for name, value in workspace.settings.values.items() if inherited.get(name) != value}
    resources = {**(defs.resources or {}), DRAFTS: _Failed(workspace, error)}
    failing = dg.Definitions(defs.assets, jobs=defs.jobs, resources=resources, asset_checks=defs.asset_checks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        warnings.simplefilter("ignore", dg.BetaWarning)
        result = failing.resolve_job_def(JOBS[graph.cadence]).execute_in_process(
            run_config={**QUIET, "resources": {"fivestar": {"config": {"settings": overrides}}}},
            instance=open_instance(workspace.settings),
            partition_key=key,
            asset_selection=[dg.AssetKey(name) for name in (*after, graph.publish_asset)] if after else None,
            raise_on_error=False,
        )
    return result.run_id
