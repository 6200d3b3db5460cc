"""`--output` and `--format`, for the commands that write a table."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.output import plain
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.words import counted

if TYPE_CHECKING:
    import polars as pl

_FORMATS = ("csv", "parquet", "xlsx", "dta")


def add_output(parser: argparse.ArgumentParser, by_default: str) -> None:
    parser.add_argument("--format", choices=_FORMATS, help="dta is Stata's; by default, the output's extension, or csv")
    parser.add_argument("--output", type=Path, metavar="FILE", help=by_default)


def wants_table(args: argparse.Namespace) -> bool:
    """Whether it was asked for. A format that cannot be written is refused now, before any work."""
    return bool(_destination(args) and (args.output or args.format))


def write_table(
    args: argparse.Namespace, rows: "pl.DataFrame | pl.LazyFrame", name: str, partition: str, fictional: bool
) -> None:
    """CSV and Parquet are written as the rows come. The others need them all at once."""
    from fivestar_pipeline.report import exports

    (output, kind), rows = _destination(args), rows.lazy()
    with exports.writing_whole(output) if output else nullcontext(sys.stdout.buffer) as file:
        if kind == "csv":
            count = exports.write_csv(rows, file, for_terminal=not output and sys.stdout.isatty())
        elif kind == "parquet":
            count = exports.write_parquet(rows, file, fictional)
        else:
            whole = rows.collect()
            count, title = whole.height, f"{'FICTIONAL ' * fictional}{name}, {partition}"
            is_sheet = kind == "xlsx"
            file.write(
                exports.as_xlsx(whole, name, partition, fictional)
                if is_sheet
                else exports.as_stata(whole, title, _meanings(name))
            )
    if output:
        print(f"Wrote {counted(count, 'row')} of {name}, {partition}, to {plain(output)}.", file=sys.stderr)


def _destination(args: argparse.Namespace) -> tuple[Path | None, str]:
    output = None if args.output in (None, Path("-")) else args.output.expanduser()
    kind = args.format or (output.suffix.lower().removeprefix(".") if output else "") or "csv"
    if kind not in _FORMATS:
        raise FivestarError(
            f"{output}: .{kind} is not a format that we write. Use {', '.join(_FORMATS)}, or give --format."
        )
    if output is None and sys.stdout.isatty() and kind != "csv":
        raise FivestarError(f"{kind} is not text, so it is not written to a terminal. Give --output FILE.")
    return output, kind


def _meanings(name: str) -> dict[str, str]:
    from fivestar_pipeline.graphs import TABLES

    return {column.name: column.description for column in TABLES[name][1].columns} if name in TABLES else {}
