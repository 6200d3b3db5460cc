"""`fivestar compare`: two stored months side by side."""

import argparse
from typing import Any

from fivestar_pipeline.cli.arguments import Commands, add_homes, add_range, command, homes_of, reading_workspace
from fivestar_pipeline.cli.output import MAIN_RATINGS, plain, print_table, warn
from fivestar_pipeline.cli.table_output import add_output, wants_table, write_table

_SELDOM = {"newly_rated": "newly rated", "no_longer_rated": "now unrated"}


def register(commands: Commands) -> None:
    parser = command(
        commands, "compare", "Set two stored months side by side, by chain, state, owner or group.", _compare
    )
    add_range(parser, "the earliest stored by default", "the latest by default")
    parser.add_argument(
        "--by", choices=("chain", "state", "ownership", "group"), help="default: state, or group with --group-column"
    )
    add_homes(parser)
    parser.add_argument("--rating", choices=MAIN_RATINGS, default="overall", help="the one to print (default: overall)")
    parser.add_argument("--limit", type=int, default=25, metavar="N", help="groups to print (default: 25; 0 for all)")
    add_output(parser, "write every group and rating as a table; - is standard output")


def _compare(args: argparse.Namespace) -> None:
    from fivestar_pipeline.insights.comparing import GROUPINGS, compare, two_months
    from fivestar_pipeline.tables.titles import RATINGS

    as_table, store = wants_table(args), reading_workspace(args).store
    by = args.by or ("group" if args.group_column else "state")
    first, last = two_months(store, args.first, args.last)
    rows, notes = compare(first, last, by, homes_of(args))
    if as_table:
        warn(*notes)
        return write_table(args, rows, "comparison", f"{first.key} and {last.key}", store.fictional)
    print(f"{RATINGS[args.rating]}: CMS's average stars in {first.key} and {last.key}, by {by}.\n")
    for note in notes:
        print(f"{plain(note)}\n")
    if (groups := rows.filter(rating=args.rating)).is_empty():
        return print(f"There are no {GROUPINGS[by]} to compare.")
    shown = groups.head(args.limit) if args.limit > 0 else groups
    counts = ["rose", "fell", *(name for name in _SELDOM if shown[name].sum()), "joined", "left"]
    headers = [by, first.key, last.key, "stayed", "their change", *(_SELDOM.get(name, name) for name in counts)]
    print_table([*headers, "fines per bed"], (_cells(row, by, counts) for row in shown.rows(named=True)))
    more = (
        f" These are {shown.height:,} of {groups.height:,}: --limit 0 prints all."
        if shown.height < groups.height
        else ""
    )
    others = "Homes that joined, left, or gained or lost a rating move the averages too."
    print(f"\nThose whose homes fell most come first. {others}{more}")
    return None


def _cells(row: dict[str, Any], by: str, counts: list[str]) -> list[object]:
    def number(name: str, form: str = ".2f") -> str | None:
        return None if row[name] is None else format(row[name], form)

    fines = [row[f"fines_dollars_per_bed_{end}"] for end in ("from", "to")]
    per_bed = None if fines == [None, None] else " to ".join("?" if each is None else f"${each:,.0f}" for each in fines)
    means = (number("mean_from"), number("mean_to"))
    return [row[by], *means, row["stayed"], number("stayed_change", "+.2f"), *(row[name] for name in counts), per_bed]
