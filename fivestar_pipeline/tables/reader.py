"""The one reader: a file in any ordinary form becomes a typed, checked frame, or an error that says why not."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.tables import kinds, text
from fivestar_pipeline.tables.coercion import NUMERIC, Coercion
from fivestar_pipeline.tables.containers import Member
from fivestar_pipeline.tables.declaration import Column, Table, header_key
from fivestar_pipeline.tables.faults import ROW, Fault, describe
from fivestar_pipeline.tables.recognition import Layout, recognise
from fivestar_pipeline.tables.validation import validate

# Checking a batch has a fixed cost, which this many rows make small.
BATCH_ROWS = 340_000
_OVERFLOW = "_overflow"


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame
    """Every declared column; those that the file lacks are null."""
    repairs: list[str]
    absent_columns: list[str]


def read_table(member: Member, table: Table, month: str | None = None) -> Reading:
    """Read a whole file. `month` decides which dated columns it must have."""
    reader = _Reader(member, table, month)
    return reader.finish(list(reader.cells()))


def read_batches(member: Member, table: Table) -> Iterator[Reading]:
    """Read a file too large for memory a batch at a time. Keys are checked only within a batch."""
    reader, parts = _Reader(member, table, None), []
    for cells in reader.cells():
        parts.append(cells)
        if sum(map(len, parts)) >= BATCH_ROWS:
            yield reader.finish(parts)
            parts = []
    if parts:
        yield reader.finish(parts)


def _has_empty_text(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and (cells == "").any()


class _Reader:
    def __init__(self, member: Member, table: Table, month: str | None) -> None:
        self.member, self.table = member, table
        layout = recognise(member, [table])
        if layout is None:
            raise self._refusal(f"its header is not that of the {table.name} table.")
        self.layout: Layout = layout
        self.positions = dict(layout.positions)
        self.columns = [column for column in table.columns if column.name in self.positions]
        self.is_utf8, self.needs_converting, self.has_plain_numbers = True, False, layout.separator == ","
        self.extras = []
        for position, header in enumerate(layout.headers):
            if table.extra_headers and re.fullmatch(table.extra_headers, name := header.strip()):
                self.positions[name] = position
                self.extras.append(Column(name, kinds.NUMBER, name))
        self.columns += self.extras
        self.labels = {name: layout.headers[position].strip() for name, position in self.positions.items()}
        self._check_header(month)

    def cells(self) -> Iterator[pl.DataFrame]:
        """The wanted rows and columns of each block, as text or plain numbers."""
        first_row, width = 0, len(self.layout.headers)
        for block, is_last in self._blocks():
            if is_last and text.is_cut_off(block, self.layout.separator, width):
                raise self._refusal("the file is cut off in the middle of its last row. Download it again.")
            cells = self._parse(block).with_row_index(ROW, offset=first_row)
            first_row += cells.height
            yield self._wanted(cells)

    def finish(self, parts: list[pl.DataFrame]) -> Reading:
        if any(part.schema != parts[0].schema for part in parts):
            parts = [part.with_columns(pl.col(pl.Float64).cast(pl.String)) for part in parts]
        coercion = Coercion(pl.concat(parts, rechunk=True), self.labels, self.layout.separator)
        rows = coercion.typed(self.columns)
        absent = [name for name in self.table.schema if name not in self.labels]
        rows = rows.with_columns(pl.lit(None, self.table.schema[name]).alias(name) for name in absent)
        self._refuse(coercion.faults or validate(rows, self.table, self.labels))
        texts = [rows[column.name] for column in self.columns if column.kind is kinds.TEXT and self.needs_converting]
        # Western names have an accent here and there, never a run of them.
        if any(cells.str.contains(r"[^\x00-\x7f]{3}").any() for cells in texts):
            coercion.repairs.append(
                "it is not UTF-8 and was read as cp1252, which seems to garble its text. Save it as UTF-8"
            )
        repairs = [f"{self.member.name}: {repair}." for repair in coercion.repairs]
        return Reading(rows.select(*self.table.schema, *(extra.name for extra in self.extras)), repairs, absent)

    def _check_header(self, month: str | None) -> None:
        missing = [
            f'"{column.label}"'
            for column in self.table.columns
            if column.name not in self.positions and column.is_required(month, self.positions)
        ]
        if missing:
            raise self._refusal(f"the header has no column {', '.join(missing)}, which {self.table.name} needs.")
        counts = Counter(map(header_key, self.layout.headers))
        for column in self.columns[: len(self.columns) - len(self.extras)]:
            if counts[header_key(self.labels[column.name])] > 1:
                raise self._refusal(f'the header has two columns "{self.labels[column.name]}". Remove one.')

    def _blocks(self) -> Iterator[tuple[bytes, bool]]:
        """Each block below the header, and whether it is the last."""
        layout = self.layout
        try:
            with self.member.open(self.table.max_bytes) as stream:
                blocks = text.blocks(stream.read, self.member.name, layout.separator, len(layout.headers))
                block = b""
                for _ in range(layout.title_lines + 1):
                    block = (block or next(blocks, b"")).partition(b"\n")[2]
                for following in blocks:
                    yield block, False
                    block = following
                yield block, True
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
        rewritten = io.StringIO()
        try:
            rows = text.records(text.decode_head(block), self.layout.separator)
            csv.writer(rewritten, delimiter=self.layout.separator).writerows(rows)
            return self._scan(rewritten.getvalue().encode(), typed=False)
        except (csv.Error, pl.exceptions.ComputeError) as error:
            raise self._refusal("its quotation marks do not pair up. Save it again as CSV.") from error

    def _scan(self, block: bytes, typed: bool) -> pl.DataFrame:
        width = len(self.layout.headers)
        numeric = {self.positions[column.name] for column in self.columns if typed and column.kind in NUMERIC}
        schema = {str(at): pl.Float64 if at in numeric else pl.String for at in range(width + 1)}
        wanted = {**{name: pl.col(str(at)) for name, at in self.positions.items()}, _OVERFLOW: pl.col(str(width))}
        if not block:
            return pl.DataFrame(schema=schema).select(**wanted)
        scan = pl.scan_csv(
            block,
            has_header=False,
            encoding="utf8" if self.is_utf8 else "utf8-lossy",
            separator=self.layout.separator,
            schema=schema,
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
            raise_if_empty=False,
        )
        return scan.select(**wanted).collect(engine="in-memory")

    def _wanted(self, cells: pl.DataFrame) -> pl.DataFrame:
        if cells[_OVERFLOW].null_count() < cells.height:
            long = cells.filter(pl.col(_OVERFLOW).str.strip_chars() != "")
            if long.height:
                self._refuse(
                    [Fault("more fields than the header", long.height, long[ROW].head().to_list(), [None] * 5)]
                )
        cells = cells.drop(_OVERFLOW)
        names = list(self.positions)
        # A blank row is null in all but its first cell, which may hold spaces.
        if any(cells[name].has_nulls() or _has_empty_text(cells[name]) for name in names[:2]):
            cells = cells.filter(pl.any_horizontal(pl.col(names).cast(pl.String).str.strip_chars() != ""))
        if self.table.keep is None:
            return cells
        absent = [pl.lit(None, pl.String).alias(name) for name in self.table.schema if name not in self.positions]
        kept = cells.lazy().with_columns(absent).filter(self.table.keep)
        return kept.select(cells.columns).collect(engine="in-memory")

    def _refuse(self, faults: list[Fault]) -> None:
        if faults:
            raise InputError(describe(self.member.name, faults, self._lines_of, self.table.private), self.table.name)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.member.name}: {cause}", self.table.name)

    def _lines_of(self, rows: set[int]) -> dict[int, int]:
        """Records and lines differ where a cell holds a line break, so the file is read again to count them."""
        lines: dict[int, int] = {}
        row, line = 0, self.layout.title_lines + 2
        for block, _ in self._blocks():
            for record in text.records(text.decode_head(block), self.layout.separator):
                if row in rows:
                    lines[row] = line
                    if len(lines) == len(rows):
                        return lines
                row, line = row + 1, line + 1 + sum(cell.count("\n") for cell in record)
        return lines
