"""What a table is: its columns, their kinds and ranges, and the headers they have had over the years."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.gaps import Bearing
from fivestar_pipeline.tables.kinds import STATE, Kind

Months = tuple[str, str]
"""The first and the last."""
ONWARDS = "9999"


@dataclass(frozen=True)
class NoValue:
    """The codes in a `footnote` column which say that there is no value, whatever a program has filled in."""

    footnote: str
    codes: tuple[int, ...]
    but_not_in: Months = ("", "")

    def holds_in(self, month: str | None) -> bool:
        return not self.but_not_in[0] <= (month or ONWARDS) <= self.but_not_in[1]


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
    bears_on: Bearing | None = None
    """What rests on it, and so follows when it is absent or wholly empty. None when no result does."""
    published: tuple[Months, ...] = (("", ONWARDS),)
    """The months in which files have it and the method reads it. In any other it is not missed."""
    blank_in_fewer_than: int = 0
    """A file of fewer rows may truly have nothing in it, unless it has something in a column of `filled_with`."""
    filled_with: tuple[str, ...] = ()
    no_value: NoValue | None = None
    zero_is_blank: pl.Expr | None = None
    """The rows in which a 0 is a blank that some program filled in."""
    worded: str | None = None
    """A pattern for the words that may stand for a number. Its first group is the number, if there is one."""
    only_describes: bool = False
    """No result rests on it, so nothing about it may cost a row or a file: of two cells for it, the first is taken."""

    def is_published(self, month: str | None) -> bool:
        return any(first <= (month or ONWARDS) <= last for first, last in self.published)

    def is_required(self, month: str | None, present: Collection[str]) -> bool:
        if self.required_from and (month or "") < self.required_from:
            return False
        if self.required_with:
            return any(other in present for other in self.required_with)
        return self.required or self.required_from is not None

    @property
    def label(self) -> str:
        return self.headers[0] if self.headers else self.name


@dataclass(frozen=True)
class LateDateHeader:
    """A slip of the publisher's: in `month`, the header of a date `column` stands `places` after its cells."""

    month: str
    column: str
    dates_under: str
    """The column whose header the dates stand under instead."""
    places: int


@dataclass(frozen=True, eq=False)
class Table:
    """A stored table. The fields after `order` matter only to tables that are read from files."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The columns that identify a row."""
    order: tuple[str, ...] = ()
    """What the rows are sorted by, where two may be alike and so there is no key."""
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
    keeps_odd_rows: bool = False
    """A row with an odd cell loses only that cell, where in other tables the whole row is set aside."""
    slips: tuple[LateDateHeader, ...] = ()
    optional: bool = False
    """No star rests on it, so whatever is wrong with its file gives a warning, and stops no month."""
    is_typed: bool = False
    """People type it: its CCNs may have any header or none, and a suffix. Its last row may stop short."""

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.kind.dtype for column in self.columns})

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def lacking(self, present: Collection[str], month: str | None = None) -> list[Column]:
        """The required columns that a file with these has no way to give."""
        known = {*present, *["state"] * self.takes_state_from_ccn(present)}
        return [column for column in self.columns if column.name not in known and column.is_required(month, present)]

    def takes_state_from_ccn(self, present: Collection[str]) -> bool:
        """Whether each row needs a state, and has a CCN to tell it."""
        is_needed = "state" in self.schema and self["state"].kind is STATE and not self["state"].nullable
        return is_needed and "ccn" in present and ("state" in present or self["state"].required)

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    def conform(self, frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        """Exactly the declared columns, typed and in key order, so that equal inputs give equal files."""
        rows = frame.lazy().select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
        # The streaming engine, which is the default, is slower on tables of a month's size.
        typed = rows.collect(engine="in-memory")
        # `is_sorted` goes through every row, where the first few mostly show that the answer is no.
        if not (order := self.key or self.order) or (typed.head(1000).is_sorted(order) and typed.is_sorted(order)):
            return typed
        # Rows come mostly in order, of which only the stable sort takes advantage.
        return typed.sort(order, maintain_order=True)

    def completed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """`conform`, for a frame that leaves out the columns it has nothing for."""
        return self.conform(frame.with_columns(pl.lit(None).alias(name) for name in self.schema if name not in frame))

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)
