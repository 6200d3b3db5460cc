"""JSON records as CSV: the `results` of CMS's query API, a bare list, or a record to a line.

They are decoded one at a time, since a whole document takes some thirty times its size in memory.
"""

import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.sizes import too_long
from fivestar_pipeline.reading.text import as_lines, decode_head, decoder_for
from fivestar_pipeline.tables import limits

Read = Callable[[int], bytes]

_OPENINGS = (
    r'\[\s*\{\s*"',
    r'\{(?s:.*?)"results"\s*:\s*\[\s*\{',
    r'\{\s*".*\}[ \t]*\n\{\s*"',
)
_OPENING = re.compile(rf"\s*(?:{'|'.join(_OPENINGS)})")
_SPACE = re.compile(r"\s*")
# Numbers stay as they were written.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_RECORDS_AT_ONCE = 20


@dataclass(frozen=True)
class Page:
    """One answer of the query API."""

    records: int
    count: int
    """Of the records that the whole query has."""
    offset: int | None
    conditions: str


def first_as_csv(head: bytes) -> bytes | None:
    """The first record under its keys. None unless the bytes start JSON that lists records."""
    if not decode_head(head[:256]).lstrip().startswith(("[", "{")) or not _OPENING.match(decode_head(head)):
        return None
    with suppress(InputError):
        if record := next(_records(_Window(io.BytesIO(head).read, "")), None):
            return as_lines([list(record), list(record.values())])
    return None


def as_csv(from_start: Callable[[], Read], name: str) -> Iterator[bytes]:
    """A record may leave out what it has no value for, so a first pass gathers the keys."""
    keys: dict[str, None] = {}
    for record in _records(_Window(from_start(), name)):
        if not record.keys() <= keys.keys():
            keys |= dict.fromkeys(record)
            if len(keys) > limits.COLUMNS:
                raise InputError(f"{name}: its records have more than the limit of {limits.COLUMNS:,} keys.")
    yield as_lines([list(keys)])
    records = _records(_Window(from_start(), name))
    while batch := list(islice(records, _RECORDS_AT_ONCE)):
        yield as_lines([[record.get(key) for key in keys] for record in batch])


def pages(read: Read, name: str) -> list[Page]:
    found: list[Page] = []
    for _ in _records(_Window(read, name), found.append):
        pass
    return found


def _records(window: "_Window", on_page: Callable[[Page], None] | None = None) -> Iterator[dict[str, Any]]:
    """Pages that were written one after another into a file are all read."""
    while window.peek():
        if window.peek() == "[":
            yield from _listed(window)
            continue
        record, listed = {}, None
        for _ in window.items("{", "}"):
            if not isinstance(key := window.value(), str):
                raise window.damaged()
            window.take(":")
            if key == "results" and window.peek() == "[":
                listed = 0
                for result in _listed(window):
                    listed += 1
                    yield result
            else:
                record[key] = window.value()
            if len(record) > limits.COLUMNS:
                raise too_long(window.name, "record")
        if listed is None:
            yield {key: _flat(value) for key, value in record.items()}
        elif on_page and (count := _whole(record.get("count"))):
            query = record["query"] if isinstance(record.get("query"), dict) else {}
            on_page(Page(listed, count, _whole(query.get("offset")), str(query.get("conditions"))))


def _whole(value: object) -> int | None:
    return int(value) if isinstance(value, str) and re.fullmatch(r"[0-9]{1,15}", value) else None


def _listed(window: "_Window") -> Iterator[dict[str, Any]]:
    for _ in window.items("[", "]"):
        if not isinstance(record := window.value(), dict):
            raise window.damaged()
        yield {key: _flat(value) for key, value in record.items()}


def _flat(value: object) -> object:
    return "(a list or a record)" if isinstance(value, list | dict) else value


class _Window:
    """The text from the place reached, which holds at least the longest record allowed."""

    def __init__(self, read: Read, name: str) -> None:
        self.name, self._read = name, read
        first = read(2 * limits.LINE_BYTES)
        self._decoder = decoder_for(first)
        self._text, self._at, self._has_more = self._decoder.decode(first), 0, bool(first)

    def peek(self) -> str:
        """The next character that is not a space; nothing at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if not self._has_more or len(self._text) - self._at > limits.LINE_BYTES:
                return self._text[self._at : self._at + 1]
            piece = self._read(2 * limits.LINE_BYTES)
            self._text, self._at, self._has_more = self._text[self._at :] + self._decoder.decode(piece), 0, bool(piece)

    def take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.damaged()
        self._at += 1

    def items(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each item, which the caller takes."""
        self.take(opening)
        if self.peek() != closing:
            yield
            while self.peek() != closing:
                self.take(",")
                yield
        self.take(closing)

    def value(self) -> Any:
        self.peek()
        try:
            value, end = _DECODER.raw_decode(self._text, self._at)
        except RecursionError:
            raise InputError(f"{self.name}: its JSON is nested too deeply to be a table.") from None
        except json.JSONDecodeError as error:
            runs_on = error.msg.startswith("Unterminated") or error.pos - self._at > limits.LINE_BYTES
            raise (too_long(self.name, "record") if runs_on and self._has_more else self.damaged()) from error
        if end - self._at > limits.LINE_BYTES:
            raise too_long(self.name, "record")
        self._at = end
        return value

    def damaged(self) -> InputError:
        return InputError(f"{self.name}: its JSON is damaged, cut off, or not a list of records. Download it again.")
