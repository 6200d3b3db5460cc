"""Lists the bad rows that were left out, and says what that cost."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.results import SET_ASIDE_ROWS
from fivestar_pipeline.words import counted

_COST = {
    "providers": "A star that rests on a bad cell is copied from CMS, and a row with no CCN or state is not rated.",
    "citations": "Their homes' inspections rest on CMS's cycle scores.",
    "state_averages": "Those averages come from this month's homes.",
    "state_cut_points": "Those states' cut points are computed from this month's homes.",
}
_OF_MEASURES = "A quality star that needs one of them is copied from CMS."


def listing(gaps: Mapping[str, Sequence[Gap]]) -> pl.DataFrame:
    """`gaps` are by input table."""
    rows = [{"table": table, **gap} for table, its in gaps.items() for gap in its if gap["how"] == "set_aside"]
    return SET_ASIDE_ROWS.conform(pl.DataFrame(rows, SET_ASIDE_ROWS.schema))


def set_aside_warnings(set_aside_rows: pl.DataFrame) -> Iterator[str]:
    for (table, file), rows in set_aside_rows.group_by("table", "file", maintain_order=True):
        first, count = rows.row(0, named=True), rows["line"].n_unique()
        home = f", home {first['ccn']}" if first["ccn"] else ""
        yield (
            f"{file}: {counted(count, 'row was', 'rows were')} left out, and listed in "
            f"set_aside_rows (first: line {first['line']}{home}. {first['cause']}) {_COST.get(table, _OF_MEASURES)}"
        )
