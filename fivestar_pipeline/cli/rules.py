"""`fivestar rules`: the rules in force in a month."""

import argparse
from datetime import date

from fivestar_pipeline.cli.arguments import Commands, command, month_type, settings_of
from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.periods import month_of


def register(commands: Commands) -> None:
    parser = command(commands, "rules", "List the rules in force in a month, with their sources and status.", _list)
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="this month by default")


def _list(args: argparse.Namespace) -> None:
    from fivestar_pipeline.rules.book import load_rules
    from fivestar_pipeline.scoring.snapshot import DOMAINS

    rules = load_rules(settings_of(args).rules_dir).in_force(args.month or month_of(date.today()))
    listing = rules.listing().rows(named=True)
    print(f"Rules in force in {rules.month}\n")
    print_table(
        ["rule", "status", "from", "to", "file", "source"],
        (
            [
                r["rule"],
                r["status"],
                r["first_month"],
                r["last_month"],
                r["file"] + " (yours)" * r["from_operator"],
                r["source"],
            ]
            for r in listing
        ),
    )
    print()
    for name, rule in rules.by_name.items():
        if rule.dating.note:
            print(plain(f"{name}: {rule.dating.note}"))
    if any(rule.dating.status != rule.dating.status_in(rules.month) for rule in rules.by_name.values()):
        print("A rule is assumed in the months after the last one in which it was confirmed.")
    for domain in (*DOMAINS, "overall"):
        if not rules.knows(domain):
            print(f"Some {domain} rules are unknown, so CMS's {domain} star is carried and never counts as agreement.")
