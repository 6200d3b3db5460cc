"""The pandera schema of a declared table, and its failures as faults."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import polars as pl

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.faults import ROW, Fault

if TYPE_CHECKING:
    import pandera.polars as pa

_VALUES_TO_TELL_PROPORTIONS = 3


def pandera_schema(table: Table, present: Collection[str]) -> "pa.DataFrameSchema":
    """The schema of the columns that a file has. One that may hold anything of its type needs no second look."""
    import pandera.polars as pa

    def checks(column: Column) -> list[pa.Check]:
        low, high, found = column.minimum, column.maximum, []
        if low is not None and high is not None:
            found.append(pa.Check.in_range(low, high, error=f"outside {low:g} to {high:g}"))
        elif low is not None:
            found.append(pa.Check.ge(low, error=f"below {low:g}"))
        elif high is not None:
            found.append(pa.Check.le(high, error=f"above {high:g}"))
        if column.allowed:
            found.append(pa.Check.isin(column.allowed, error=f"outside {', '.join(column.allowed)}"))
        return found

    columns = {
        column.name: pa.Column(column.kind.dtype, checks(column), nullable=column.nullable)
        for column in table.columns
        if column.name in present and (checks(column) or not column.nullable)
    }
    return pa.DataFrameSchema(columns, unique=[name for name in table.key if name in present] or None, name=table.name)


def validate(rows: pl.DataFrame, table: Table, labels: dict[str, str]) -> list[Fault]:
    """`labels` holds the header of each column that the file has."""
    from pandera.errors import SchemaErrorReason, SchemaErrors

    faults = []
    try:
        pandera_schema(table, labels).validate(rows, lazy=True)
    except SchemaErrors as failed:
        for error in failed.schema_errors:
            wrong = rows.filter(~error.check_output["check_output"])
            if error.reason_code is SchemaErrorReason.DUPLICATES:
                key = [name for name in table.key if name in labels]
                problem = f"a duplicate {' and '.join(labels[name] for name in key)}"
                cells = wrong.head().select(pl.concat_str(key, separator=" ", ignore_nulls=True)).to_series()
            else:
                blank = error.reason_code is SchemaErrorReason.SERIES_CONTAINS_NULLS
                label = labels[error.schema.name]
                problem = f'no "{label}"' if blank else f'a "{label}" {error.check.error}'
                cells = wrong[error.schema.name].head()
            faults.append(Fault(problem, wrong.height, wrong[ROW].head().to_list(), cells.to_list()))
    return faults or _proportions(rows, table, labels)


def _proportions(rows: pl.DataFrame, table: Table, labels: dict[str, str]) -> list[Fault]:
    faults = []
    for column in table.columns:
        if column.percent_rows is None or column.name not in labels:
            continue
        telling = rows.select(pl.col(ROW, column.name).filter(column.percent_rows, pl.col(column.name) > 0))
        values = telling[column.name]
        if telling.height >= _VALUES_TO_TELL_PROPORTIONS and (values <= 1).all():
            problem = f'a "{labels[column.name]}" that looks like a proportion, where a percent (0 to 100) is due'
            faults.append(Fault(problem, telling.height, telling[ROW].head().to_list(), values.head().to_list()))
    return faults
