"""Finds the files inside zips, gzips and workbooks, and opens each as a stream of text, Parquet and JSON included."""

import gzip
import hashlib
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast
from urllib.parse import parse_qsl, urlencode

from isal import igzip, isal_zlib

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import folder_columns, json_records, parquet, workbooks
from fivestar_pipeline.reading.inflating import Inflated
from fivestar_pipeline.reading.sizes import Metered, Pieces, check_size
from fivestar_pipeline.tables import limits

HEAD_BYTES = 128 * 1024
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
PACKED = (_ZIP[:2], _GZIP)
"""How a zip, even an empty one, or a gzip file begins."""
_GUNZIP, _SHEET, _PARQUET, _JSON, _COLUMNS = ":gunzip", ":sheet:", ":parquet", ":json", ":columns:"
_FORMS = {_GUNZIP: "gzip", _SHEET: "workbook", _PARQUET: "Parquet", _JSON: "JSON", _COLUMNS: "key=value folders"}
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_ZIP_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "xz", 98: "PPMd"}
_DAMAGE: tuple[Any, ...] = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    isal_zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,
)


@dataclass(frozen=True)
class Member:
    """A file on disk, or one reached from it by `steps`: a zip member's name, or one of `_FORMS`."""

    root: Path
    name: str
    """The file's own name, with the sheet's if it is one, for messages."""
    steps: tuple[str, ...] = ()
    head: bytes = field(default=b"", compare=False, repr=False)
    """Its first bytes, when it was found by `members`."""

    @property
    def sheet(self) -> str | None:
        return next((step.removeprefix(_SHEET) for step in self.steps if step.startswith(_SHEET)), None)

    @property
    def forms(self) -> list[str]:
        """What it is wrapped in, from the outside."""
        return [next((form for mark, form in _FORMS.items() if step.startswith(mark)), "zip") for step in self.steps]

    def with_columns(self, columns: Mapping[str, str]) -> "Member":
        """The same file, with these cells in every row."""
        return _with_head(Member(self.root, self.name, (*self.steps, _COLUMNS + urlencode(columns))))

    def pages(self) -> list[json_records.Page]:
        """The answers of CMS's query API that it holds."""
        if _JSON not in self.steps:
            return []
        with replace(self, steps=self.steps[: self.steps.index(_JSON)]).open() as stream:
            return json_records.pages(stream.read, self.name)

    def content_hash(self) -> bytes:
        """The same for the same bytes, however they are wrapped."""
        digest = hashlib.sha256()
        with self.open() as stream:
            while piece := stream.read(8 * limits.MB):
                digest.update(piece)
        return digest.digest()

    @contextmanager
    def open(self, max_bytes: int = limits.FILE_BYTES) -> Iterator[Metered]:
        if self.steps and self.steps[-1].startswith(_COLUMNS):
            plain = Member(self.root, self.name, self.steps[:-1])
            columns = dict(parse_qsl(self.steps[-1].removeprefix(_COLUMNS), keep_blank_values=True))
            with plain.open(max_bytes) as source:
                rows = folder_columns.as_csv(source.read, self.name, _with_head(plain).head, columns)
                yield Metered(cast(IO[bytes], Pieces(rows)), self.name, None, max_bytes)
            return
        with _naming_damage(self.name), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.root.open("rb"))
            size_bytes, packed_bytes = self.root.stat().st_size, None
            if self.steps in ((), (_JSON,)):
                check_size(self.name, size_bytes, None, max_bytes)
            for depth, step in enumerate(self.steps):
                if step == _GUNZIP:
                    stream, packed_bytes = _gunzip(stream), stream.tell
                elif step == _JSON:
                    text = json_records.as_csv(
                        _from_start(Metered(stream, self.name, packed_bytes, max_bytes)), self.name
                    )
                    stream, packed_bytes = cast(IO[bytes], Pieces(text)), lambda: size_bytes
                else:
                    whole = _in_memory(stream, self.name) if depth else stream
                    stream = self._inside(whole, step, depth == len(self.steps) - 1, max_bytes, stack)
                    packed_bytes = (lambda: size_bytes) if step == _PARQUET else None
            yield Metered(stream, self.name, packed_bytes, max_bytes)

    def _inside(self, whole: IO[bytes], step: str, is_last: bool, max_bytes: int, stack: ExitStack) -> IO[bytes]:
        if step == _PARQUET:
            return cast(IO[bytes], Pieces(parquet.as_csv(whole, self.name, max_bytes)))
        if step.startswith(_SHEET):
            return io.BytesIO(b"".join(text for _, text in workbooks.sheets_as_csv(whole, self.name, self.sheet)))
        archive = stack.enter_context(zipfile.ZipFile(whole))
        entry = archive.getinfo(step)
        check_size(self.name, entry.file_size, entry.compress_size, max_bytes)
        # Opening it has zipfile check the member's header. Only the last step is read straight through.
        stream = stack.enter_context(archive.open(entry))
        is_deflated = entry.compress_type == zipfile.ZIP_DEFLATED
        return cast(IO[bytes], Inflated(whole, entry)) if is_deflated and is_last else stream


def members(path: Path, name: str | None = None) -> list[Member]:
    """Every plain file in `path`: itself, or what it holds at any depth."""
    top = Member(path, name or path.name)
    if path.stat().st_size > limits.FILE_BYTES:
        raise InputError(f"{top.name}: the file is larger than the limit of {limits.size_text(limits.FILE_BYTES)}.")
    with _naming_damage(top.name), path.open("rb") as stream:
        return list(_walk(top, stream, seen=[]))


def _walk(member: Member, stream: IO[bytes], seen: list[str]) -> Iterator[Member]:
    def inner(step: str, name: str, head: bytes = b"") -> Member:
        return Member(member.root, name, (*member.steps, step), head)

    head = stream.read(HEAD_BYTES)
    if head.startswith(parquet.MARK):
        yield _with_head(inner(_PARQUET, member.name))
        return
    if first_record := json_records.first_as_csv(head):
        try:
            yield _with_head(inner(_JSON, member.name))
        except InputError:
            # Most JSON in a folder is no table. If this is one, reading it meets the fault again.
            yield inner(_JSON, member.name, first_record)
        return
    if not head.startswith((_ZIP, _GZIP)):
        yield Member(member.root, member.name, member.steps, head)
        return
    if len(member.steps) >= limits.ARCHIVE_DEPTH:
        raise InputError(f"{member.name}: archives are nested more than {limits.ARCHIVE_DEPTH} deep. Unpack it first.")
    stream.seek(0)
    if head.startswith(_GZIP):
        yield from _walk(inner(_GUNZIP, member.name.removesuffix(".gz")), _gunzip(stream), seen)
        return
    whole = _in_memory(stream, member.name) if member.steps else stream
    with zipfile.ZipFile(whole) as archive:
        seen.extend(archive.namelist())
        if len(seen) > limits.ARCHIVE_MEMBERS:
            raise InputError(f"{member.name}: it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} members.")
        if workbooks.MARK in archive.namelist():
            is_notes = "dictionary" in member.name.lower() or "metadata" in member.name.lower()
            sheets = [
                inner(_SHEET + sheet, f'{member.name}, sheet "{sheet}"', cells[:HEAD_BYTES])
                for sheet, cells in (() if is_notes else workbooks.sheets_as_csv(whole, member.name))
            ]
            yield from sheets or [replace(member, head=head)]
            return
        for entry in archive.infolist():
            path = PurePosixPath(entry.filename)
            if entry.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."):
                continue
            if entry.flag_bits & 1:
                raise InputError(f"{member.name}: {path.name} is protected by a password. Unpack it first.")
            if entry.compress_type not in _ZIP_METHODS:
                method = _OTHER_ZIP_METHODS.get(entry.compress_type, f"method {entry.compress_type}")
                raise InputError(
                    f"{member.name}: {path.name} is packed with {method}, which fivestar cannot read. Unpack it first."
                )
            with archive.open(entry) as content:
                yield from _walk(inner(entry.filename, path.name), content, seen)


def _with_head(member: Member) -> Member:
    with member.open() as stream:
        return replace(member, head=stream.read(HEAD_BYTES))


def _gunzip(stream: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], igzip.GzipFile(fileobj=stream, mode="rb"))


def _in_memory(stream: IO[bytes], name: str) -> IO[bytes]:
    """A zip or a Parquet file needs random access, which a stream out of an archive does not give."""
    whole = io.BytesIO()
    while piece := stream.read(8 * limits.MB):
        whole.write(piece)
        check_size(name, whole.tell(), None, limits.IN_MEMORY_ARCHIVE_BYTES)
    return whole


def _from_start(source: Metered) -> Callable[[], json_records.Read]:
    def rewound() -> json_records.Read:
        source.stream.seek(0)
        return replace(source, seen_bytes=0).read

    return rewound


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{name}: the archive is damaged or cut off ({error}). Download it again.") from error
