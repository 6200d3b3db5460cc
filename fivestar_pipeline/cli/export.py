"""`fivestar export`: a stored table."""

import argparse
import sys

from fivestar_pipeline.cli.arguments import Commands, command, month_type, reading_workspace


def register(commands: Commands) -> None:
    parser = command(commands, "export", "Write a stored table.", _export)
    parser.add_argument("asset", metavar="ASSET")
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the latest by default")


def _export(args: argparse.Namespace) -> None:
    from fivestar_pipeline.store.records import MONTHLY

    sys.stdout.write(reading_workspace(args).store.require(MONTHLY, args.month).table(args.asset).write_csv())
