"""`fivestar update`: makes again what new rules or a new release left stale, from the files that are stored."""

import argparse
import sys

from fivestar_pipeline.cli.arguments import Commands, command, reading_workspace
from fivestar_pipeline.cli.output import plain, warn
from fivestar_pipeline.errors import FivestarError


def register(commands: Commands) -> None:
    parser = command(commands, "update", "Rate again, offline, whatever new rules or code have made stale.", _update)
    parser.set_defaults(may_be_cut_short=True)


def _update(args: argparse.Namespace) -> int:
    from fivestar_pipeline.cli.matches import main_ratings, print_matches
    from fivestar_pipeline.cli.running import running
    from fivestar_pipeline.engine.publish import rewrite_reports
    from fivestar_pipeline.engine.staleness import stale_partitions
    from fivestar_pipeline.graphs import GRAPHS, MONTH

    workspace, failed = reading_workspace(args), False
    warn(*workspace.store.misplaced())
    before = {(stale.graph, stale.stored.key) for stale in stale_partitions(workspace, GRAPHS)}
    with running(workspace) as runner:
        for stale in stale_partitions(workspace, GRAPHS):
            print(plain(stale), file=sys.stderr, flush=True)
            key = stale.stored.key
            try:
                runner.again(stale.graph, key)
            except FivestarError as error:
                print(f"error: {key}: {plain(error)}", file=sys.stderr)
                failed = True
        if months := rewrite_reports(workspace):
            print(f"Reports written again: {', '.join(months)}.")
    left = [(stale.graph, stale.stored.key) for stale in stale_partitions(workspace, GRAPHS)]
    print(f"Brought up to date: {len(before - set(left)):,}." if before else "Everything stored is current.")
    if rated := [workspace.store.require(MONTH.cadence, key) for graph, key in before - set(left) if graph is MONTH]:
        print_matches([*map(main_ratings, rated)], workspace.store.fictional)
    if left:
        print(f"Still stale: {', '.join(key for _, key in left)}.")
    return int(failed or bool(left))
