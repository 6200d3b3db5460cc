"""`fivestar rules`: the rules in force in a month, and estimates of those that we lack."""

import argparse
from datetime import date
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, command, month_type, reading_workspace, settings_of
from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import first_day, month_of, quarter_days, quarter_of

if TYPE_CHECKING:
    from fivestar_pipeline.fitting.proposal import Proposal
    from fivestar_pipeline.store.partition import Stored
    from fivestar_pipeline.workspace import Workspace


def register(commands: Commands) -> None:
    parser = command(commands, "rules", "List the rules in force in a month, with their sources and status.", _list)
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="this month by default")
    actions = parser.add_subparsers(title="actions", metavar="[ACTION]")
    estimate = command(
        actions, "estimate", "Work out tables and thresholds from a stored month, as a rule file.", _estimate
    )
    estimate.add_argument(
        "--month", type=month_type, metavar="YYYY-MM", default=argparse.SUPPRESS, help="the latest by default"
    )
    how = estimate.add_mutually_exclusive_group()
    how.add_argument(
        "--from-stars", action="store_true", help="find the smallest change of the rules that gives CMS's stars"
    )
    how.add_argument(
        "--measure",
        action="append",
        default=[],
        help="split its values into equal groups; may repeat; by default those with unknown tables",
    )
    estimate.add_argument("--dry-run", action="store_true", help="print the result, and write nothing")
    estimate.add_argument(
        "--to", type=month_type, metavar="YYYY-MM", help="its last month; by default the quarter's last"
    )


def _list(args: argparse.Namespace) -> None:
    from fivestar_pipeline.rules.topic import KINDS
    from fivestar_pipeline.scoring.snapshot import DOMAINS
    from fivestar_pipeline.workspace import Workspace

    rules = Workspace.for_reading(settings_of(args)).rules_now(args.month or month_of(date.today()))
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
        print("A rule is `assumed` when we take it to go on after the last month in which it was confirmed.")
    for domain in (*DOMAINS, "overall"):
        if not rules.knows(domain):
            kind = KINDS[domain]
            print(f"Some {kind} rules are unknown, so CMS's {kind} star is copied and never counts as a match.")


def _estimate(args: argparse.Namespace) -> None:
    from fivestar_pipeline.store.records import MONTHLY

    workspace = reading_workspace(args)
    stored = workspace.store.require(MONTHLY, args.month)
    # CMS changes its tables with the quarterly updates, so an estimate says nothing of the next quarter.
    last_month = args.to or month_of(quarter_days(quarter_of(first_day(stored.key)))[1])
    if last_month < stored.key:
        raise FivestarError(f"--to {last_month} is before {stored.key}.")
    (_from_stars if args.from_stars else _from_values)(args, workspace, stored, last_month)


def _from_stars(args: argparse.Namespace, workspace: "Workspace", stored: "Stored", last_month: str) -> None:
    from fivestar_pipeline.fitting.fitted_file import fitted_file
    from fivestar_pipeline.fitting.fitting import fit_rules
    from fivestar_pipeline.fitting.operator_folder import add_rule_file
    from fivestar_pipeline.fitting.stand_ins import shapes
    from fivestar_pipeline.graphs.monthly import stored_refresh
    from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS

    month, book = stored.key, workspace.book
    refresh, published = stored_refresh(workspace, stored), stored.read(PUBLISHED_RATINGS)
    proposals = fit_rules(refresh, book.in_force(month), shapes(book, month), published)
    for proposal in proposals:
        _print_proposal(proposal)
    if not any(proposal.bodies for proposal in proposals):
        print("Nothing was written.")
        return
    path, text = fitted_file(workspace, month, last_month, proposals)
    add_rule_file(path, text, args.dry_run)
    if args.dry_run:
        print(f"Nothing was written. Without --dry-run, {path} would hold:\n\n{text}")
    else:
        print(f"Wrote {path}. It applies from the next run of {month}. Remove it once CMS's own figures are known.")


def _print_proposal(proposal: "Proposal") -> None:
    from fivestar_pipeline.fitting.proposal import number, stars_of, unsettled
    from fivestar_pipeline.rules.topic import KINDS

    if proposal.bodies:
        print(f"The smallest change to the {KINDS[proposal.domain]} rules that gives CMS's stars:\n")
        print_table(
            ["rule", "limit for", "in force", "fitted", "interval", ""],
            (
                [f.part, f.earns, number(f.in_force), number(f.fitted), f.interval, "" if f.settled else "not settled"]
                for f in proposal.figures
                if f.low is not None
            ),
        )
        print()
        for remark in filter(None, (unsettled(proposal.figures), proposal.remark)):
            print(f"{remark}\n")
    else:
        print(f"{proposal}\n")
    if proposal.effects:
        print_table(
            ["stars", "homes fitted on", "other homes: match before", "after", "stars moved in all"],
            (
                [stars_of(e.stage), e.fitted_on, e.share(e.agreeing_before), e.share(e.agreeing_after), e.stars_moved]
                for e in proposal.effects
            ),
        )
        print()


def _from_values(args: argparse.Namespace, workspace: "Workspace", stored: "Stored", last_month: str) -> None:
    import polars as pl

    from fivestar_pipeline.fitting.rule_file import estimate_rules
    from fivestar_pipeline.graphs.monthly import rate, stored_refresh
    from fivestar_pipeline.tables.titles import STAGES

    refresh = stored_refresh(workspace, stored)
    result = estimate_rules(workspace, stored, refresh, rate, args.measure, last_month, args.dry_run)
    print(f"{'Would write' if args.dry_run else 'Wrote'} {result.path}:\n\n{result.text}")
    agreement = pl.format("{} of {}", "agreeing", "compared")
    stages = result.before.select("stage", "domain", before=agreement).with_columns(
        result.after.select(after=agreement)
    )
    stars = stages.filter(pl.col("stage").str.ends_with("_stars"), pl.col("domain") != "inspection").drop("domain")
    print_table(
        ["stars that match", "before", "after"],
        stars.filter(pl.any_horizontal(pl.col("before", "after") != "0 of 0"))
        .with_columns(pl.col("stage").replace(STAGES))
        .rows(),
    )
    if not args.dry_run:
        print(f"\nIt applies from the next run of {stored.key}. Remove it if agreement fell, or once CMS's is known.")
