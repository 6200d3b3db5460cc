"""`fivestar way-up`: one home's way up and its cost, or homes ranked by the cost of a star."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, command, month_type, reading_workspace
from fivestar_pipeline.cli.home_text import Row, dollars_type, print_heading, rounded, say
from fivestar_pipeline.cli.output import print_table, warn
from fivestar_pipeline.cli.table_output import add_output, wants_table, write_table
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.periods import month_name

if TYPE_CHECKING:
    import polars as pl

    from fivestar_pipeline.insights.way_up.costs import Wages

_HOW_TO_PRICE = "Give --rn-wage, and --lpn-wage or --aide-wage, to see a year's cost."


def register(commands: Commands) -> None:
    summary = "Show a home's easiest way to another star, or rank homes by what a star would cost."
    parser = command(commands, "way-up", summary, _way_up)
    parser.add_argument("home", nargs="*", metavar="HOME", help="a CCN, or part of a name; without it, a list")
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the latest by default")
    wages = parser.add_argument_group("your wages, in dollars an hour, with any benefits that you want counted")
    for staff in ("rn", "lpn", "aide"):
        wages.add_argument(f"--{staff}-wage", type=dollars_type, metavar="DOLLARS")
    add_output(parser, "write the list as a table, in place of printing it")
    only = parser.add_argument_group("the list, which is of every home by default")
    only.add_argument("--homes", type=Path, metavar="FILE", help="CCNs, one to a line, or a table with a ccn column")
    only.add_argument("--chain", metavar="NAME", help="a chain's name, or part of it")
    only.add_argument("--state", action="append", default=[], metavar="XX", help="may repeat")


def _way_up(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.standing import print_way_up
    from fivestar_pipeline.insights.selection import Filters
    from fivestar_pipeline.insights.way_up.costs import Wages, costs, ranked_by_cost
    from fivestar_pipeline.reading.home_list import read_home_list
    from fivestar_pipeline.store.records import MONTHLY
    from fivestar_pipeline.stored_months import explain
    from fivestar_pipeline.tables.standing import WAY_UP

    wages = Wages(args.rn_wage, args.lpn_wage, args.aide_wage)
    if args.home and (args.state or args.chain or args.homes):
        raise FivestarError("Give a home, or filters for a list, not both.")
    workspace = reading_workspace(args)
    home = explain(workspace, " ".join(args.home), args.month) if args.home else None
    filters = Filters(args.state, args.chain, [home["ccn"]] if home else [], args.homes and read_home_list(args.homes))
    month, rows, warnings = ranked_by_cost(workspace.store, args.month, wages, filters)
    warn(*warnings)
    if wants_table(args):
        write_table(args, rows, "cost_of_a_star", month, workspace.store.fictional)
    elif home:
        print_heading(home)
        print_way_up(home)
        # Where waiting comes first, it is still the plan that has a cost.
        plan = workspace.store.require(MONTHLY, month).read(WAY_UP).filter(ccn=home["ccn"]).drop_nulls("measure")
        for priced in costs(plan, month, wages).iter_rows(named=True):
            _print_cost(priced, wages)
    else:
        _print_list(rows, month, wages)


def _print_cost(home: Row, wages: "Wages") -> None:
    from fivestar_pipeline.tables.standing import STAFF

    hours = {staff: home[f"{staff}_hours_a_week"] for staff in STAFF}
    if (cost := home["cost_dollars_a_year"]) is None:
        words = "Its cost is not known." if wages.given else _HOW_TO_PRICE
    elif cost:
        parts = (f"{rounded(count):,} {_staff(staff, wages)}" for staff, count in hours.items() if count)
        words = f"The hours cost about ${float(f'{cost:.3g}'):,.0f} a year: each week, {' and '.join(parts)}."
    else:
        words = "The plan adds no hours."
    say(f"{words} {home['cost_note'] or ''}" if wages.given else words)


def _staff(staff: str, wages: "Wages") -> str:
    from fivestar_pipeline.tables.standing import STAFF, WAGES

    name = next(name for name in STAFF[staff] if wages.given.get(name) == wages.of(staff))
    return f"{WAGES[name]} hours at ${wages.given[name]:,.2f}"


def _print_list(rows: "pl.DataFrame", month: str, wages: "Wages") -> None:
    def cells(home: Row) -> list[object]:
        stars = " to ".join(str(home[name]) for name in ("overall_stars", "overall_stars_after") if home[name])
        words = " ".join(filter(None, (home["way_up"], home["cost_note"] if wages.given else None, home["note"])))
        priced = [home["rank"], home["cost_dollars_a_year"]] if wages.given else []
        return [*priced, home["ccn"], home["provider_name"], stars or None, words]

    order = "the cheapest star first." if wages.given else f"the easiest first. {_HOW_TO_PRICE}"
    say(f"{month_name(month)}, {order}")
    headers = ["rank", "$ a year"] if wages.given else []
    print_table([*headers, "ccn", "home", "stars", "way up"], map(cells, rows.iter_rows(named=True)))
