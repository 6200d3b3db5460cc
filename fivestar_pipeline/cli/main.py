"""Parses the command line, and turns a failure into a message."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from fivestar_pipeline import __version__
from fivestar_pipeline.cli import (
    backfill,
    compare,
    doctor,
    explain_and_what_if,
    export,
    forecast,
    inspect,
    qip,
    report,
    restate,
    rules,
    run,
    status,
    ui,
    update,
    verify,
    watch,
    way_up,
)
from fivestar_pipeline.cli.arguments import add_folders, reading_workspace
from fivestar_pipeline.cli.interruption import INTERRUPTED, Interruption
from fivestar_pipeline.cli.output import plain
from fivestar_pipeline.errors import FivestarError, way_out


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fivestar",
        description="Recompute CMS's nursing-home Five-Star ratings, and show how each star is worked out.",
    )
    parser.add_argument("--version", action="version", version=f"fivestar {__version__}")
    add_folders(parser)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (
        run,
        backfill,
        inspect,
        export,
        explain_and_what_if,
        way_up,
        report,
        watch,
        forecast,
        compare,
        restate,
        rules,
        qip,
        status,
        update,
        verify,
        doctor,
        ui,
    ):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None, owns_process: bool = False) -> int:
    args = command_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    interruption = Interruption()
    if owns_process and getattr(args, "may_be_cut_short", False):
        interruption.watch()
    try:
        code = args.run(args) or 0
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted; Python must not fail again flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (FivestarError, OSError) as error:
        advice = "" if way_out(error) in str(error) else way_out(error)
        print(f"error: {plain(error)}{advice}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        interruption.say()
        return INTERRUPTED
    except Exception as error:
        if not (cause := _cause_outside(error, args)):
            raise
        print(f"error: {plain(cause)}", file=sys.stderr)
        return 1


def _cause_outside(error: Exception, args: argparse.Namespace) -> str | None:
    """A full disk and a changed manifest can come up as errors of any kind. Any other is a fault of ours."""
    if advice := way_out(error):
        return f"{error}.{advice}"
    from fivestar_pipeline.engine.verify import changed_manifests
    from fivestar_pipeline.graphs import GRAPHS

    with suppress(FivestarError, OSError):
        if key := next(changed_manifests(reading_workspace(args), GRAPHS), None):
            return f"The manifest of {key} is damaged, which may be the cause of {error!r}. Run `fivestar verify`."
    return None
