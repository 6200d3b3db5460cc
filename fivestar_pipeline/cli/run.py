"""`fivestar run`: one monthly refresh, or one quarter."""

import argparse

from fivestar_pipeline.cli.arguments import Commands, add_source, command, month_type, quarter_type, settings_of
from fivestar_pipeline.cli.quarters import run_quarter
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.settings import Settings


def register(commands: Commands) -> None:
    parser = command(commands, "run", "Rate one monthly refresh and reconcile it with CMS, or build one quarter.", _run)
    add_source(parser)
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--month", type=month_type, metavar="YYYY-MM", help="the latest by default; also dates undated files"
    )
    which.add_argument("--quarter", type=quarter_type, metavar="YYYYQn", help="census, staffing levels and turnover")


def _run(args: argparse.Namespace) -> None:
    settings = settings_of(args).with_values(UNDATED_MONTH=args.month)
    if args.quarter:
        run_quarter(settings, args.quarter)
    else:
        _run_month(settings, args.month)


def _run_month(settings: Settings, month: str | None) -> None:
    from fivestar_pipeline.cli.months import run_month
    from fivestar_pipeline.cli.summary import print_summary
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.sources.monthly import monthly_source

    workspace = Workspace(settings)
    source = monthly_source(settings, workspace.store)
    done = run_month(workspace, source, month := month or source.latest())
    if done is None:
        raise FivestarError(source.why_not(month))
    print_summary(workspace, done)
