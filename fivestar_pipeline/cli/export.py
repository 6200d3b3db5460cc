"""`fivestar export`: a stored table of one month or many, or all of them as a dataset."""

import argparse
import sys
from pathlib import Path

from fivestar_pipeline.cli.arguments import Commands, add_range, command, month_type, quarter_type, reading_workspace
from fivestar_pipeline.cli.output import plain, warn
from fivestar_pipeline.cli.table_output import add_output, write_table
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.words import counted


def register(commands: Commands) -> None:
    parser = command(commands, "export", "Write a stored table, or all of them, to a file.", _export)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("asset", nargs="?", metavar="TABLE", help="a table, such as panel or rating_snapshot")
    what.add_argument("--all", action="store_true", help="every table as Parquet, described, in the folder --output")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--month", type=month_type, metavar="YYYY-MM", help="by default, the latest that has the table")
    which.add_argument("--quarter", type=quarter_type, metavar="YYYYQn", help="for a quarterly table")
    which.add_argument("--period", type=str.lower, help="for a QIP table: 2020-09 to 2020-12, or aggregate")
    add_range(parser)
    add_output(parser, "standard output by default")
    only = parser.add_argument_group("filters")
    only.add_argument("--state", action="append", default=[], metavar="XX", help="may repeat")
    only.add_argument("--chain", metavar="NAME", help="a chain's name, or part of it")
    only.add_argument("--ccn", action="append", default=[], metavar="CCN", help="may repeat")
    only.add_argument("--homes", type=Path, metavar="FILE", help="CCNs, one to a line, or a table with a ccn column")


def _export(args: argparse.Namespace) -> None:
    from fivestar_pipeline.insights.selection import Filters, chosen_table
    from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY

    if args.all:
        return _export_all(args)
    store, homes = reading_workspace(args).store, None
    if args.homes:
        from fivestar_pipeline.reading.home_list import read_home_list

        homes = read_home_list(args.homes)
    keys = {MONTHLY: args.month, QUARTERLY: args.quarter, QIP: args.period}
    filters = Filters(args.state, args.chain, args.ccn, homes)
    rows, covered, warnings = chosen_table(store, args.asset, keys, (args.first, args.last), filters)
    warn(*warnings)
    return write_table(args, rows, args.asset, covered, store.fictional)


def _export_all(args: argparse.Namespace) -> None:
    from fivestar_pipeline.dataset import write_dataset
    from fivestar_pipeline.insights.selection import find_months

    if args.output in (None, Path("-")):
        raise FivestarError("--all writes many files. Give their folder with --output.")
    narrowed = (args.quarter, args.period, args.state, args.chain, args.ccn, args.homes)
    if any(narrowed) or args.format not in (None, "parquet") or (args.month and (args.first or args.last)):
        raise FivestarError("--all writes whole tables as Parquet. It takes only --month, or --from and --to.")
    store, ends = reading_workspace(args).store, (args.month or args.first, args.month or args.last)
    tables, warnings = write_dataset(store, find_months(store, *ends), args.output.expanduser(), only_months=any(ends))
    warn(*warnings)
    print(f"Wrote {counted(tables, 'table')} and datapackage.json to {plain(args.output)}.", file=sys.stderr)
