"""Builds quarters without Dagster, for the tests that are not about it."""

from fivestar_pipeline.engine.publish import settle, update
from fivestar_pipeline.graphs.quarterly import QUARTER
from fivestar_pipeline.sources.quarterly import quarterly_source


def build_quarter(workspace, quarter, *sources):
    settings = workspace.settings.with_values(SOURCE="\n".join(map(str, sources)))
    release = quarterly_source(settings, workspace.store).fetch(quarter)
    workspace.store.raw.record_release(QUARTER.cadence, quarter, release)
    stored = update(workspace, QUARTER, quarter, release).stored
    list(settle(workspace, QUARTER))
    return stored
