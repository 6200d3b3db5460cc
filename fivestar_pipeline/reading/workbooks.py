"""A workbook's sheets as CSV."""

import hashlib
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.sizes import check_size
from fivestar_pipeline.tables import limits

MARK = "xl/workbook.xml"
_COLUMN = re.compile(rb""" r=["']([A-Z]{1,3})\d""")
_ROW = re.compile(rb""" r=["'][A-Z]{0,3}(\d{1,10})["']""")
_PLACE = re.compile(rb""" r=["']([A-Z]{0,3})(\d{1,10})["']""")
_EMPTY = [re.compile(rb"<(?:\w+:)?%b [^<>]*(?:/>|>\s*</(?:\w+:)?%b>)" % (tag, tag)) for tag in (b"c", b"row")]
_SEARCHED_BYTES = 4 * limits.MB
# A narrower gap stays, so that lines keep their numbers.
_WIDEST_GAP = 100
_SPARSE: dict[bytes, bool] = {}


def sheets_as_csv(workbook: IO[bytes], name: str, only: str | None = None) -> Iterator[tuple[str, bytes]]:
    """Each sheet that has cells, by its name."""
    import fastexcel

    with zipfile.ZipFile(workbook) as archive:
        check_size(name, sum(entry.file_size for entry in archive.infolist()), None, limits.IN_MEMORY_ARCHIVE_BYTES)
        sheets = (entry for entry in archive.namelist() if entry.startswith("xl/worksheets/"))
        sparse = [entry for entry in sheets if _is_sparse(archive.read(entry))]
        content = _closed_up(archive, sparse, name) if sparse else workbook
    content.seek(0)
    try:
        book = fastexcel.read_excel(content.read())
        for sheet in book.sheet_names if only is None else [only]:
            cells = pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string"))
            if cells.width:
                yield sheet, cells.write_csv(include_header=False).encode()
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the workbook cannot be read ({cause}). Save it as CSV.") from error


def _is_sparse(sheet: bytes) -> bool:
    """A workbook is opened several times in a run, and its sheets are measured once."""
    if (digest := hashlib.sha256(sheet).digest()) not in _SPARSE:
        _SPARSE[digest] = _is_too_wide(sheet)
    return _SPARSE[digest]


def _is_too_wide(sheet: bytes) -> bool:
    """A sheet is read as one rectangle, so one far cell can take all memory. The span that it states may be stale."""
    width = max(map(_column_number, _found(_COLUMN, sheet)), default=1)
    cells = width * max(map(int, _found(_ROW, sheet)), default=0)
    allowed = max(limits.FILLING_APPLIES_FROM_CELLS, limits.SHEET_CELLS_PER_FILLED * sheet.count(b"c>"))
    return cells > min(allowed, limits.SHEET_CELLS)


def _found(pattern: re.Pattern[bytes], sheet: bytes) -> set[bytes]:
    """A piece at a time, and the pieces overlap."""
    found: set[bytes] = set()
    for start in range(0, len(sheet), _SEARCHED_BYTES):
        found.update(pattern.findall(sheet, start, start + _SEARCHED_BYTES + 32))
    return found


def _closed_up(archive: zipfile.ZipFile, sheets: list[str], name: str) -> IO[bytes]:
    """A copy of the workbook, in which the far cells of these sheets lie near the others."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
        for entry in dict.fromkeys(archive.namelist()):
            content = _without_gaps(archive.read(entry)) if entry in sheets else archive.read(entry)
            if entry in sheets and _is_too_wide(content):
                raise InputError(
                    f"{name}: a sheet spans more than the limit of {limits.SHEET_CELLS:,} cells, or of "
                    f"{limits.SHEET_CELLS_PER_FILLED} for each that is filled. Clear stray cells, or save it as CSV."
                )
            written.writestr(entry, content)
    return copy


def _without_gaps(sheet: bytes) -> bytes:
    for empty in _EMPTY:
        sheet = empty.sub(b"", sheet)
    rows = _nearer(map(int, _found(_ROW, sheet)))
    columns = _nearer(map(_column_number, named := _found(_COLUMN, sheet)))
    letters = {b"": b"", **{each: _column_letters(columns[_column_number(each)]) for each in named}}
    return _PLACE.sub(lambda place: b' r="%b%d"' % (letters[place[1]], rows[int(place[2])]), sheet)


def _nearer(numbers: Iterable[int]) -> dict[int, int]:
    moved, last = {0: 0}, 0
    for number in sorted({*numbers} - {0}):
        moved[number], last = moved[last] + (1 if number - last > _WIDEST_GAP else number - last), number
    return moved


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
