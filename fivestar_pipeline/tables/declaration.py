"""What a table is: its columns, their kinds and ranges, and the headers they have had over the years."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.kinds import Kind

# CMS's query API cuts a long column name short and appends four hex digits.
_SHORTENED = re.compile(r"(.{50,})_[0-9a-f]{4}")


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", header).lower())


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its own name is always accepted as a header, after the `headers` listed."""

    name: str
    kind: Kind
    description: str
    headers: tuple[str, ...] = ()
    required: bool = False
    """The file must have this column."""
    required_from: str | None = None
    """The file must have this column from this month on."""
    required_with: tuple[str, ...] = ()
    """The file must have this column when it has any of those (and `required_from`, if set, is reached)."""
    nullable: bool = True
    """False when no cell may be blank, if the file has the column."""
    minimum: float | None = None
    maximum: float | None = None
    allowed: tuple[str, ...] = ()
    percent_rows: pl.Expr | None = None
    """Rows whose values are percentages well above 1, by which a file of proportions is told."""

    def is_required(self, month: str | None, present: Collection[str]) -> bool:
        if self.required_from and (month or "") < self.required_from:
            return False
        if self.required_with:
            return any(other in present for other in self.required_with)
        return self.required or self.required_from is not None

    @property
    def label(self) -> str:
        return self.headers[0] if self.headers else self.name


@dataclass(frozen=True, eq=False)
class Table:
    """A stored table. The fields after `key` matter only to tables that are read from files."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The columns that identify a row."""
    marks: tuple[tuple[str, ...], ...] = ()
    """A header is this table's when it has a column out of each group."""
    named: str | None = None
    """A pattern for the names that the publisher gives this file, matched against `header_key(name)`."""
    not_named: str | None = None
    """A pattern for the names of look-alike files."""
    keep: pl.Expr | None = None
    """Which rows belong to the table, judged on the file's text."""
    extra_headers: str | None = None
    """A pattern for further headers to keep, as numbers under their own names (a column per day)."""
    private: bool = False
    """Messages never quote its cells."""
    max_bytes: int = field(default=limits.UNPACKED_TABLE_BYTES)

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.kind.dtype for column in self.columns})

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        """Exactly the declared columns, typed and in key order, so that equal inputs give equal files."""
        rows = frame.lazy().select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
        # The streaming engine, which is the default, is slower on tables of a month's size.
        typed = rows.collect(engine="in-memory")
        if not self.key or typed.is_sorted(self.key):
            return typed
        # Rows come mostly in order, of which only the stable sort takes advantage.
        return typed.sort(self.key, maintain_order=True)

    def completed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """`conform`, for a frame that leaves out the columns it has nothing for."""
        return self.conform(frame.with_columns(pl.lit(None).alias(name) for name in self.schema if name not in frame))

    def locate(self, headers: Sequence[str]) -> dict[str, int]:
        """Where each declared column stands among a file's headers."""
        keys = [header_key(header) for header in headers]
        positions = {key: position for position, key in reversed(list(enumerate(keys)))}
        shortened = {
            header_key(match[1]): position
            for position, header in enumerate(headers)
            if (match := _SHORTENED.fullmatch(header.strip()))
        }
        found = {}
        for name, accepted in self._accepted.items():
            matches = [positions[key] for key in accepted if key in positions]
            matches += [at for stem, at in shortened.items() if any(key.startswith(stem) for key in accepted)]
            if matches:
                found[name] = matches[0]
        return found

    def is_marked_by(self, located: dict[str, int]) -> bool:
        return bool(self.marks) and all(any(name in located for name in group) for group in self.marks)

    @cached_property
    def _accepted(self) -> dict[str, list[str]]:
        return {column.name: [header_key(h) for h in (*column.headers, column.name)] for column in self.columns}
