"""Faulty cells, and the message that points to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from fivestar_pipeline.words import counted

ROW = "_row"
"""The column that holds each row's place among the file's records while it is read."""

_ROWS_SHOWN = 3
_FAULTS_SHOWN = 5
_ITEMS_SHOWN = 5


@dataclass(frozen=True)
class Fault:
    """Rows with one thing wrong. `problem` completes "3 rows have ..."."""

    problem: str
    count: int
    first_rows: Sequence[int]
    first_cells: Sequence[object]
    rows: pl.Series | None = None
    """All of them. None when the fault shows that the file is not what we think, so that no row can be blamed."""
    cells: pl.Series | None = None
    column: str | None = None
    is_duplicate: bool = False

    @staticmethod
    def of_rows(problem: str, rows: pl.Series, cells: pl.Series | None, column: str | None = None) -> "Fault":
        cells = pl.repeat(None, len(rows), eager=True) if cells is None else cells
        return Fault(problem, len(rows), rows.head().to_list(), cells.head().to_list(), rows, cells, column)

    @property
    def is_shifted(self) -> bool:
        """The rows' cells are not under their headers."""
        return self.column is None and not self.is_duplicate

    def besides(self, others: Sequence["Fault"]) -> "Fault | None":
        """Without the cells that `others` already blame."""
        blamed = [o.rows for o in others if o.rows is not None and (o.is_shifted or o.column == self.column)]
        if self.is_duplicate or not blamed:
            return self
        return self.without(pl.concat(blamed))

    def without(self, excused: pl.Series) -> "Fault | None":
        if self.rows is None or self.cells is None:
            return self
        new = ~self.rows.is_in(excused.implode())
        return (
            Fault.of_rows(self.problem, self.rows.filter(new), self.cells.filter(new), self.column)
            if new.any()
            else None
        )

    def of_the_file(self) -> "Fault":
        return replace(self, rows=None)


def describe(name: str, faults: Sequence[Fault], lines_of: Callable[[set[int]], dict[int, int]], private: bool) -> str:
    """`lines_of` finds the line on which each record starts."""
    shown = faults[:_FAULTS_SHOWN]
    lines = lines_of({row for fault in shown for row in fault.first_rows[:_ROWS_SHOWN]})
    sentences = []
    for fault in shown:
        places = [
            f"line {lines.get(row, '?')}" + ("" if private or cell is None else f', "{printable(cell)}"')
            for row, cell in zip(fault.first_rows[:_ROWS_SHOWN], fault.first_cells, strict=False)
        ]
        rows = counted(fault.count, "row has", "rows have")
        sentences.append(f"{rows} {fault.problem} (first: {'; '.join(places)}).")
    return f"{name}: {' '.join(sentences)}"


def printable(cell: object) -> str:
    return "".join(character if character.isprintable() else " " for character in str(cell)[:40])


def a_few(items: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = len(items) - _ITEMS_SHOWN
    return ", ".join(items[:_ITEMS_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
