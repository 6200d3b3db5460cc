"""Gives a file back the columns that Spark, Arrow or DuckDB moved into the names of its folders: `state=NJ`."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from urllib.parse import unquote

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import text

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_RECORDS_AT_ONCE = 500


def in_names(folders: Iterable[str]) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in folders)
    return {unquote(key): unquote(cell).replace(_NO_VALUE, "") for key, equals, cell in pairs if key and equals}


def as_csv(read: Callable[[int], bytes], name: str, head: bytes, columns: Mapping[str, str]) -> Iterator[bytes]:
    """The file, whose first line is its header, with `columns` before its own."""
    separator, headers = text.split(text.decode_head(head).partition("\n")[0])
    yield text.as_lines([[*columns, *headers]], separator)
    for block, is_last in text.body(read, name, separator, len(headers), 1):
        if is_last and text.is_cut_off(block, separator, len(headers)):
            raise InputError(f"{name}: {text.CUT_OFF}")
        records = text.records(text.decode_head(block), separator)
        try:
            while rows := list(islice(records, _RECORDS_AT_ONCE)):
                yield text.as_lines(([*columns.values(), *row] if any(row) else [] for row in rows), separator)
        except csv.Error as error:
            raise InputError(f"{name}: {text.UNPAIRED_QUOTES}") from error
