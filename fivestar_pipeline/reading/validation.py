"""The rows of a file that fall short of its table's declaration."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.reading.faults import ROW, Fault
from fivestar_pipeline.tables.declaration import Table

_VALUES_TO_TELL_PROPORTIONS = 3


def validate(rows: pl.DataFrame, table: Table, labels: dict[str, str]) -> list[Fault]:
    """`labels` holds the header of each column that the file has."""
    # pandera takes half a second to load, which the commands that only read the store can do without.
    from fivestar_pipeline.tables.schemas import breaches, file_schema

    faults = []
    for breach in breaches(rows, file_schema(table, frozenset(labels))):
        if breach.column is None:
            key = [name for name in table.key if name in labels]
            problem = f"a duplicate {' and '.join(labels[name] for name in key)}"
            cells = breach.rows.select(pl.concat_str(key, separator=" ", ignore_nulls=True)).to_series()
            faults.append(replace(Fault.of_rows(problem, breach.rows[ROW], cells), is_duplicate=True))
        else:
            label = labels[breach.column]
            problem = f'a "{label}" {breach.problem}' if breach.problem else f'no "{label}"'
            faults.append(Fault.of_rows(problem, breach.rows[ROW], breach.rows[breach.column], breach.column))
    return faults + _proportions(rows, table, labels)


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
