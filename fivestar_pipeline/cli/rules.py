"""`fivestar rules`: the rules in force in a month."""

import argparse
from datetime import date

from fivestar_pipeline.cli.arguments import Commands, command, month_type, reading_workspace, settings_of
from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.periods import first_day, month_of, quarter_days, quarter_of


def register(commands: Commands) -> None:
    parser = command(commands, "rules", "List the rules in force in a month, with their sources and status.", _list)
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="this month by default")
    actions = parser.add_subparsers(title="actions", metavar="[ACTION]")
    estimate = command(
        actions, "estimate", "Derive a points table from a stored national month, as a rule file.", _estimate
    )
    estimate.add_argument(
        "--month", type=month_type, metavar="YYYY-MM", default=argparse.SUPPRESS, help="the latest by default"
    )
    estimate.add_argument(
        "--measure", action="append", default=[], help="may repeat; by default those with unknown tables"
    )
    estimate.add_argument(
        "--to", type=month_type, metavar="YYYY-MM", help="its last month; by default the quarter's last"
    )


def _list(args: argparse.Namespace) -> None:
    from fivestar_pipeline.pipeline.workspace import Workspace
    from fivestar_pipeline.scoring.snapshot import DOMAINS

    rules = Workspace.for_reading(settings_of(args)).book.in_force(args.month or month_of(date.today()))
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


def _estimate(args: argparse.Namespace) -> None:
    import polars as pl

    from fivestar_pipeline.pipeline.estimation import estimate_rules
    from fivestar_pipeline.store.records import MONTHLY

    workspace = reading_workspace(args)
    stored = workspace.store.require(MONTHLY, args.month)
    # CMS changes its tables with the quarterly updates, so an estimate says nothing of the next quarter.
    last_month = args.to or month_of(quarter_days(quarter_of(first_day(stored.key)))[1])
    result = estimate_rules(workspace, stored, args.measure, last_month)
    print(f"Wrote {result.path}:\n\n{result.text}")
    agreement = pl.format("{}/{}", "agreeing", "compared")
    stages = result.before.select("stage", "domain", before=agreement).with_columns(
        result.after.select(after=agreement)
    )
    stars = stages.filter(pl.col("stage").str.ends_with("_stars"), pl.col("domain") != "inspection").drop("domain")
    print_table(
        ["stars that agree", "before", "after"],
        stars.filter(pl.any_horizontal(pl.col("before", "after") != "0/0")).rows(),
    )
    print(f"\nIt applies from the next run of {stored.key}. Remove it if agreement fell, or once CMS's is known.")
