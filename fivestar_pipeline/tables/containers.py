"""Finds the files inside zips, gzips and workbooks, and opens them as streams. Nothing is unpacked to disk."""

import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import polars as pl
from isal import igzip, isal_zlib

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.tables import limits

HEAD_BYTES = 128 * 1024
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_GUNZIP, _SHEET = ":gunzip", ":sheet:"
_DAMAGE: tuple[Any, ...] = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    isal_zlib.error,
    EOFError,
    NotImplementedError,
)


@dataclass(frozen=True)
class Member:
    """A file on disk, or one reached from it by `steps`: a zip member's name, ":gunzip" or ":sheet:NAME"."""

    root: Path
    name: str
    """The file's own name, for messages."""
    steps: tuple[str, ...] = ()
    head: bytes = field(default=b"", compare=False, repr=False)
    """Its first bytes, when it was found by `members`."""

    def content_hash(self) -> bytes:
        """The same for the same bytes, however they are wrapped."""
        digest = hashlib.sha256()
        with self.open() as stream:
            while piece := stream.read(8 * limits.MB):
                digest.update(piece)
        return digest.digest()

    @contextmanager
    def open(self, max_bytes: int = limits.FILE_BYTES) -> Iterator["Metered"]:
        with _naming_damage(self.name), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.root.open("rb"))
            packed = None
            for depth, step in enumerate(self.steps):
                packed = stream if step == _GUNZIP else None
                if step == _GUNZIP:
                    stream = _gunzip(stream)
                    continue
                whole = _in_memory(stream, self.name) if depth else stream
                if step.startswith(_SHEET):
                    stream = io.BytesIO(_sheets_as_csv(whole, self.name)[step.removeprefix(_SHEET)])
                    continue
                archive = stack.enter_context(zipfile.ZipFile(whole))
                _check_size(self.name, archive.getinfo(step).file_size, archive.getinfo(step).compress_size, max_bytes)
                stream = stack.enter_context(_unzip(archive, step))
            if not self.steps:
                _check_size(self.name, self.root.stat().st_size, None, max_bytes)
            yield Metered(stream, self.name, packed, max_bytes)


@dataclass
class Metered:
    """A stream that refuses to unpack past the limits, whatever its container declared."""

    stream: IO[bytes]
    name: str
    packed: IO[bytes] | None
    """The gzip that it comes out of, which declares no size."""
    max_bytes: int
    seen_bytes: int = 0

    def read(self, size: int) -> bytes:
        data = self.stream.read(size)
        self.seen_bytes += len(data)
        _check_size(self.name, self.seen_bytes, self.packed.tell() if self.packed else None, self.max_bytes)
        return data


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
        if "xl/workbook.xml" in archive.namelist():
            if "dictionary" not in member.name.lower() and "metadata" not in member.name.lower():
                for sheet, text in _sheets_as_csv(whole, member.name).items():
                    yield inner(_SHEET + sheet, member.name, text[:HEAD_BYTES])
            return
        for entry in archive.infolist():
            path = PurePosixPath(entry.filename)
            if entry.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."):
                continue
            if entry.flag_bits & 1:
                raise InputError(f"{member.name}: {path.name} is protected by a password. Unpack it first.")
            with archive.open(entry) as content:
                yield from _walk(inner(entry.filename, path.name), content, seen)


def _unzip(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    stream = archive.open(name)
    # zipfile has no public way to choose its inflater or its checksum, and ISA-L's give the same in half the time.
    vars(zipfile)["crc32"] = isal_zlib.crc32
    if archive.getinfo(name).compress_type == zipfile.ZIP_DEFLATED:
        vars(stream)["_decompressor"] = isal_zlib.decompressobj(-zlib.MAX_WBITS)
    return stream


def _gunzip(stream: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], igzip.GzipFile(fileobj=stream, mode="rb"))


def _in_memory(stream: IO[bytes], name: str) -> IO[bytes]:
    """A zip needs random access, which a stream out of another archive does not give."""
    whole = io.BytesIO()
    while piece := stream.read(8 * limits.MB):
        whole.write(piece)
        _check_size(name, whole.tell(), None, limits.IN_MEMORY_ARCHIVE_BYTES)
    return whole


def _sheets_as_csv(workbook: IO[bytes], name: str) -> dict[str, bytes]:
    import fastexcel

    with zipfile.ZipFile(workbook) as archive:
        unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
    _check_size(name, unpacked_bytes, None, limits.IN_MEMORY_ARCHIVE_BYTES)
    workbook.seek(0)
    try:
        book = fastexcel.read_excel(workbook.read())
        sheets = {s: pl.DataFrame(book.load_sheet(s, header_row=None, dtypes="string")) for s in book.sheet_names}
    except fastexcel.FastExcelError as error:
        raise InputError(f"{name}: the workbook cannot be read ({error}). Save it as CSV.") from error
    return {sheet: cells.write_csv(include_header=False).encode() for sheet, cells in sheets.items() if cells.width}


def _check_size(name: str, unpacked_bytes: int, packed_bytes: int | None, max_bytes: int) -> None:
    if unpacked_bytes > max_bytes:
        raise InputError(f"{name}: it unpacks to more than the limit of {limits.size_text(max_bytes)}.")
    if packed_bytes and unpacked_bytes > max(limits.RATIO_APPLIES_FROM_BYTES, packed_bytes * limits.COMPRESSION_RATIO):
        raise InputError(f"{name}: it unpacks to more than the limit of {limits.COMPRESSION_RATIO} times its size.")


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{name}: the archive is damaged or cut off ({error}). Download it again.") from error
