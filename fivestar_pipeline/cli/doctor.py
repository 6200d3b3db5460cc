"""`fivestar doctor`: checks the installation, and on request CMS's site."""

import argparse
import os
from collections import Counter

from fivestar_pipeline.cli.arguments import Commands, command, settings_of
from fivestar_pipeline.cli.output import plain
from fivestar_pipeline.settings import CMS


def register(commands: Commands) -> None:
    parser = command(commands, "doctor", "Check the installation, the store, the rules, the disk and the daemon.", _run)
    parser.add_argument(
        "--source", action="append", metavar="SOURCE", help="cms: also try each of CMS's addresses once; or a path"
    )


def _run(args: argparse.Namespace) -> int:
    from fivestar_pipeline.doctor.examination import examination
    from fivestar_pipeline.doctor.findings import without_secrets

    levels: Counter[str] = Counter()
    for finding in examination(settings_of(args), asks_cms=args.source == [CMS]):
        levels[finding.level] += 1
        print(
            f"{finding.level:<8} {finding.subject:<17} {plain(without_secrets(finding.text, os.environ))}", flush=True
        )
    unasked = "" if args.source == [CMS] else " CMS's site was not asked: add --source cms."
    print(f"\nFaults: {levels['fault']}. Warnings: {levels['warning']}.{unasked}")
    return 1 if levels["fault"] else 0
