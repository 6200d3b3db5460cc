"""`fivestar ui`: the Dagster UI with its daemon."""

import argparse
import os
import signal
import sys

from fivestar_pipeline.cli.arguments import Commands, add_source, command, settings_of
from fivestar_pipeline.cli.output import note_if_fictional


def register(commands: Commands) -> None:
    parser = command(commands, "ui", "Start the Dagster UI, with the daemon that runs schedules and backfills.", _ui)
    add_source(parser)
    parser.add_argument(
        "--host", default="127.0.0.1", help="it has no login, so by default only this machine can reach it"
    )
    parser.add_argument("--port", type=int, default=3000)


def _ui(args: argparse.Namespace) -> None:
    from fivestar_pipeline.orchestration.instance import instance_home
    from fivestar_pipeline.pipeline.workspace import Workspace

    settings = settings_of(args)
    workspace = Workspace(settings) if settings.text("SOURCE") else Workspace.for_reading(settings)
    note_if_fictional(workspace.store.fictional)
    settings = workspace.settings.with_values(DATA_DIR=str(settings.data_dir.absolute()))
    environment = {**os.environ, **settings.environment(), "DAGSTER_HOME": str(instance_home(settings))}
    # A shell script starts its children with SIGINT ignored, and Dagster would then never stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    arguments = ["dev", "-m", "fivestar_pipeline.definitions", "--host", args.host, "--port", str(args.port)]
    # Dagster would tell the operator to use another command of its own.
    quiet = ["-W", "ignore:Function `dev_command`"]
    print(f"Starting the UI at http://{args.host}:{args.port}. Ctrl-C stops it.", file=sys.stderr, flush=True)
    os.execve(sys.executable, [sys.executable, *quiet, "-m", "dagster", *arguments], environment)
