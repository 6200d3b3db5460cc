"""Writes a table to a file. Text stays text: a spreadsheet finds no formula in it."""

import hashlib
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.sample import FICTIONAL
from fivestar_pipeline.store.files import LocalFiles

_STATA_NAME_CHARACTERS, _STATA_LABEL_CHARACTERS = 32, 80
_SHEET_ROWS = 1_048_575
_SHEET_NAME_CHARACTERS = 31
_WIDEST_COLUMN = 50


def write_csv(rows: pl.LazyFrame, file: BinaryIO, for_terminal: bool = False) -> int:
    """Text that a spreadsheet would run gets an apostrophe before it. Returns the number of rows."""
    text = pl.col(pl.String)
    if for_terminal:
        text = text.str.replace_all(r"[\p{Cc}\p{Cf}]", " ")
    safe = rows.with_columns(text.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))
    file.write(safe.collect_schema().to_frame().write_csv().encode())
    count = 0
    for batch in safe.collect_batches():
        file.write(batch.write_csv(include_header=False).encode())
        count += batch.height
    return count


def write_parquet(rows: pl.LazyFrame, file: BinaryIO, fictional: bool) -> int:
    """Returns the number of rows."""
    heights = []

    def counted(batch: pl.DataFrame) -> pl.DataFrame:
        heights.append(batch.height)
        return batch

    metadata = {"data": FICTIONAL} if fictional else None
    rows.map_batches(counted, streamable=True).sink_parquet(file, compression_level=1, metadata=metadata)
    return sum(heights)


def as_stata(rows: pl.DataFrame, title: str, meanings: Mapping[str, str]) -> bytes:
    """For Stata 14 and later. It has no blank text but the empty one, and yes and no are 1 and 0."""
    import pandas as pd

    def cells(column: pl.Series) -> pd.Series:
        if column.dtype == pl.String:
            return pd.Series(column.fill_null("").to_list(), dtype=object)
        if column.dtype == pl.Date:
            return pd.Series(column.cast(pl.Datetime("us")).to_numpy())
        if column.dtype.is_float() or (column.dtype.is_integer() and (column.cast(pl.Int64).abs() >= 2**31 - 28).any()):
            return pd.Series(column.cast(pl.Float64).to_numpy())
        whole = column.cast(pl.Int32).fill_null(0).to_numpy(writable=True)
        return pd.Series(pd.arrays.IntegerArray(whole, column.is_null().to_numpy(writable=True)))

    names = {name: _stata_name(name) for name in rows.columns}
    labels = {short: meanings.get(name, "") if short == name else name for name, short in names.items()}
    pd.DataFrame({names[column.name]: cells(column) for column in rows}).to_stata(
        content := io.BytesIO(),
        version=118,
        write_index=False,
        data_label=title[:_STATA_LABEL_CHARACTERS],
        variable_labels={name: label[:_STATA_LABEL_CHARACTERS] for name, label in labels.items()},
        convert_dates={names[name]: "td" for name, dtype in rows.schema.items() if dtype == pl.Date},
    )
    return content.getvalue()


def _stata_name(name: str) -> str:
    """One that is too long is cut, and ends in four digits of its hash. Its label then has it whole."""
    if len(name) <= _STATA_NAME_CHARACTERS:
        return name
    return f"{name[: _STATA_NAME_CHARACTERS - 5]}_{hashlib.sha256(name.encode()).hexdigest()[:4]}"


def as_xlsx(rows: pl.DataFrame, name: str, partition: str, fictional: bool) -> bytes:
    from xlsxwriter import Workbook

    if rows.height > _SHEET_ROWS:
        raise FivestarError(
            f"{name} has {rows.height:,} rows, and a sheet holds {_SHEET_ROWS:,}. Filter it, or use csv or parquet."
        )
    content = io.BytesIO()
    options = {"constant_memory": True, "nan_inf_to_errors": True, "default_date_format": "yyyy-mm-dd"}
    with Workbook(content, options) as book:
        book.set_properties({"title": f"{name}, {partition}", "comments": FICTIONAL if fictional else ""})
        sheet = book.add_worksheet((f"FICTIONAL {name}" if fictional else name)[:_SHEET_NAME_CHARACTERS])
        sheet.set_header(f"&C{FICTIONAL}" if fictional else "")
        text = book.add_format({"num_format": "@"})
        writers = []
        for at, column in enumerate(rows):
            is_text = column.dtype == pl.String
            longest = column.cast(pl.String).str.len_chars().max()
            width = max(len(column.name), longest if isinstance(longest, int) else 0) + 3
            sheet.set_column(at, at, min(width, _WIDEST_COLUMN), text if is_text else None)
            writers.append(sheet.write_string if is_text else sheet.write)
        sheet.write_row(0, 0, rows.columns, book.add_format({"bold": True, "bottom": 1}))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)
        # In this mode the writer copies a cell that opens with <r> into the sheet as markup.
        cells = rows.with_columns(pl.col(pl.String).str.replace(r"(?s)^(<r>.*</r>)$", "${1} "))
        for line, row in enumerate(cells.iter_rows(), start=1):
            for at, value in enumerate(row):
                if value is not None:
                    writers[at](line, at, value)
    return content.getvalue()


@contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole or not at all, and one that was there stays until then."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:  # A pipe or a device cannot be replaced.
                yield file
        else:
            target = path.resolve()
            with LocalFiles(target.parent).writing(target.name) as file:
                yield file
    except OSError as error:
        raise FivestarError(f"Cannot write {path}: {error.strerror or error}. Choose another --output.") from error
