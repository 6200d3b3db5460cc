"""`fivestar backfill`: every month of a range that the source has."""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import (
    Commands,
    add_details,
    add_records,
    add_source,
    add_strict,
    command,
    month_type,
    settings_of,
)
from fivestar_pipeline.cli.quarters import FAILED, NO_RELEASE, Row, backfill_quarters, with_progress
from fivestar_pipeline.cli.run import add_fewer_homes
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import months_between
from fivestar_pipeline.settings import CMS
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    from fivestar_pipeline.cli.running import Runner
    from fivestar_pipeline.sources.monthly import MonthlySource
    from fivestar_pipeline.workspace import Workspace


def register(commands: Commands) -> None:
    summary = "Rate every month in a range. Run it again to resume."
    parser = command(commands, "backfill", summary, _backfill)
    parser.add_argument(
        "--from", dest="first", type=month_type, required=True, metavar="YYYY-MM", help="the first month"
    )
    parser.add_argument("--to", dest="last", type=month_type, required=True, metavar="YYYY-MM", help="the last month")
    add_source(parser)
    add_details(parser, "a row for each month and quarter, and each absent table")
    add_records(parser, "follow the months")
    parser.add_argument("--dry-run", action="store_true", help="only say what would be fetched, and the free disk")
    add_strict(parser)
    add_fewer_homes(parser)
    parser.set_defaults(may_be_cut_short=True)


def _backfill(args: argparse.Namespace) -> int:
    from fivestar_pipeline.cli.backfill_plan import plan_backfill, print_plan
    from fivestar_pipeline.cli.backfill_summary import print_backfill
    from fivestar_pipeline.cli.running import running
    from fivestar_pipeline.sources.files.scan import origins
    from fivestar_pipeline.sources.monthly import monthly_source
    from fivestar_pipeline.sources.quarterly import records_choice
    from fivestar_pipeline.workspace import Workspace

    if args.first > args.last:
        raise FivestarError(f"--from {args.first} is after --to {args.last}. Swap them.")
    settings = settings_of(args).with_values(
        RECORDS=args.records, DRY_RUN="1" if args.dry_run else None, ALLOW_FEWER_HOMES=args.allow_fewer_homes
    )
    workspace = Workspace(settings)
    records_choice(settings)
    # A wrong path or rule file is said once, and not for each month.
    workspace.book.in_force(args.first)
    if settings.sources != [CMS]:
        origins(settings.sources)
    source = monthly_source(settings, workspace.store)
    months = months_between(args.first, args.last)
    if settings.sources == [CMS]:
        print("Asking CMS's site what it has.", file=sys.stderr)
    plan = plan_backfill(workspace, source, months)
    if args.dry_run:
        print_plan(plan)
        plan.require_room()
        return 0
    plan.require_room()
    if plan.files:
        print(plan.summary(), file=sys.stderr)
    rows: list[Row] = []
    with running(workspace) as runner:
        try:
            rows += with_progress(_months(runner, source, months), len(months))
            rows += [("files", FAILED, fault) for fault in source.faults()]
            versions = {month: _version(workspace, month) for month, outcome, _ in rows if outcome == "unchanged"}
            rows += backfill_quarters(runner, args.first, args.last)
            rated_again = {month for month, version in versions.items() if _version(workspace, month) != version}
            rows = [(key, "rated" if key in rated_again else outcome, detail) for key, outcome, detail in rows]
        finally:
            print_backfill(workspace.store, rows, args.details)
    if workspace.store.keys(MONTHLY):
        print("Next: `fivestar status` for each month, or `fivestar report` for the latest as a web page.")
    if failed := [key for key, outcome, _ in rows if outcome == FAILED]:
        raise FivestarError(f"{', '.join(failed)} failed; the table says why. Running again redoes only what is left.")
    return 0


def _months(runner: "Runner", source: "MonthlySource", months: list[str]) -> Iterator[Row]:
    """Each month is fetched while the one before it is rated."""
    from fivestar_pipeline.graphs import MONTH
    from fivestar_pipeline.sources.deadline import one_ahead
    from fivestar_pipeline.sources.gaps import note_gap

    # A month may be rated again by the run of the one before it, and then look unchanged in its own turn.
    versions = {month: _version(runner.workspace, month) for month in months}

    def fetch(month: str) -> Release | str:
        return source.fetch(month) or source.why_not(month)

    def release(_: str) -> Release | None:
        return None if isinstance(found := fetched.result(), str) else found

    for month, fetched in zip(months, one_ahead(months, fetch), strict=True):
        try:
            if (done := runner.run(MONTH, month, release)) is None:
                note_gap(runner.workspace.store, MONTH.cadence, month, reason := str(fetched.result()))
                yield month, NO_RELEASE, reason
                continue
        except (FivestarError, OSError) as error:
            yield month, FAILED, str(error)
            continue
        manifest = done.stored.manifest
        is_rated = manifest.version != versions[month]
        yield month, "rated" if is_rated else "unchanged", counted(manifest.tables["providers"]["rows"], "home")


def _version(workspace: "Workspace", month: str) -> str | None:
    stored = workspace.store.readable(MONTHLY, month)
    return stored.manifest.version if stored else None
