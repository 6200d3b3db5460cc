"""`fivestar run --quarter`, and the quarters of a backfill."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.output import warn
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import FIRST_QUARTER, first_day, months_between, quarter_of
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    from fivestar_pipeline.cli.running import Runner
    from fivestar_pipeline.sources.quarterly import QuarterlySource
    from fivestar_pipeline.workspace import Workspace

FAILED, NO_RELEASE = "failed", "no release"
_WORTH_TELLING_SECONDS = 30

Row = tuple[str, str, str]
"""A month or a quarter, what happened to it, and the detail."""


def run_quarter(runner: "Runner", quarter: str, details: bool) -> None:
    """Build one quarter and print its summary. The five before it are built first, if turnover can use them."""
    from fivestar_pipeline.cli.quarter_summary import print_quarter
    from fivestar_pipeline.graphs import QUARTER
    from fivestar_pipeline.sources.quarterly import quarterly_source

    if quarter < FIRST_QUARTER:
        raise FivestarError(f"{quarter} is before the first Payroll-Based Journal data, of {FIRST_QUARTER}.")
    source = quarterly_source(runner.workspace.settings, runner.workspace.store)
    failures = []
    for earlier in source.for_turnover(quarter) if quarter in source.quarters() else ():
        _, outcome, detail = _row(runner, source, earlier)
        print(f"{earlier}, for turnover: {outcome}", file=sys.stderr)
        failures += [detail] * (outcome == FAILED)
    if (done := runner.run(QUARTER, quarter, source.fetch)) is None:
        raise FivestarError(source.why_not(quarter))
    print_quarter(runner.workspace, done, details)
    if failures:
        raise FivestarError(f"{quarter} is stored, but not an earlier one that its turnover needs. {failures[0]}")


def quarters_of(workspace: "Workspace", source: "QuarterlySource", months: list[str]) -> list[str]:
    """The source's quarters that these months use or lie in, and those that their turnover needs."""
    from fivestar_pipeline.records.month_link import usual_quarters
    from fivestar_pipeline.sources.quarterly import records_choice

    used = {key for month in months for key in usual_quarters(workspace.book.in_force(month))}
    wanted = {key for key in used | {quarter_of(first_day(month)) for month in months} if key >= FIRST_QUARTER}
    if not wanted or records_choice(workspace.settings) == "none":
        return []
    held = wanted & set(source.quarters())
    return sorted(held | {earlier for quarter in held for earlier in source.for_turnover(quarter)})


def backfill_quarters(runner: "Runner", first_month: str, last_month: str) -> Iterator[Row]:
    """Each quarter's run ends by rating again the stored months that use it."""
    from fivestar_pipeline.sources.quarterly import quarterly_source, records_choice

    if records_choice((workspace := runner.workspace).settings) == "none":
        return
    source = quarterly_source(workspace.settings, workspace.store)
    try:
        quarters = quarters_of(workspace, source, months_between(first_month, last_month))
    except FivestarError as error:
        # No month needs a quarter, so a catalog of quarters that cannot be had fails none.
        warn(f"No quarter is built, and staffing rests on CMS's hours: {error}")
        return
    if quarter_of(first_day(last_month)) >= FIRST_QUARTER:
        yield from [("quarters", FAILED, str(fault)) for fault in source.holdings.unplaced()[:1]]
    yield from with_progress((_row(runner, source, quarter) for quarter in quarters), len(quarters))


def with_progress(rows: Iterable[Row], count: int) -> Iterator[Row]:
    """A line on standard error as each period ends."""
    from fivestar_pipeline.sources.needs import time_text

    began = time.monotonic()
    for done, row in enumerate(rows, 1):
        left_seconds = (time.monotonic() - began) / done * (count - done)
        left = f", {time_text(left_seconds)} left" if left_seconds >= _WORTH_TELLING_SECONDS else ""
        print(f"{row[0]}: {row[1]} ({done} of {count}{left})", file=sys.stderr)
        yield row


def _row(runner: "Runner", source: "QuarterlySource", quarter: str) -> Row:
    from fivestar_pipeline.graphs import QUARTER

    try:
        if (done := runner.run(QUARTER, quarter, source.fetch)) is None:
            return quarter, NO_RELEASE, source.why_not(quarter)
    except (FivestarError, OSError) as error:
        return quarter, FAILED, str(error)
    manifest = done.stored.manifest
    # A quarter that is run for a later one is expected to lack its own six.
    for warning in manifest.warnings if done.rebuilt and not runner.workspace.settings.text("ASKED_QUARTER") else ():
        warn(f"{quarter}: {warning}")
    homes = max(manifest.tables[name]["rows"] for name in ("staffing_levels", "pbj_employees", "case_mix"))
    return quarter, "built" if done.rebuilt else "unchanged", counted(homes, "home")
