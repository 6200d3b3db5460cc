"""The pandera schema of a declaration: its types, ranges, blanks and key. See docs/reference/store.md#validation."""

import threading
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrorReason, SchemaErrors

from fivestar_pipeline.errors import TableError
from fivestar_pipeline.tables.declaration import Column, Table

# pandera keeps its settings in a global, and registers its parts on first use.
_ONE_THREAD_IN_PANDERA = threading.Lock()


@dataclass(frozen=True)
class Breach:
    """The rows that fail one demand."""

    rows: pl.DataFrame
    column: str | None
    """None for a duplicate key."""
    problem: str | None = None
    """Such as "below 0". None for a blank."""


@cache
def stored_schema(table: Table) -> pa.DataFrameSchema:
    """A column that a file need not have is blank where it did not."""
    columns = {
        column.name: _column(column, column.nullable or (bool(table.marks) and not column.required))
        for column in table.columns
    }
    unique = list(table.key) or None
    return pa.DataFrameSchema(columns, unique=unique, strict=True, name=table.name, description=table.description)


@lru_cache(maxsize=64)
def file_schema(table: Table, present: frozenset[str]) -> pa.DataFrameSchema:
    """Of the columns that a file has."""
    columns = {column.name: _column(column, column.nullable) for column in table.columns if column.name in present}
    return pa.DataFrameSchema(columns, unique=[name for name in table.key if name in present] or None, name=table.name)


def breaches(rows: pl.DataFrame, schema: pa.DataFrameSchema) -> list[Breach]:
    """A wrong type or column is no fault of any row, and is raised."""
    try:
        with _ONE_THREAD_IN_PANDERA, config_context(True, ValidationDepth.SCHEMA_AND_DATA):
            schema.validate(rows, lazy=True)
    except SchemaErrors as failed:
        found = []
        for error in failed.schema_errors:
            if not isinstance(error.check_output, pl.DataFrame):
                raise TableError(f"{schema.name} is not as it is declared: {error}.") from None
            wrong = rows.filter(~error.check_output["check_output"])
            if error.reason_code is SchemaErrorReason.DUPLICATES:
                found.append(Breach(wrong, None))
            else:
                is_blank = error.reason_code is SchemaErrorReason.SERIES_CONTAINS_NULLS
                found.append(Breach(wrong, error.schema.name, None if is_blank else error.check.error))
        return found
    return []


def check_table(table: Table, rows: pl.DataFrame) -> None:
    """For a table that we made. A breach is then a fault of our code or of a rule, and not of a file."""
    for breach in breaches(rows, stored_schema(table)):
        if breach.column is None:
            problem = f"a duplicate {' and '.join(table.key)}"
        else:
            problem = f'a "{breach.column}" {breach.problem}' if breach.problem else f'no "{breach.column}"'
        named = dict.fromkeys(filter(None, (*(table.key or table.schema.names()[:2]), breach.column)))
        first = ", ".join(f"{name} {breach.rows[name][0]}" for name in named)
        count = "1 row has" if breach.rows.height == 1 else f"{breach.rows.height:,} rows have"
        way_out = "That is a fault of fivestar, or of a rule file of yours."
        raise TableError(f"{table.name}: {count} {problem} (first: {first}). {way_out}")


def _column(column: Column, nullable: bool) -> pa.Column:
    checks = [pa.Check(partial(_meets, demand), name=words, error=words) for words, demand in _demands(column).items()]
    return pa.Column(column.kind.dtype, checks, nullable=nullable, description=column.description)


def _meets(demand: pl.Expr, data: pa.PolarsData) -> bool | pl.LazyFrame:
    """A check may answer for all rows at once. Only a failure needs an answer for each, which costs pandera more."""
    return data.lazyframe.select(demand.all()).collect(engine="in-memory").item() or data.lazyframe.select(demand)


def _demands(column: Column) -> dict[str, pl.Expr]:
    """What must be true of each value, under the words for one of which it is not."""
    value, low, high, demands = pl.col(column.name), column.minimum, column.maximum, {}
    if low is not None and high is not None:
        demands[f"outside {low:g} to {high:g}"] = value.is_between(low, high)
    elif low is not None:
        demands[f"below {low:g}"] = value >= low
    elif high is not None:
        demands[f"above {high:g}"] = value <= high
    if column.allowed:
        demands[f"outside {', '.join(column.allowed)}"] = value.is_in(column.allowed)
    return demands
