"""Undoes what analysts' programs do to a table: blanks filled in, a state dropped, and rows repeated by a join."""

from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.reading.ccn import state_of
from fivestar_pipeline.reading.faults import ROW, Fault, a_few, printable
from fivestar_pipeline.tables.declaration import Column, NoValue, Table
from fivestar_pipeline.tables.kinds import has_footnote
from fivestar_pipeline.words import counted

# With a footnote in every row, this many different values beside it show that the footnote is what was filled in.
_TRUE_VALUES = 3


@dataclass
class Mending:
    """A file's typed rows, with what is still wrong in them and what was mended."""

    rows: pl.DataFrame
    table: Table
    labels: dict[str, str]
    """The header of each column that the file has."""
    faults: list[Fault] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)

    def blank_what_was_filled_in(self, month: str | None) -> None:
        columns = [column for column in self.table.columns if column.name in self.labels]
        footnoted = {
            c.name: self._footnoted(c, c.no_value) for c in columns if c.no_value and c.no_value.holds_in(month)
        }
        self._blank(footnoted, "values beside a footnote that says there is no value")
        zeros = {
            column.name: self.rows.select(pl.col(ROW).filter(pl.col(column.name).eq(0) & column.zero_is_blank))[ROW]
            for column in columns
            if column.zero_is_blank is not None and (self.rows[column.name] == 0).any()
        }
        self._blank(zeros, "zeros that cannot be values")

    def give_states(self) -> None:
        if not self.table.takes_state_from_ccn(self.labels) or not self.rows["state"].has_nulls():
            return
        told = pl.when(~pl.col(ROW).is_in(self._unreadable("state").implode())).then(state_of(pl.col("ccn")))
        blanks = self.rows["state"].null_count()
        self.rows = self.rows.with_columns(pl.col("state").fill_null(told))
        self.labels = {"state": self.table["state"].label, **self.labels}
        if given := blanks - self.rows["state"].null_count():
            self.repairs.append(f"in {given:,} of its rows the state is missing, and was taken from the CCN")

    def drop_copies(self) -> bool:
        """Whether any row said just what an earlier one did."""
        table = self.table
        read = [
            name
            for name in self.rows.columns
            if name != ROW and not (name in table.schema and table[name].only_describes)
        ]
        named = [pl.col(name).is_not_null() for name in table.key if table[name].required]
        is_copy = self.rows.select(pl.all_horizontal(~pl.struct(read).is_first_distinct(), *named)).to_series()
        if (copies := self.rows.filter(is_copy)).is_empty():
            return False
        self.rows = self.rows.filter(~is_copy)
        self.faults = [left for fault in self.faults if (left := fault.without(copies[ROW]))]
        first = "" if table.private else f" (first: {printable(copies[table.columns[0].name][0])})"
        count = counted(copies.height, "row is a duplicate", "rows are duplicates")
        self.repairs.append(f"{count} in every column that is read{first}. Such repeats count once")
        return True

    def _footnoted(self, column: Column, no_value: NoValue) -> pl.Series:
        """The rows that have both a cell, readable or not, and a footnote that says there is none."""
        notes, is_filled = self.rows[no_value.footnote], self.rows[column.name].is_not_null()
        if len(unreadable := self._unreadable(column.name)):
            is_filled |= self.rows[ROW].is_in(unreadable.implode())
        if not (has_both := is_filled & notes.is_not_null()).any():
            return self.rows[ROW].clear()
        both = self.rows[ROW, column.name, no_value.footnote].filter(has_both)
        both = both.filter(has_footnote(no_value.footnote, no_value.codes))
        if not notes.has_nulls() and 2 * both.height > len(notes) and both[column.name].n_unique() >= _TRUE_VALUES:
            self.repairs.append(
                f'"{self.labels[no_value.footnote]}" seems to have been filled in for every row, so it does not tell '
                f'which values of "{self.labels[column.name]}" are real. Use a file with its blanks'
            )
            return both[ROW].clear()
        return both[ROW]

    def _unreadable(self, name: str) -> pl.Series:
        rows = (fault.rows for fault in self.faults if fault.column == name and fault.rows is not None)
        return pl.concat([self.rows[ROW].clear(), *rows])

    def _blank(self, cells: dict[str, pl.Series], what: str) -> None:
        if not (cells := {name: rows for name, rows in cells.items() if len(rows)}):
            return
        self.rows = self.rows.with_columns(
            pl.when(~pl.col(ROW).is_in(rows.implode())).then(name).alias(name) for name, rows in cells.items()
        )
        left = (fault.without(cells[fault.column]) if fault.column in cells else fault for fault in self.faults)
        self.faults = [fault for fault in left if fault]
        columns = a_few([f'"{self.labels[name]}"' for name in cells])
        self.repairs.append(f"{what} were read as blank ({sum(map(len, cells.values())):,}, in {columns})")
