"""Sets a file's few odd rows aside, so that they cost only their own homes. Many of them are a fault of the file."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.reading.faults import ROW, Fault, printable
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.gaps import Gap

MOST_PCT = 1
MOST_IN_A_SMALL_FILE = 2
LIMIT = f"Up to {MOST_PCT}% of a file's rows, or {MOST_IN_A_SMALL_FILE} in a small file, can be left out."

_ITEMS = ("code", "measure")
_ODD = pl.Schema({ROW: pl.UInt32, "column": pl.String, "cause": pl.String, "lost": pl.Boolean})


@dataclass(frozen=True)
class Sifted:
    rows: pl.DataFrame
    """Those that are kept."""
    faults: list[Fault]
    odd: pl.DataFrame
    """A row for each odd cell or row."""
    is_refused: bool = False

    def gaps(self, file: str, lines_of: Callable[[set[int]], dict[int, int]]) -> list[Gap]:
        lines = lines_of(set(self.odd[ROW])) if self.odd.height else {}
        return [
            Gap(
                how="set_aside", file=file, line=lines.get(row), column=column, cause=cause, lost=lost, ccn=ccn, item=at
            )
            for row, column, cause, lost, ccn, at in self.odd.rows()
        ]


def without_odd_cells(rows: pl.DataFrame, faults: list[Fault]) -> pl.DataFrame:
    return _blanked(rows, _odd_cells(faults))


def sift(
    rows: pl.DataFrame, faults: list[Fault], breaches: list[Fault], table: Table, labels: dict[str, str]
) -> Sifted:
    """`faults` were met in typing the cells, and `breaches` in holding them to the declaration."""
    # A cell that could not be typed is blank by now, and is not counted again for that.
    faults = faults + [new for fault in breaches if (new := fault.besides(faults))]
    if not faults or any(fault.rows is None or _spoils_its_column(fault, rows) for fault in faults):
        return Sifted(rows, faults, pl.DataFrame(), is_refused=bool(faults))
    odd = _odd_cells([fault for fault in faults if not fault.is_duplicate])
    # A row that stops short has lost every cell from there on, and CMS puts this column last.
    odd = odd.with_columns(pl.col("column").replace("processing_date", None))
    kept = _blanked(rows, odd)
    repeats = pl.DataFrame(schema={**_ODD, "is_first": pl.Boolean})
    for fault in (fault for fault in faults if fault.is_duplicate):
        repeats = _repeats(kept, fault, table, labels)
    later = repeats.filter(~pl.col("is_first"))[ROW]
    # Two rows that contradict each other are one oddity.
    count = odd[ROW].n_unique() + later.n_unique()
    odd = pl.concat([odd, repeats.select(*_ODD)]).sort(ROW, maintain_order=True)
    if count > max(MOST_IN_A_SMALL_FILE, rows.height * MOST_PCT / 100) or 2 * count > rows.height:
        return Sifted(rows, faults, odd, is_refused=True)
    item = next((name for name in (*_ITEMS, *table.key) if name in table.schema and name != "ccn"), None)
    whose = kept.select(ROW, ccn="ccn" if "ccn" in table.schema else None, item=item)
    dropped = odd[ROW]
    if table.keeps_odd_rows:
        nameless = pl.any_horizontal(pl.col(name).is_null() for name in table.schema if table[name].required)
        shifted = [fault.rows for fault in faults if fault.rows is not None and fault.is_shifted]
        dropped = pl.concat([kept.filter(nameless)[ROW], later, *shifted])
        kept = _blanked(kept, odd.filter(pl.col("column").ne("state")))
    kept = kept.filter(~pl.col(ROW).is_in(dropped.implode()))
    return Sifted(kept, faults, odd.join(whose, on=ROW, how="left", maintain_order="left"))


def _spoils_its_column(fault: Fault, rows: pl.DataFrame) -> bool:
    """Where few cells are filled, a new spelling in most of them is a change of the file, however few the rows."""
    if fault.column is None or fault.count <= MOST_IN_A_SMALL_FILE:
        return False
    return fault.count > rows[fault.column].count()


def _odd_cells(faults: list[Fault]) -> pl.DataFrame:
    found = [
        (row, fault.column, f"It has {fault.problem}" + (f': "{printable(cell)}".' if cell is not None else "."), True)
        for fault in faults
        if fault.rows is not None and fault.cells is not None
        for row, cell in zip(fault.rows, fault.cells, strict=True)
    ]
    return pl.DataFrame(found, _ODD, orient="row")


def _blanked(rows: pl.DataFrame, odd: pl.DataFrame) -> pl.DataFrame:
    if odd.is_empty():
        return rows
    by_column = odd.drop_nulls("column").group_by("column").agg(ROW).rows()
    return rows.with_columns(pl.when(~pl.col(ROW).is_in(at)).then(name).alias(name) for name, at in by_column)


def _repeats(rows: pl.DataFrame, fault: Fault, table: Table, labels: dict[str, str]) -> pl.DataFrame:
    """Where rows of one key differ, nothing says which is right. Those that differ only in odd cells lose no more."""
    assert fault.rows is not None
    key = [name for name in table.key if name in labels]
    named = (pl.col(name).is_not_null() for name in key if not table[name].nullable)
    repeated = rows.filter(pl.col(ROW).is_in(fault.rows.implode()), *named)
    others = [name for name in table.schema if name in labels and name not in key and not table[name].only_describes]
    cells = repeated.select(
        ROW, *((pl.col(name).n_unique().over(key) > 1) for name in others), is_first=pl.struct(key).is_first_distinct()
    )
    differing = cells.unpivot(others, index=[ROW, "is_first"], variable_name="column", value_name="differs").filter(
        "differs"
    )
    cause = pl.format(f'It has {fault.problem}, and the two differ in "{{}}".', pl.col("column").replace(labels))
    copies = cells.filter(~pl.col("is_first"), ~pl.any_horizontal(False, *others))
    parts = (
        differing.with_columns(cause=cause, lost=True),
        copies.with_columns(column=pl.lit(None, pl.String), cause=pl.lit("It repeats another row."), lost=False),
    )
    return pl.concat(part.select(*_ODD, "is_first") for part in parts)
