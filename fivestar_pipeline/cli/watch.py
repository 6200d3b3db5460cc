"""`fivestar watch`: what changed for a list's homes, and what is coming."""

import argparse
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, add_homes, command, month_type, reading_workspace
from fivestar_pipeline.cli.output import print_table, warn
from fivestar_pipeline.cli.table_output import add_output, wants_table, write_table
from fivestar_pipeline.errors import FivestarError

if TYPE_CHECKING:
    from fivestar_pipeline.report.watch import Watch


def register(commands: Commands) -> None:
    parser = command(commands, "watch", "List what changed for your own homes, and what is coming, by date.", _watch)
    add_homes(parser, "FIVESTAR_WATCH_HOMES")
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the latest by default")
    add_output(parser, "write it as a table; - is standard output")


def _watch(args: argparse.Namespace) -> None:
    from fivestar_pipeline.reading.home_list import read_home_list
    from fivestar_pipeline.report.watch import stored_watch

    workspace = reading_workspace(args)
    if not (path := args.homes or workspace.settings.text("WATCH_HOMES")):
        raise FivestarError("Name your homes with --homes FILE, or with FIVESTAR_WATCH_HOMES.")
    group_column = args.group_column or (None if args.homes else workspace.settings.text("WATCH_GROUP_COLUMN"))
    watch = stored_watch(workspace, read_home_list(path, group_column), args.month)
    warn(*watch.list_warnings, *watch.notes)
    if wants_table(args):
        write_table(args, watch.rows, "watch", watch.month, workspace.store.fictional)
    else:
        _print(watch)


def _print(watch: "Watch") -> None:
    from fivestar_pipeline.report.watch import date_words

    print(watch.summary)
    titles = {"ccn": "ccn", "provider_name": "home", "group": "group", "what": "what", "why": "why"}
    columns = [name for name in titles if name != "group" or watch.rows["group"].count()]
    for heading, rows in watch.sections():
        print(f"\n{heading}")
        lines = ([date_words(row), *(row[name] or "" for name in columns)] for row in rows.rows(named=True))
        print_table(["date", *(titles[name] for name in columns)], lines)
