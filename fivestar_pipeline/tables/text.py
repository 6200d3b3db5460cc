"""Turns a file's bytes into blocks of whole records, whatever its encoding and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.tables import limits

BLOCK_BYTES = 8 * limits.MB
_SLICE_BYTES = 8 * 1024
_BARE_RETURN = re.compile(rb"\r(?=[^\n])")
SEPARATORS = (",", ";", "\t", "|")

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


def decode_head(head: bytes) -> str:
    """The first bytes of a file as text with plain line ends."""
    wide = _wide_encoding(head)
    text = head.decode(wide, errors="replace") if wide else head.decode("utf-8-sig", errors="fivestar_cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text.replace("\0", "")), delimiter=separator, skipinitialspace=True)


def blocks(read: Callable[[int], bytes], name: str, separator: str, width: int) -> Iterator[bytes]:
    """The file in pieces that each end with a whole record. The last piece ends as the file does.

    UTF-16 comes out as UTF-8; other bytes are left for `as_utf8`, as most files never need it.
    """
    piece = read(BLOCK_BYTES)
    wide = _wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
    piece = piece.removeprefix(codecs.BOM_UTF8)
    rest, bare_returns = b"", False
    while piece:
        if decoder:
            piece = decoder.decode(piece).encode()
        bare_returns = bare_returns or bool(_BARE_RETURN.search(rest + piece[: _SLICE_BYTES * 16]))
        # As a rule the piece ends some whole record of its own, and then its bytes are copied only once.
        if bare_returns or not _ends_with_whole_line(piece, separator, width):
            rest, piece = b"", _BARE_RETURN.sub(b"\n", rest + piece) if bare_returns else rest + piece
            end = _end_of_last_record(piece)
        else:
            end = piece.rfind(b"\n") + 1
        following = read(BLOCK_BYTES)
        end = end if following else len(piece)
        block, rest = b"".join((rest, memoryview(piece)[:end])), piece[end:]
        for part in (block, rest):
            _check_line_lengths(part, name)
        if len(rest) > limits.LINE_BYTES:
            raise InputError(f"{name}: a quotation mark is never closed. Save the file again as CSV.")
        if block:
            yield block
        piece = following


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
            raise InputError(f"{name}: a line is longer than the limit of {limits.size_text(limits.LINE_BYTES)}.")


def _ends_with_whole_line(data: bytes, separator: str, width: int) -> bool:
    """A last line with every field and paired quotes is a whole record; counting the block's quotes is the slow way."""
    end = data.rfind(b"\n") + 1
    start = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
    line = data[start:end] if start and end - start < limits.LINE_BYTES else b""
    return line.count(b'"') % 2 == 0 and len(next(records(decode_head(line), separator), [])) == width


def _end_of_last_record(data: bytes) -> int:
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
