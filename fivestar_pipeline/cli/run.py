"""`fivestar run`: one month, one quarter, or the whole sample."""

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import (
    Commands,
    add_details,
    add_source,
    add_strict,
    command,
    month_type,
    quarter_type,
    settings_of,
)
from fivestar_pipeline.cli.qip import build_period
from fivestar_pipeline.cli.quarters import run_quarter
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import in_short
from fivestar_pipeline.sample import SAMPLE_MONTHS, SAMPLE_QIP_PERIOD, SAMPLE_QUARTER, SAMPLE_SUBMITTED_QUARTER
from fivestar_pipeline.settings import SAMPLE

if TYPE_CHECKING:
    from fivestar_pipeline.cli.running import Runner

NEXT_STEPS = "Next: `fivestar report` for the month as a web page, or `fivestar explain CCN` for one home."


def register(commands: Commands) -> None:
    parser = command(commands, "run", "Rate one month and check its stars against CMS's, or build one quarter.", _run)
    add_source(parser)
    add_details(parser, "each figure beside CMS's, and what each match rests on")
    add_strict(parser)
    add_fewer_homes(parser)
    parser.add_argument(
        "--restore", action="store_true", help="bring back a month that a re-release with far fewer homes replaced"
    )
    parser.set_defaults(may_be_cut_short=True)
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--month", type=month_type, metavar="YYYY-MM", help="the latest by default; also dates undated files"
    )
    which.add_argument("--quarter", type=quarter_type, metavar="YYYYQn", help="census, staffing levels and turnover")


def add_fewer_homes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-fewer-homes",
        action="store_const",
        const="1",
        help="take CMS's re-release of a month even if it has far fewer homes",
    )


def _run(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.running import running
    from fivestar_pipeline.workspace import Workspace

    settings = settings_of(args).with_values(
        UNDATED_MONTH=args.month, ASKED_QUARTER=args.quarter, ALLOW_FEWER_HOMES=args.allow_fewer_homes
    )
    with running(Workspace(settings)) as runner:
        try:
            if args.restore:
                _restore(runner, args.month, args.details)
            elif args.quarter:
                run_quarter(runner, args.quarter, args.details)
            elif settings.sources == [SAMPLE] and not args.month:
                _run_sample(runner, args.details)
            else:
                _run_month(runner, args.month, args.details)
        except FivestarError:
            runner.send_digests()  # One that is due need not wait for a source that is down.
            raise
        runner.send_digests()
    if not args.quarter:
        print(NEXT_STEPS)


def _run_month(runner: "Runner", month: str | None, details: bool) -> None:
    from fivestar_pipeline.cli.summary import print_summary
    from fivestar_pipeline.graphs import MONTH
    from fivestar_pipeline.sources.monthly import PathSource, monthly_source

    workspace = runner.workspace
    source = monthly_source(workspace.settings, workspace.store)
    if (done := runner.run(MONTH, month := month or source.latest(), source.fetch, is_news=True)) is None:
        raise FivestarError(source.why_not(month))
    print_summary(workspace, done, details)
    listed = source.months.listed() if isinstance(source, PathSource) else []
    if others := sorted(set(listed) - set(workspace.store.keys(MONTH.cadence))):
        paths = "".join(f" --source {shlex.quote(path)}" for path in workspace.settings.sources)
        backfill = f"fivestar backfill --from {others[0]} --to {others[-1]}{paths}"
        print(f"The source also has {in_short(others)}. To rate {'them' if others[1:] else 'it'}: `{backfill}`")


def _restore(runner: "Runner", month: str | None, details: bool) -> None:
    from fivestar_pipeline.cli.summary import print_summary
    from fivestar_pipeline.engine.fewer_homes import fuller_of
    from fivestar_pipeline.graphs import MONTH

    if not month:
        raise FivestarError("--restore needs --month. `fivestar status` shows which months lost homes.")
    if not (fuller := fuller_of(runner.workspace.store.require(MONTH.cadence, month))):
        raise FivestarError(f"{month} has not replaced a fuller release, so there is nothing to restore.")
    print_summary(runner.workspace, runner.again(MONTH, month, fuller.release), details)


def _run_sample(runner: "Runner", details: bool) -> None:
    """The whole graph, so that the last month has its quarter, its history and its report."""
    from fivestar_pipeline.graphs import MONTH, QUARTER
    from fivestar_pipeline.report.writing import write_report
    from fivestar_pipeline.sources.monthly import monthly_source
    from fivestar_pipeline.sources.quarterly import quarterly_source

    workspace = runner.workspace
    print(f"Sample: census and staffing of {SAMPLE_QUARTER}", file=sys.stderr)
    records = quarterly_source(workspace.settings, workspace.store)
    for quarter in (*records.for_turnover(SAMPLE_QUARTER), SAMPLE_QUARTER):
        runner.run(QUARTER, quarter, records.fetch)
    print(f"Sample: incentive payments of {SAMPLE_QIP_PERIOD}", file=sys.stderr)
    build_period(runner, SAMPLE_QIP_PERIOD)
    for month in SAMPLE_MONTHS:
        print(f"Sample: ratings of {month}", file=sys.stderr)
        if month == SAMPLE_MONTHS[-1]:
            _run_month(runner, month, details)
        else:
            runner.run(MONTH, month, monthly_source(workspace.settings, workspace.store).fetch)
    print(f"Report: {write_report(workspace)}")
    print(f"Also stored: the months from {SAMPLE_MONTHS[0]}, quarter {SAMPLE_QUARTER}, QIP period {SAMPLE_QIP_PERIOD}.")
    print(f"`fivestar run --quarter {SAMPLE_SUBMITTED_QUARTER} --source sample` checks two homes' payroll submissions.")
