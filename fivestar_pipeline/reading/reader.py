"""The one reader: a file in any ordinary form becomes a typed, checked frame, or an error that says why not."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import mending, odd_rows, text
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.distinct import coded
from fivestar_pipeline.reading.faults import ROW, Fault, a_few, describe
from fivestar_pipeline.reading.headers import header_key, of_other_tables
from fivestar_pipeline.reading.listed_ccns import bare_ccns
from fivestar_pipeline.reading.recognition import Layout, recognise
from fivestar_pipeline.reading.slips import in_step
from fivestar_pipeline.reading.unknowns import Filled, column_gaps, sought
from fivestar_pipeline.reading.validation import validate
from fivestar_pipeline.reading.values import NUMERIC, Coercion
from fivestar_pipeline.tables import kinds
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.gaps import Gap

# Checking a batch has a fixed cost, which this many rows make small.
BATCH_ROWS = 340_000
_OVERFLOW = "_overflow"


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame
    """Every declared column; those that the file lacks are null."""
    repairs: list[str]
    absent_columns: list[str]
    gaps: list[Gap] = field(default_factory=list)


def read_table(member: Member, table: Table, month: str | None = None, strict: bool = True) -> Reading:
    """Read a whole file. `month` decides which dated columns it must have. Unless `strict`, odd rows are set aside."""
    reader = _Reader(member, table, month, strict)
    return reader.finish(list(reader.cells()))


def read_batches(member: Member, table: Table) -> Iterator[Reading]:
    """Read a file too large for memory a batch at a time. Keys are checked within a batch. The last has the gaps."""
    reader = _Reader(member, table, None)
    parts: list[pl.DataFrame] = []
    for cells in reader.cells():
        if sum(map(len, parts)) >= BATCH_ROWS:
            yield reader.finish(parts, is_last=False)
            parts = []
        parts.append(cells)
    yield reader.finish(parts)


def _has_empty_text(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and (cells == "").any()


class _Reader:
    def __init__(self, member: Member, table: Table, month: str | None, strict: bool = True) -> None:
        self.member, self.table, self.month, self.strict = member, table, month, strict
        self.long_rows: list[Fault] = []
        self.filled = Filled()
        layout = recognise(member, [table])
        if layout is None:
            raise self._refusal(f"its header is not that of the {table.name} table.")
        layout, self.header_repairs = in_step(layout, month)
        self.layout: Layout = layout
        self.positions = dict(layout.positions)
        self.columns = [column for column in table.columns if column.name in self.positions]
        self.is_utf8, self.needs_converting, self.has_plain_numbers = True, False, layout.separator == ","
        self.extras = []
        for position, header in enumerate(layout.headers):
            if table.extra_headers and re.fullmatch(table.extra_headers, name := header.strip()):
                if self.positions.setdefault(name, position) != position:
                    raise self._refusal(f'the header has two columns "{name}". Remove one.')
                self.extras.append(Column(name, kinds.NUMBER, name))
        self.columns += self.extras
        self.labels = {name: layout.headers[position].strip() for name, position in self.positions.items()}
        # Coded block by block, a file's repeated texts are never all in memory. Identifiers repeat too seldom to gain.
        self.codings = {c.name: coded() for c in self.columns if c.kind not in (*NUMERIC, kinds.IDENTIFIER)}
        self._check_header(month)
        if left := sorted(of_other_tables(table, layout.headers)):
            names = a_few([f'"{layout.headers[at].strip()}"' for at in left])
            self.header_repairs.append(f"of the columns that a join doubled, these were not read: {names}")

    def cells(self) -> Iterator[pl.DataFrame]:
        """The wanted rows and columns of each block, as text, coded text or plain numbers."""
        first_row, width = 0, len(self.layout.headers)
        for block, is_last in self._blocks():
            if is_last and not self.table.is_typed and text.is_cut_off(block, self.layout.separator, width):
                raise self._refusal(text.CUT_OFF)
            cells = self._parse(block).with_row_index(ROW, offset=first_row)
            first_row += cells.height
            yield self._wanted(cells)

    def finish(self, parts: list[pl.DataFrame], is_last: bool = True) -> Reading:
        if any(part.schema != parts[0].schema for part in parts):
            parts = [part.with_columns(pl.col(pl.Float64).cast(pl.String)) for part in parts]
        cells = pl.concat(parts, rechunk=False)
        cells, repairs = bare_ccns(cells) if self.table.is_typed else (cells, [])
        coercion = Coercion(cells, self.labels, self.layout.separator, repairs=repairs)
        rows = coercion.typed(self.columns)
        absent = [name for name in self.table.schema if name not in self.labels]
        rows = rows.with_columns(pl.lit(None, self.table.schema[name]).alias(name) for name in absent)
        rows, gaps = self._checked(rows, coercion, is_last)
        absent = [name for name in absent if name != "state" or not self.table.takes_state_from_ccn(self.labels)]
        texts = [rows[column.name] for column in self.columns if column.kind is kinds.TEXT and self.needs_converting]
        # Western names have an accent here and there, never a run of them.
        if any(cells.str.contains(r"[^\x00-\x7f]{3}").any() for cells in texts):
            coercion.repairs.append(
                "it is not UTF-8 and was read as cp1252, which seems to garble its text. Save it as UTF-8"
            )
        mended = (*self.layout.remarks, *self.header_repairs, *coercion.repairs)
        repairs = [f"{self.member.name}: {repair}." for repair in mended]
        return Reading(rows.select(*self.table.schema, *(extra.name for extra in self.extras)), repairs, absent, gaps)

    def _checked(self, rows: pl.DataFrame, coercion: Coercion, is_last: bool) -> tuple[pl.DataFrame, list[Gap]]:
        """The rows that are fit to use, and what the file leaves unknown."""
        table, name = self.table, self.member.name
        mended = mending.Mending(rows, table, self.labels, self.long_rows + coercion.faults, coercion.repairs)
        mended.blank_what_was_filled_in(self.month)
        mended.give_states()
        rows, faults = mended.rows, mended.faults
        self.filled.add(rows, self.labels)
        empty = [column.name for column in self.columns if self.filled.lacks(column.name) and not column.required]
        labels = {
            column: label for column, label in mended.labels.items() if column not in empty or column in table.key
        }
        gaps: list[Gap] = []
        if is_last:
            self._check_filled(labels, faults)
            gaps += column_gaps(name, table, self.month, self.filled, self.labels, self._unused())
        self._refuse(faults if self.strict else [])
        mended.rows = odd_rows.without_odd_cells(rows, faults)
        breaches = validate(mended.rows, table, labels)
        if any(breach.is_duplicate for breach in breaches) and mended.drop_copies():
            breaches = validate(mended.rows, table, labels)
        rows = mended.rows
        if self.strict:
            self._refuse(breaches)
        else:
            sifted = odd_rows.sift(rows, mended.faults, breaches, table, labels)
            if sifted.is_refused:
                self._refuse(sifted.faults, f" {odd_rows.LIMIT}" if sifted.odd.height else "")
            rows, gaps = sifted.rows, gaps + sifted.gaps(name, self._lines_of)
        return rows, gaps

    def _check_filled(self, labels: dict[str, str], faults: list[Fault]) -> None:
        """A column that may have blanks cannot be all blanks, unless its declaration says what follows."""
        faulty = {fault.column for fault in faults}
        for column in self.columns:
            is_needed = column.nullable and not column.bears_on and column.is_required(self.month, labels)
            if is_needed and column.name not in faulty and self.filled.is_empty(column):
                raise self._refusal(
                    f'the column "{self.labels[column.name]}" is empty, and {self.table.name} needs it.'
                )

    def _unused(self) -> list[str]:
        return [header for at, header in enumerate(self.layout.headers) if at not in self.positions.values()]

    def _check_header(self, month: str | None) -> None:
        if missing := [sought(column, self._unused()) for column in self.table.lacking(self.positions, month)]:
            raise self._refusal(f"the header has no column {', '.join(missing)}, which {self.table.name} needs.")
        counts = Counter(map(header_key, self.layout.headers))
        for column in self.columns[: len(self.columns) - len(self.extras)]:
            if counts[header_key(self.labels[column.name])] > 1 and not column.only_describes:
                raise self._refusal(f'the header has two columns "{self.labels[column.name]}". Remove one.')

    def _blocks(self) -> Iterator[tuple[bytes, bool]]:
        """Each block below the header, and whether it is the last."""
        layout = self.layout
        try:
            with self.member.open(self.table.max_bytes) as stream:
                yield from text.body(
                    stream.read, self.member.name, layout.separator, len(layout.headers), layout.lines_above_rows
                )
        except InputError as error:
            raise InputError(str(error), self.table.name) from error

    def _parse(self, block: bytes) -> pl.DataFrame:
        """Try the fast way, and give up as little of it as the file demands: UTF-8, plain numbers, strict quoting."""
        if self.needs_converting:
            block = text.as_utf8(block)
        while not self.layout.spaced:
            with suppress(pl.exceptions.ComputeError):
                cells = self._scan(block, self.has_plain_numbers)
                # Bytes that are not UTF-8 matter only in the columns that are wanted.
                unreadable = pl.any_horizontal(pl.col(pl.String).str.contains("\ufffd", literal=True).any())
                if self.is_utf8 or self.needs_converting or block.isascii() or not cells.select(unreadable).item():
                    return cells
            if len(converted := text.as_utf8(block)) != len(block):
                if self.is_utf8:
                    self.is_utf8 = False
                else:
                    block, self.needs_converting = converted, True
            elif self.has_plain_numbers:
                self.has_plain_numbers = False
            else:
                break
        self.needs_converting |= len(text.as_utf8(block)) != len(block)
        try:
            return self._scan(text.requoted(block, self.layout.separator), typed=False)
        except (csv.Error, pl.exceptions.ComputeError) as error:
            raise self._refusal(text.UNPAIRED_QUOTES) from error

    def _scan(self, block: bytes, typed: bool) -> pl.DataFrame:
        width = len(self.layout.headers)
        numeric = {self.positions[column.name] for column in self.columns if typed and column.kind in NUMERIC}
        schema = {str(at): pl.Float64 if at in numeric else pl.String for at in range(width + 1)}
        wanted = {**{name: pl.col(str(at)) for name, at in self.positions.items()}, _OVERFLOW: pl.col(str(width))}
        return (
            text.scan(block, self.layout.separator, schema, self.is_utf8).select(**wanted).collect(engine="in-memory")
        )

    def _wanted(self, cells: pl.DataFrame) -> pl.DataFrame:
        if cells[_OVERFLOW].null_count() < cells.height:
            long = cells.filter(pl.col(_OVERFLOW).str.strip_chars() != "")
            if long.height:
                self.long_rows.append(Fault.of_rows("more fields than the header", long[ROW], None))
                self._refuse(self.long_rows if self.strict else [])
        cells = cells.drop(_OVERFLOW)
        names = list(self.positions)
        # A blank row is null in all but its first cell, which may hold spaces.
        if any(cells[name].has_nulls() or _has_empty_text(cells[name]) for name in names[:2]):
            cells = cells.filter(pl.any_horizontal(pl.col(names).cast(pl.String).str.strip_chars() != ""))
        kept = cells.lazy()
        if self.table.keep is not None:
            absent = [pl.lit(None, pl.String).alias(name) for name in self.table.schema if name not in self.positions]
            kept = kept.with_columns(absent).filter(self.table.keep).select(cells.columns)
        return kept.cast(pl.Schema(self.codings)).collect(engine="in-memory")

    def _refuse(self, faults: list[Fault], more: str = "") -> None:
        if faults:
            message = describe(self.member.name, faults, self._lines_of, self.table.private)
            raise InputError(message + more, self.table.name)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.member.name}: {cause}", self.table.name)

    def _lines_of(self, rows: set[int]) -> dict[int, int]:
        """Records and lines differ where a cell holds a line break, so the file is read again to count them."""
        lines: dict[int, int] = {}
        row, line = 0, self.layout.lines_above_rows + 1
        is_cut_out = self.layout.headers[0] == text.SOURCE_LINE
        for block, _ in self._blocks():
            for record in text.records(text.decode_head(block), self.layout.separator):
                if row in rows:
                    lines[row] = int(record[0]) if is_cut_out and record[0].isdecimal() else line
                    if len(lines) == len(rows):
                        return lines
                row, line = row + 1, line + 1 + sum(cell.count("\n") for cell in record)
        return lines
