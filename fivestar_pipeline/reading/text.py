"""Turns a file's bytes into blocks of whole records, whatever its encoding and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.sizes import too_long
from fivestar_pipeline.tables import limits

BLOCK_BYTES = 8 * limits.MB
_SLICE_BYTES = 8 * 1024
_BARE_RETURN = re.compile(rb"\r(?=[^\n])")
_END_OF_FILE = b"\x1a"  # Windows' `copy` appends it.
SEPARATORS = (",", ";", "\t", "|")
SOURCE_LINE = "fivestar_source_line"
"""The first column of a file that was cut out of another: the line that each record had there."""
CUT_OFF = "the file is cut off in the middle of its last row. Download it again."
UNPAIRED_QUOTES = "its quotation marks do not pair up. Save it again as CSV."

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# Byte by byte, so that a UTF-8 file with a few cp1252 letters pasted in reads as well as a cp1252 one.
codecs.register_error("fivestar_cp1252", _as_cp1252)


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) > 3 and head[:4].count(0) == 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def encoding_of(head: bytes) -> str:
    """As far as the first bytes show."""
    if _wide_encoding(head):
        return "UTF-16"
    whole_lines = head[: head.rfind(b"\n") + 1]
    return "UTF-8" if as_utf8(whole_lines) == whole_lines else "cp1252"


def decoder_for(head: bytes) -> codecs.IncrementalDecoder:
    wide = _wide_encoding(head)
    return codecs.getincrementaldecoder(wide or "utf-8-sig")(errors="replace" if wide else "fivestar_cp1252")


def decode_head(head: bytes) -> str:
    """The first bytes of a file as text with plain line ends."""
    return decoder_for(head).decode(head, final=True).replace("\r\n", "\n").replace("\r", "\n")


def records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text.replace("\0", "")), delimiter=separator, skipinitialspace=True)


def fields(line: str, separator: str) -> list[str]:
    try:
        return next(records(line, separator), [])
    except csv.Error:
        return []


def split(line: str) -> tuple[str, list[str]]:
    """The separator that parts it into the most fields, and those."""
    return max(((mark, fields(line, mark)) for mark in SEPARATORS), key=lambda parted: len(parted[1]))


def as_lines(rows: Iterable[Iterable[object]], separator: str = ",") -> bytes:
    csv.writer(written := io.StringIO(), delimiter=separator).writerows(rows)
    return written.getvalue().encode(errors="replace")


def blocks(read: Callable[[int], bytes], name: str, separator: str, width: int) -> Iterator[bytes]:
    """The file in pieces that each end with a whole record. The last piece ends as the file does.

    UTF-16 comes out as UTF-8; other bytes are left for `as_utf8`, as most files never need it.
    """
    piece = read(BLOCK_BYTES)
    decoder = decoder_for(piece) if _wide_encoding(piece) else None
    piece = piece.removeprefix(codecs.BOM_UTF8)
    rest, bare_returns = b"", False
    while piece:
        if decoder:
            piece = decoder.decode(piece).encode()
        bare_returns = bare_returns or bool(_BARE_RETURN.search(rest + piece[: _SLICE_BYTES * 16]))
        # As a rule the piece ends some whole record of its own, and then its bytes are copied only once.
        if bare_returns or not _ends_with_whole_line(piece, separator, width):
            rest, piece = b"", _BARE_RETURN.sub(b"\n", rest + piece) if bare_returns else rest + piece
            end = end_of_last_record(piece)
        else:
            end = piece.rfind(b"\n") + 1
        following = read(BLOCK_BYTES)
        if not following:
            end = len(piece := piece.removesuffix(_END_OF_FILE))
        block, rest = b"".join((rest, memoryview(piece)[:end])), piece[end:]
        for part in (block, rest):
            _check_line_lengths(part, name)
        if len(rest) > limits.LINE_BYTES:
            raise InputError(f"{name}: a quotation mark is never closed. Save the file again as CSV.")
        if block:
            yield block
        piece = following


def body(
    read: Callable[[int], bytes], name: str, separator: str, width: int, lines_above: int
) -> Iterator[tuple[bytes, bool]]:
    """Each block below the header, and whether it is the last."""
    coming, block = blocks(read, name, separator, width), b""
    for _ in range(lines_above):
        block = (block or next(coming, b"")).partition(b"\n")[2]
    for following in coming:
        yield block, False
        block = following
    yield block, True


def as_cells(block: bytes, name: str, separator: str, width: int, places: Iterable[int], spaced: bool) -> pl.DataFrame:
    """The cells at these places as text, each column named by its place."""
    schema, wanted = dict.fromkeys(map(str, range(width)), pl.String()), list(map(str, places))
    block = as_utf8(block)
    if not spaced:
        with suppress(pl.exceptions.ComputeError):
            return scan(block, separator, schema).select(wanted).collect(engine="in-memory")
    try:
        return scan(requoted(block, separator), separator, schema).select(wanted).collect(engine="in-memory")
    except (csv.Error, pl.exceptions.ComputeError) as error:
        raise InputError(f"{name}: {UNPAIRED_QUOTES}") from error


def scan(block: bytes, separator: str, schema: Mapping[str, Any], is_utf8: bool = True) -> pl.LazyFrame:
    """A row for each record, blank ones included."""
    if not block:
        return pl.LazyFrame(schema=schema)
    return pl.scan_csv(
        block,
        has_header=False,
        encoding="utf8" if is_utf8 else "utf8-lossy",
        separator=separator,
        schema=schema,
        missing_columns="insert",
        extra_columns="ignore",
        truncate_ragged_lines=True,
        raise_if_empty=False,
    )


def requoted(block: bytes, separator: str) -> bytes:
    """The same records in strict CSV, by way of Python's more forgiving reader."""
    return as_lines(records(decode_head(block), separator), separator)


def as_utf8(block: bytes) -> bytes:
    """Only the few lines' worth around a byte that is not ASCII are converted, which is several times quicker."""
    parts, start = [], 0
    while start < len(block):
        end = block.find(b"\n", start + _SLICE_BYTES) + 1 or len(block)
        part = block[start:end]
        parts.append(part if part.isascii() else part.decode("utf-8", errors="fivestar_cp1252").encode())
        start = end
    return b"".join(parts)


def _check_line_lengths(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        start = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            raise too_long(name)


def _ends_with_whole_line(data: bytes, separator: str, width: int) -> bool:
    """A last line with every field and paired quotes is a whole record; counting the block's quotes is the slow way."""
    end = data.rfind(b"\n") + 1
    start = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
    line = data[start:end] if start and end - start < limits.LINE_BYTES else b""
    return line.count(b'"') % 2 == 0 and len(next(records(decode_head(line), separator), [])) == width


def end_of_last_record(data: bytes) -> int:
    """Just past the last line end that is outside quotation marks, or 0."""
    end = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end)
    while quotes % 2 and end:
        previous = data.rfind(b"\n", 0, end - 1) + 1
        quotes -= data.count(b'"', previous, end)
        end = previous
    return end


def is_cut_off(last_block: bytes, separator: str, width: int) -> bool:
    """Whether the file stops inside a record."""
    if last_block.endswith((b"\n", b"\r")):
        return False
    if last_block.count(b'"') % 2:
        return True
    start = last_block.rfind(b"\n") + 1
    while start and last_block.count(b'"', start) % 2:
        start = last_block.rfind(b"\n", 0, start - 1) + 1
    fields = next(records(decode_head(last_block[start:]), separator), [])
    return any(cell.strip() for cell in fields) and len(fields) < width
