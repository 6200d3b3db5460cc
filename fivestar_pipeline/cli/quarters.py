"""`fivestar run --quarter`, and the quarters of a backfill."""

import sys
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.output import warn
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import FIRST_QUARTER, first_day, months_between, quarter_of
from fivestar_pipeline.settings import Settings

if TYPE_CHECKING:
    from fivestar_pipeline.pipeline.product import Update
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.quarterly import QuarterlySource

FAILED = "failed"

Row = tuple[str, str, str]
"""A month or a quarter, what happened to it, and the detail."""


def run_quarter(settings: Settings, quarter: str) -> None:
    """Build one quarter and print its summary. The five before it are built first, if turnover can use them."""
    from fivestar_pipeline.cli.quarter_summary import print_quarter

    if quarter < FIRST_QUARTER:
        raise FivestarError(f"{quarter} is before the first Payroll-Based Journal data, of {FIRST_QUARTER}.")
    workspace, source = _opened(settings.with_values(ASKED_QUARTER=quarter))
    failures = []
    for earlier in source.for_turnover(quarter) if quarter in source.quarters() else ():
        _, outcome, detail = _row(workspace, source, earlier)
        print(f"{earlier}, for turnover: {outcome}", file=sys.stderr)
        failures += [detail] * (outcome == FAILED)
    if (done := build_quarter(workspace, source, quarter)) is None:
        raise FivestarError(source.why_not(quarter))
    print_quarter(workspace, done)
    if failures:
        raise FivestarError(f"{quarter} is stored, but an earlier quarter of its six is not. {failures[0]}")


def backfill_quarters(settings: Settings, first_month: str, last_month: str) -> list[Row]:
    """Build the source's quarters that a range of months uses or lies in."""
    from fivestar_pipeline.pipeline.quarter_link import usual_quarter

    workspace, source = _opened(settings)
    months = months_between(first_month, last_month)
    used = {usual_quarter(workspace.book.in_force(month)) for month in months}
    wanted = {key for key in used | {quarter_of(first_day(month)) for month in months} if key and key >= FIRST_QUARTER}
    if not wanted:
        return []
    try:
        held = wanted & set(source.quarters())
        held |= {earlier for quarter in held for earlier in source.for_turnover(quarter)}
    except FivestarError as error:
        # No month needs a quarter, so a catalog of quarters that cannot be had stops none.
        warn(f"No quarter is built, and staffing rests on CMS's hours: {error}")
        return []
    unplaced = [("quarters", FAILED, str(fault)) for fault in source.holdings.unplaced()]
    return [*unplaced[:1], *(_row(workspace, source, quarter) for quarter in sorted(held))]


def _opened(settings: Settings) -> tuple["Workspace", "QuarterlySource"]:
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.quarterly import quarterly_source

    workspace = Workspace(settings)
    return workspace, quarterly_source(settings, workspace.store)


def _row(workspace: "Workspace", source: "QuarterlySource", quarter: str) -> Row:
    try:
        if (done := build_quarter(workspace, source, quarter)) is None:
            return quarter, "no release", source.why_not(quarter)
    except (FivestarError, OSError) as error:
        return quarter, FAILED, str(error)
    manifest = done.stored.manifest
    # A quarter that is run for a later one is expected to lack its own six.
    for warning in manifest.warnings if done.rebuilt and not workspace.settings.text("ASKED_QUARTER") else ():
        warn(f"{quarter}: {warning}")
    homes = max(manifest.tables[name]["rows"] for name in ("staffing_levels", "pbj_employees", "case_mix"))
    return quarter, "built" if done.rebuilt else "unchanged", f"{homes:,} homes"


def build_quarter(workspace: "Workspace", source: "QuarterlySource", quarter: str) -> "Update | None":
    from fivestar_pipeline.cli.running import run_partition
    from fivestar_pipeline.pipeline.quarter import QUARTER

    return run_partition(workspace, QUARTER, quarter, source.fetch)
