"""Writes the HTML report of a stored month."""

from pathlib import Path

from fivestar_pipeline.pipeline.working import rules_of
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.report.data import report_parts
from fivestar_pipeline.report.exports import write_whole
from fivestar_pipeline.report.page import report_page
from fivestar_pipeline.store.records import MONTHLY

# Ten years of refreshes keeps a national report well under 50 MB.
HISTORY_MONTHS = 120


def write_report(workspace: Workspace, month: str | None = None, output: Path | None = None) -> Path:
    """The latest month by default, to `reports/MONTH.html` in the store's folder."""
    store = workspace.store
    stored = store.require(MONTHLY, month)
    earlier = [key for key in store.keys(MONTHLY) if key < stored.key][1 - HISTORY_MONTHS :]
    history = [*(store.require(MONTHLY, key) for key in earlier), stored]
    parts = report_parts(stored, rules_of(workspace, stored), history, store.fictional)
    path = (output or workspace.settings.store_dir / "reports" / f"{stored.key}.html").absolute()
    write_whole(path, report_page(stored.key, store.fictional, parts).encode())
    return path
