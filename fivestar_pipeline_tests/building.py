"""Builds months without Dagster, for the tests that are not about it."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.publish import settle, update
from fivestar_pipeline.graphs.monthly import MONTH
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.monthly import PathSource
from fivestar_pipeline.workspace import Workspace

_MADE = {}


@contextmanager
def sharing_tables():
    """Takes a table that another test has made from the same inputs, rules and code. Even a small month costs a second.

    Not for a test that patches how a table is made, or that compares two ways of making it from the same files.
    """
    make = Draft._make

    def once(draft, node, version):
        if draft.afresh or version not in _MADE:
            _MADE[version] = make(draft, node, version)
        return replace(_MADE[version])

    with patch.object(Draft, "_make", once):
        yield


def workspace_at(folder, **settings):
    return Workspace(Settings({"DATA_DIR": str(folder), **settings}))


def build_month(workspace, source, month=None):
    files = PathSource([str(source)], workspace.store, month)
    month = month or files.latest()
    release = files.fetch(month)
    workspace.store.raw.record_release(MONTH.cadence, month, release)
    stored = update(workspace, MONTH, month, release).stored
    list(settle(workspace, MONTH))
    return stored


def agreement(stored):
    """Each stage's (agreeing, compared, carried)."""
    return {
        row[0]: row[1:] for row in stored.table("reconciliation")["stage", "agreeing", "compared", "carried"].rows()
    }
