"""`fivestar report`: a month, or a list's homes, as one HTML file."""

import argparse
from pathlib import Path

from fivestar_pipeline.cli.arguments import Commands, add_homes, command, homes_of, month_type, reading_workspace
from fivestar_pipeline.cli.output import plain, warn


def register(commands: Commands) -> None:
    parser = command(commands, "report", "Write the HTML report of a month, or of your own homes.", _report)
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the latest by default")
    add_homes(parser)
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="by default reports/MONTH.html, or MONTH-LIST.html, in the store"
    )
    parser.add_argument("--open", action="store_true", help="show it in your browser")


def _report(args: argparse.Namespace) -> None:
    import webbrowser

    from fivestar_pipeline.report.writing import write_list_report, write_report

    workspace, output = reading_workspace(args), args.output and args.output.expanduser()
    if homes := homes_of(args):
        path, warnings = write_list_report(workspace, homes, args.month, output)
        warn(*warnings, *filter(None, [homes.how_to_group]))
    else:
        path = write_report(workspace, args.month, output)
    print(plain(path), flush=True)
    if args.open and not webbrowser.open(path.as_uri()):
        warn("No browser could be started here. Open the file yourself, or let `fivestar ui` serve it.")
