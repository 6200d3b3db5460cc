"""Runs one month for the command line, through the same assets as the UI."""

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.pipeline.month import MONTH
from fivestar_pipeline.pipeline.product import Update, intact_version, is_current, is_settled
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.sources.monthly import MonthlySource
from fivestar_pipeline.store.records import MONTHLY


def run_month(workspace: Workspace, source: MonthlySource, month: str) -> Update | None:
    """None when the source has no such month. An unchanged month is passed over without starting Dagster."""
    workspace.book.in_force(month)
    try:
        if (release := source.fetch(month)) is None:
            return None
        stored = intact_version(workspace, MONTHLY, month)
        if stored and is_current(workspace, MONTH, stored, release) and is_settled(workspace, MONTH):
            return Update(stored, rebuilt=False)
    except InputError:
        pass  # The run meets the same fault, and records it where the UI shows it.
    from fivestar_pipeline.orchestration.interrupts import interruptible
    from fivestar_pipeline.orchestration.running import run_job

    with interruptible():
        run_job(workspace.settings, "monthly_rating", month)
    return Update(workspace.store.require(MONTHLY, month), rebuilt=True)
