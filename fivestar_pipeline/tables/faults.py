"""Faulty cells, and the message that points to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

ROW = "_row"
"""The column that holds each row's place among the file's records while it is read."""

_ROWS_SHOWN = 3
_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Fault:
    """Rows with one thing wrong. `problem` completes "3 rows have ..."."""

    problem: str
    count: int
    first_rows: Sequence[int]
    first_cells: Sequence[object]


def describe(name: str, faults: Sequence[Fault], lines_of: Callable[[set[int]], dict[int, int]], private: bool) -> str:
    """`lines_of` finds the line on which each record starts."""
    shown = faults[:_FAULTS_SHOWN]
    lines = lines_of({row for fault in shown for row in fault.first_rows[:_ROWS_SHOWN]})
    sentences = []
    for fault in shown:
        places = [
            f"line {lines.get(row, '?')}" + ("" if private or cell is None else f', "{_printable(cell)}"')
            for row, cell in zip(fault.first_rows[:_ROWS_SHOWN], fault.first_cells, strict=False)
        ]
        rows = "1 row has" if fault.count == 1 else f"{fault.count:,} rows have"
        sentences.append(f"{rows} {fault.problem} (first: {'; '.join(places)}).")
    return f"{name}: {' '.join(sentences)}"


def _printable(cell: object) -> str:
    return "".join(character if character.isprintable() else " " for character in str(cell)[:40])
