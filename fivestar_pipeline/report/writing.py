"""Writes the HTML report of a stored month, or of some of its homes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.borne_out import rules_to_show
from fivestar_pipeline.reading.faults import a_few
from fivestar_pipeline.report.data import report_parts, watch_part
from fivestar_pipeline.report.exports import writing_whole
from fivestar_pipeline.report.page import report_page
from fivestar_pipeline.report.watch import stored_watch
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT
from fivestar_pipeline.workspace import Workspace

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList

# Ten years of months keeps a national report to about 50 MB at worst.
HISTORY_MONTHS = 120
_FITTED = {"qm_stars": "quality thresholds", "qm_points": "quality tables", "staffing_stars": "staffing cut points"}


def write_report(workspace: Workspace, month: str | None = None, output: Path | None = None) -> Path:
    """The latest month by default, to `reports/MONTH.html` in the store's folder."""
    stored = workspace.store.require(MONTHLY, month)
    return _write(workspace, stored, output or workspace.report_path(stored.key))


def write_list_report(
    workspace: Workspace, homes: "HomeList", month: str | None = None, output: Path | None = None
) -> tuple[Path, list[str]]:
    """By default to `reports/MONTH-LIST.html`. With what the list's author should be told."""
    stored = workspace.store.require(MONTHLY, month)
    known = stored.table("rating_snapshot")["ccn"]
    warnings = homes.warnings(known, stored.key)
    name = re.sub(r"[^\w.]+", "-", Path(homes.name).stem)
    path = output or workspace.reports_dir / f"{stored.key}-{name}.html"
    if path.resolve().parent == workspace.reports_dir.resolve() and re.fullmatch(r"\d{4}-\d\d\.html", path.name):
        raise FivestarError(f"{path} is kept for the report of a whole month. Choose another --output.")
    notes = [f"This report holds only the homes of {homes.name}."]
    if unknown := homes.unknown(known):
        notes[0] += f" Not in this month's files: {a_few(unknown)}."
    return _write(workspace, stored, path, homes, notes), warnings


def _write(
    workspace: Workspace, stored: Stored, path: Path, homes: "HomeList | None" = None, notes: Sequence[str] = ()
) -> Path:
    store = workspace.store
    earlier = [key for key in store.keys(MONTHLY) if key < stored.key][1 - HISTORY_MONTHS :]
    history = [*(store.require(MONTHLY, key) for key in earlier), stored]
    forecasts = workspace.forecasts_by_month().get(stored.key, [])
    parts = report_parts(stored, rules_to_show(workspace, stored), history, store.fictional, forecasts, homes)
    if homes:
        parts["watch"] = watch_part(stored_watch(workspace, homes, stored.key))
    notes = [*notes, *_adopted(stored), *workspace.rules_notes(stored)]
    page = report_page(stored.key, store.fictional, parts, notes)
    with writing_whole(path.absolute()) as file:
        file.write(page.replace("<html", f"{workspace.report_mark(stored)}<html", 1).encode())
    return path.absolute()


def _adopted(stored: Stored) -> list[str]:
    """In brief, as it heads every page. The month's warnings have the figures and the evidence."""
    if (fit := stored.read(ADOPTED_FIT)).is_empty():
        return []
    what = " and ".join(dict.fromkeys(_FITTED[rule.partition(".")[0]] for rule in fit["rule"]))
    months = " and ".join(sorted(set(fit["fitted_in"])))
    return [f"The {what} used here are not CMS's own figures. We fitted them to its stars of {months}."]
