"""Tells which table a file is from its header, with its name as a hint."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.tables.containers import HEAD_BYTES, Member
from fivestar_pipeline.tables.declaration import Table, header_key
from fivestar_pipeline.tables.text import SEPARATORS, decode_head, records

_TITLE_LINES = 20
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Layout:
    """How a file lays out a table."""

    table: Table
    separator: str
    title_lines: int
    """Lines above the header."""
    headers: list[str]
    positions: dict[str, int]
    spaced: bool
    """A space follows each separator."""
    first_rows: pl.DataFrame
    """The declared columns of the first records, as text."""


def is_named(name: str, table: Table) -> bool:
    """Whether the publisher gives this name to this table."""
    return bool(table.named and re.search(table.named, header_key(name))) and not _is_look_alike(name, table)


def _is_look_alike(name: str, table: Table) -> bool:
    return bool(table.not_named and re.search(table.not_named, header_key(name)))


def recognise(member: Member, tables: Sequence[Table]) -> Layout | None:
    """The file's layout, or None when it is none of `tables`. A file named as one of them must be readable as one."""
    head = member.head or _head_of(member)
    text = decode_head(head)
    if len(head) >= HEAD_BYTES and "\n" in text:
        text = text[: text.rfind("\n") + 1]
    candidates = [table for table in tables if not _is_look_alike(member.name, table)]
    for layout in _layouts(text, candidates):
        if is_named(member.name, layout.table) or _holds_its_rows(layout):
            return layout
    named = next((table for table in candidates if is_named(member.name, table)), None)
    is_extra_sheet = bool(member.steps) and member.steps[-1].startswith(":sheet:")
    if named and member.name.lower().endswith(_DATA_ENDINGS) and not is_extra_sheet:
        raise InputError(f"{member.name}: {_why_not(text, named)}", named.name)
    return None


def _head_of(member: Member) -> bytes:
    with member.open() as stream:
        return stream.read(HEAD_BYTES)


def _layouts(text: str, tables: Sequence[Table]) -> list[Layout]:
    """Every reading of the first lines as some table's header, the fullest first."""
    lines = text.split("\n", _TITLE_LINES)
    for above, line in enumerate(lines[:_TITLE_LINES]):
        separator = max(SEPARATORS, key=lambda mark: len(_fields(line, mark)))
        headers = _fields(line, separator)
        found = [
            Layout(
                table, separator, above, headers, at, separator + " " in line, _rows(lines[above + 1 :], separator, at)
            )
            for table in tables
            if table.is_marked_by(at := table.locate(headers))
        ]
        if found:
            return sorted(found, key=lambda layout: -len(layout.positions))
    return []


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(records(line, separator), [])
    except csv.Error:
        return []


def _rows(lines: list[str], separator: str, positions: dict[str, int]) -> pl.DataFrame:
    rows = [row for row in islice(records("\n".join(lines), separator), 200) if any(cell.strip() for cell in row)]
    cells = {
        name: [row[at].strip() or None if at < len(row) else None for row in rows] for name, at in positions.items()
    }
    return pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))


def _holds_its_rows(layout: Layout) -> bool:
    """A renamed look-alike, such as the fire citations, has the header but none of the rows."""
    rows, table = layout.first_rows, layout.table
    if table.keep is None or rows.is_empty():
        return True
    absent = (pl.lit(None, pl.String).alias(name) for name in table.schema if name not in rows.columns)
    return not rows.with_columns(absent).filter(table.keep).is_empty()


def _why_not(text: str, table: Table) -> str:
    if not text.strip():
        return "the file is empty. Download it again."
    if text.lstrip().startswith("<"):
        return "this is a web page, not data. Download it again."
    lines = text.split("\n")[:_TITLE_LINES]
    located = max((table.locate(_fields(line, mark)) for line in lines for mark in SEPARATORS), key=len)
    group = next((group for group in table.marks if not any(name in located for name in group)), table.marks[0])
    return f'it has no column "{table[group[0]].label}", which the {table.name} table needs.'
