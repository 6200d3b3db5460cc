"""`fivestar ui`: the Dagster UI with its daemon, and the reports."""

import argparse
import os
import sys
from pathlib import Path

from fivestar_pipeline.cli.arguments import Commands, add_records, add_source, command, settings_of
from fivestar_pipeline.cli.output import note_if_fictional, warn
from fivestar_pipeline.report import address
from fivestar_pipeline.settings import CMS, SAMPLE


def register(commands: Commands) -> None:
    parser = command(commands, "ui", "Start the Dagster UI, with the daemon that runs schedules and backfills.", _ui)
    add_source(parser, "the default, unless only the sample is stored")
    add_records(parser, "the quarterly schedule takes")
    parser.add_argument(
        "--host", default=address.UI_HOST, help="it has no login, so by default only this machine can reach it"
    )
    parser.add_argument("--port", type=int, default=address.UI_PORT)
    parser.add_argument("--reports-host", metavar="HOST", help="where the reports are served; by default, --host")
    parser.add_argument(
        "--reports-port",
        type=int,
        metavar="PORT",
        help=f"by default --port plus {address.PORT_OFFSET}, or any free one",
    )


def _ui(args: argparse.Namespace) -> None:
    from fivestar_pipeline.orchestration.instance import instance_home
    from fivestar_pipeline.orchestration.services import QUIET, dagster_services
    from fivestar_pipeline.orchestration.supervisor import supervise
    from fivestar_pipeline.report.server import report_server
    from fivestar_pipeline.workspace import Workspace

    settings = settings_of(args).with_values(RECORDS=args.records)
    workspace = Workspace(settings) if settings.text("SOURCE") else Workspace.for_reading(settings)
    note_if_fictional(workspace.store.fictional)
    settings = workspace.settings.with_values(DATA_DIR=str(settings.data_dir.absolute()))
    home = instance_home(settings)
    environment = {**QUIET, **os.environ, **settings.environment(), "DAGSTER_HOME": str(home)}
    for path in (Path(each) for each in settings.sources if each not in (CMS, SAMPLE)):
        if not path.expanduser().exists():
            warn(f"{path} does not exist. Nothing is rated from it until it does; check --source.")
    server, moved = report_server(settings, args.reports_host or args.host, args.reports_port, args.port)
    with server.serving(), dagster_services(environment, args.host, args.port) as services:
        if moved:
            warn(moved)
        address.remember_address(settings, server.address)
        print(f"Starting the UI at http://{args.host}:{args.port}. Ctrl-C stops it.", file=sys.stderr)
        print(f"The reports are at {address.reports_address(settings)}.", file=sys.stderr, flush=True)
        supervise(services, environment)
