"""`fivestar run --quarter`, and the quarters of a backfill."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.output import warn
from fivestar_pipeline.errors import FivestarError, InputError, StoreError
from fivestar_pipeline.periods import FIRST_QUARTER, first_day, months_between, quarter_of
from fivestar_pipeline.settings import SAMPLE, Settings

if TYPE_CHECKING:
    from fivestar_pipeline.pipeline.product import Update
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.quarterly import QuarterlySource

Row = tuple[str, str, str]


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
        failures += [detail] * (outcome == "failed")
    if (done := _run(workspace, source, quarter)) is None:
        raise FivestarError(source.why_not(quarter))
    print_quarter(workspace, done)
    if failures:
        raise FivestarError(f"{quarter} is stored, but an earlier quarter of its six is not. {failures[0]}")


def backfill_quarters(settings: Settings, first_month: str, last_month: str) -> list[Row]:
    """Build the source's quarters that a range of months uses or lies in.

    Each gets a row: the quarter, what happened, and why.
    """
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
    unplaced = [("quarters", "failed", str(fault)) for fault in source.holdings.unplaced()]
    return [*unplaced[:1], *(_row(workspace, source, quarter) for quarter in sorted(held))]


def sample_quarters() -> list[str]:
    from fivestar_pipeline.sources.quarter_files import quarter_in_name
    from fivestar_pipeline.sources.scan import origins

    return sorted({quarter for file in origins([SAMPLE]) if (quarter := quarter_in_name(file.name))})


def _opened(settings: Settings) -> tuple["Workspace", "QuarterlySource"]:
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.quarterly import quarterly_source

    workspace = Workspace(settings)
    return workspace, quarterly_source(settings, workspace.store)


def _row(workspace: "Workspace", source: "QuarterlySource", quarter: str) -> Row:
    try:
        if (done := _run(workspace, source, quarter)) is None:
            return quarter, "no release", source.why_not(quarter)
    except (FivestarError, OSError) as error:
        return quarter, "failed", str(error)
    manifest = done.stored.manifest
    # A quarter that is run for a later one is expected to lack its own six.
    for warning in manifest.warnings if done.rebuilt and not workspace.settings.text("ASKED_QUARTER") else ():
        warn(f"{quarter}: {warning}")
    homes = max(manifest.tables[name]["rows"] for name in ("staffing_levels", "pbj_employees", "case_mix"))
    return quarter, "built" if done.rebuilt else "unchanged", f"{homes:,} homes"


def _run(workspace: "Workspace", source: "QuarterlySource", quarter: str) -> "Update | None":
    """None when the source has no such quarter. An unchanged one is passed over without starting Dagster."""
    from fivestar_pipeline.pipeline.month import MONTH
    from fivestar_pipeline.pipeline.product import Update, intact_version, is_current, is_settled
    from fivestar_pipeline.pipeline.quarter import QUARTER, quarter_rules

    quarter_rules(workspace, quarter)
    # The run meets the same fault, and records it where the UI shows it.
    with suppress(InputError, StoreError):
        if (release := source.fetch(quarter)) is None:
            return None
        stored = intact_version(workspace, QUARTER.cadence, quarter)
        is_unchanged = stored and is_current(workspace, QUARTER, stored, release)
        if stored and is_unchanged and is_settled(workspace, QUARTER) and is_settled(workspace, MONTH):
            return Update(stored, rebuilt=False)
    from fivestar_pipeline.orchestration.running import run_job

    run_job(workspace.settings, "quarterly_records", quarter)
    return Update(workspace.store.require(QUARTER.cadence, quarter), rebuilt=True)
