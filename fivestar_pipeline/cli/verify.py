"""`fivestar verify`: finds damaged or missing files, and rebuilds what can be rebuilt."""

import argparse

from fivestar_pipeline.cli.arguments import Commands, command, reading_workspace
from fivestar_pipeline.cli.output import plain, warn
from fivestar_pipeline.words import counted, joined


def register(commands: Commands) -> None:
    parser = command(commands, "verify", "Check every stored file, and rebuild damaged tables offline.", _verify)
    parser.set_defaults(may_be_cut_short=True)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--check-only", action="store_true", help="report, and change nothing")
    how.add_argument("--rebuild", action="store_true", help="rebuild everything from its raw files, damaged or not")


def _verify(args: argparse.Namespace) -> int:
    from fivestar_pipeline.cli.running import Runner
    from fivestar_pipeline.engine.verify import verify
    from fivestar_pipeline.graphs import GRAPHS

    workspace = reading_workspace(args)
    warn(*workspace.store.misplaced())
    store, remaining = workspace.store, 0
    for finding in verify(workspace, GRAPHS, mend=not args.check_only, rebuild_all=args.rebuild):
        print(plain(f"{finding.place}: {finding.problem}; {finding.outcome}"))
        remaining += not finding.mended
    held = [counted(count, graph.cadence.name) for graph in GRAPHS if (count := len(store.keys(graph.cadence)))]
    checked = f"Checked {joined([*held, counted(len(store.raw.hashes()), 'raw file')])} in {store.files.location}"
    print(f"{checked}: " + (f"{remaining:,} still damaged." if remaining else "nothing is damaged."))
    if not args.check_only:
        Runner(workspace).sync()
    return 1 if remaining else 0
