"""`fivestar restate`: stored months' data under another month's method."""

import argparse
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, add_range, command, month_type, reading_workspace
from fivestar_pipeline.cli.output import MAIN_RATINGS, print_table, warn
from fivestar_pipeline.cli.table_output import add_output, wants_table, write_table
from fivestar_pipeline.periods import span
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    import polars as pl


def register(commands: Commands) -> None:
    parser = command(commands, "restate", "Rate stored months by another month's method, and show who moves.", _restate)
    parser.add_argument(
        "--edition", type=month_type, metavar="YYYY-MM", required=True, help="the month whose method to use"
    )
    parser.add_argument("--month", type=month_type, metavar="YYYY-MM", help="the month to rate; the latest by default")
    add_range(parser)
    parser.add_argument("--limit", type=int, default=25, metavar="N", help="homes to list (default: 25; 0 for all)")
    add_output(parser, "write every home and month as a table; - is standard output")


def _restate(args: argparse.Namespace) -> None:
    import polars as pl

    from fivestar_pipeline.scenarios.restate import restate_months
    from fivestar_pipeline.tables.titles import RATINGS

    as_table, workspace = wants_table(args), reading_workspace(args)
    rows, notes = restate_months(workspace, args.edition, args.month, args.first, args.last)
    months = span(rows["month"].unique().sort().to_list())
    if as_table:
        warn(*notes)
        return write_table(args, rows, "restated", months, workspace.store.fictional)
    print(f"{months} by the method of {args.edition}. Nothing stored is changed.\n")
    for note in notes:
        print(f"{note}\n")
    pairs = {name: (pl.col(f"{name}_stars"), pl.col(f"restated_{name}_stars")) for name in MAIN_RATINGS}
    done = {name: ~pl.col("not_restated").str.contains(name).fill_null(False) for name in pairs}
    counts = [
        [RATINGS[name], *rows.filter(done[name]).select(_moves(*pair)).row(0)]
        for name, pair in pairs.items()
        if rows.select(done[name].any()).item()
    ]
    print_table(["rating", "up", "down", "newly rated", "no longer rated", "same"], counts)
    moved = rows.filter(pl.any_horizontal(done[name] & was.ne_missing(now) for name, (was, now) in pairs.items()))
    size = (pairs["overall"][1] - pairs["overall"][0]).abs()
    moved = moved.sort(size, descending=True, nulls_last=True, maintain_order=True)
    shown = moved.head(args.limit) if args.limit > 0 else moved
    limited = " in what could be restated" if rows["not_restated"].count() else ""
    ending = f"; the first {shown.height:,}:" if shown.height else "."
    print(f"\n{moved['ccn'].n_unique():,} of {counted(rows['ccn'].n_unique(), 'home')} would move{limited}{ending}")
    if shown.height:
        steps = (pl.when(done[name]).then(_step(*pair)).alias(name) for name, pair in pairs.items())
        lead = ["month"] * (rows["month"].n_unique() > 1)
        cells = shown.select(*lead, "ccn", "provider_name", "state", *steps)
        print_table([*lead, "ccn", "name", "state", "overall", "inspection", "staffing", "quality"], cells.rows())
    return None


def _moves(before: "pl.Expr", after: "pl.Expr") -> list["pl.Expr"]:
    gained, lost = before.is_null() & after.is_not_null(), before.is_not_null() & after.is_null()
    kinds = (after > before, after < before, gained, lost, before.eq_missing(after))
    return [kind.sum().alias(str(at)) for at, kind in enumerate(kinds)]


def _step(before: "pl.Expr", after: "pl.Expr") -> "pl.Expr":
    import polars as pl

    was, now = (stars.cast(pl.String) for stars in (before, after))
    return pl.when(before.eq_missing(after)).then(was).otherwise(was.fill_null("-") + " > " + now.fill_null("-"))
