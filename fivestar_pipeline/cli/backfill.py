"""`fivestar backfill`: every refresh that the source has in a range of months."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, add_source, command, month_type, settings_of
from fivestar_pipeline.cli.output import note_if_fictional, plain, print_table, warn
from fivestar_pipeline.cli.quarters import FAILED, Row, backfill_quarters
from fivestar_pipeline.cli.startup import load_pandera
from fivestar_pipeline.errors import FivestarError, StoreError
from fivestar_pipeline.periods import months_between
from fivestar_pipeline.settings import CMS

if TYPE_CHECKING:
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.monthly import MonthlySource
    from fivestar_pipeline.store.partition import Stored
    from fivestar_pipeline.store.records import Release

Fetch = Callable[[str], "Release | None"]


def register(commands: Commands) -> None:
    summary = "Rate every refresh in a range of months. Run it again to resume."
    parser = command(commands, "backfill", summary, _backfill)
    parser.add_argument(
        "--from", dest="first", type=month_type, required=True, metavar="YYYY-MM", help="the first month"
    )
    parser.add_argument("--to", dest="last", type=month_type, required=True, metavar="YYYY-MM", help="the last month")
    add_source(parser)


def _backfill(args: argparse.Namespace) -> int:
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.monthly import monthly_source
    from fivestar_pipeline.sources.scan import origins

    if args.first > args.last:
        raise FivestarError(f"--from {args.first} is after --to {args.last}. Swap them.")
    workspace = Workspace(settings := settings_of(args))
    # A wrong path or rule file is said once, and not for each month.
    workspace.book.in_force(args.first)
    if settings.sources != [CMS]:
        origins(settings.sources)
    source = monthly_source(settings, workspace.store)
    rows = list(backfill_quarters(settings, args.first, args.last))
    months = months_between(args.first, args.last)
    # A month may be rated again by the run of the one before it, and then look unchanged in its own turn.
    versions = {month: _version(workspace, month) for month in months}
    fetch = cache(source.fetch)
    try:
        for month, following in zip(months, [*months[1:], None], strict=True):
            with _working_ahead(workspace, fetch, month, following):
                rows.append(row := _month(workspace, source, fetch, month, versions[month]))
            print(f"{month}: {row[1]}", file=sys.stderr)
    finally:
        note_if_fictional(workspace.store.fictional)
        print_table(["period", "outcome", "detail"], rows)
    outcomes = Counter(outcome for _, outcome, _ in rows)
    print(f"\n{', '.join(f'{count} {plain(outcome)}' for outcome, count in outcomes.items())}.")
    if failed := [key for key, outcome, _ in rows if outcome == FAILED]:
        raise FivestarError(f"{', '.join(failed)} failed; the table says why. Running again redoes only what is left.")
    return 0


def _working_ahead(
    workspace: "Workspace", fetch: Fetch, month: str, following: str | None
) -> AbstractContextManager[None]:
    """The following month is read while this one is rated, and rated as soon as this one is stored."""
    from fivestar_pipeline.pipeline.month import MONTH, read_month_ahead
    from fivestar_pipeline.pipeline.product import build_ahead, intact_version, on_commit

    # Downloads keep to their turn, and a month's faults are met and told in its own.
    with suppress(FivestarError, OSError):
        if following and workspace.settings.sources != [CMS] and (release := fetch(following)):
            load_pandera()
            read_month_ahead(workspace, following, release)

            def build_following(stored: "Stored") -> None:
                if stored.key == month:
                    with suppress(FivestarError, OSError):
                        earlier = intact_version(workspace, MONTH.cadence, following)
                        build_ahead(workspace, MONTH, following, release, earlier)

            return on_commit(build_following)
    return nullcontext()


def _version(workspace: "Workspace", month: str) -> str | None:
    from fivestar_pipeline.store.records import MONTHLY

    try:
        return workspace.store.require(MONTHLY, month).manifest.version
    except StoreError:
        return None


def _month(workspace: "Workspace", source: "MonthlySource", fetch: Fetch, month: str, version: str | None) -> Row:
    from fivestar_pipeline.cli.running import run_partition
    from fivestar_pipeline.pipeline.month import MONTH

    try:
        if (done := run_partition(workspace, MONTH, month, fetch)) is None:
            return month, "no release", source.why_not(month)
        manifest = done.stored.manifest
        rated = manifest.version != version
        for warning in manifest.warnings if rated else ():
            warn(f"{month}: {warning}")
        return month, "rated" if rated else "unchanged", f"{manifest.tables['providers']['rows']:,} homes"
    except (FivestarError, OSError) as error:
        return month, FAILED, str(error)
