"""Tells the month of a file on CMS's site from its first rows, without fetching the rest, and remembers it."""

import io
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import PACKED, Member
from fivestar_pipeline.reading.recognition import is_named, recognise
from fivestar_pipeline.sources.cms.catalog import Listed
from fivestar_pipeline.sources.cms.downloads import Damaged, Downloader, DownloadError, file_name
from fivestar_pipeline.sources.deadline import has_deadline
from fivestar_pipeline.sources.files.refreshes import with_month
from fivestar_pipeline.sources.files.scan import Found, Origin, month_in_name, scan
from fivestar_pipeline.sources.memory import recall, remember
from fivestar_pipeline.store.records import digest_of
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import RATING_FILES

_HEAD_BYTES = 32 * 1024
_DAMAGED_FOR_SECONDS = 24 * 3600


def month_of_file(file: Found) -> str | None:
    """Its Processing Date. Only a table that has none, or that cannot be read, is dated by its name."""
    return with_month(file)[1] or month_in_name(file)


def identity(listed: Listed) -> str:
    """A zip that CMS moves to another folder is the same zip."""
    name = file_name(listed.url)
    return digest_of(name if name.lower().endswith(".zip") else listed.url, listed.released, listed.version)[:32]


def listed_month(downloader: Downloader, listed: Listed) -> str | None:
    """The month of a table, or of the provider table in a zip; None when nothing in it shows one."""
    name = f"months/{identity(listed)}"
    record = recall(downloader.store, name)
    if listed.served in ("", record.get("served")):
        if isinstance(record.get("month"), str):
            return str(record["month"])
        # A damaged zip has to be fetched whole, which a tick does not do every hour.
        if has_deadline() and listed.served and time.time() < record.get("failed_at", 0) + _DAMAGED_FOR_SECONDS:
            raise DownloadError(record["failure"], may_pass=True)
    learnt = {"file": file_name(listed.url), "served": listed.served}
    try:
        month = _read_month(downloader, listed)
    except Damaged as error:
        remember(downloader.store, name, {**learnt, "failure": str(error), "failed_at": time.time()})
        raise
    if month and not downloader.is_dry_run:
        remember(downloader.store, name, {**learnt, "month": month})
    return month


def _read_month(downloader: Downloader, listed: Listed) -> str | None:
    name, start = file_name(listed.url), downloader.part(listed.url, 0, _HEAD_BYTES)
    if start and not start.content.startswith(PACKED) and not name.lower().endswith(".zip"):
        return month_of_file(_recognised(name, start.content))
    if start and start.total_bytes:
        # A zip that cannot be read in parts is fetched whole, which also says what is wrong with it.
        with suppress(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
            for file in _first_rows(RemoteFile(downloader, listed.url, start.total_bytes)):
                if month := with_month(file)[1]:
                    return month
    files = scan([downloader.file(listed.url, listed.released, listed.version, listed.served)], RATING_FILES).found
    files.sort(key=lambda file: (file.table != PROVIDER_FILE.name, not with_month(file)[1]))
    return next(filter(None, map(month_of_file, files)), None)


def _first_rows(remote: "RemoteFile") -> Iterator[Found]:
    """The provider table comes first. A partial re-release may have none, and then another table tells the month."""
    with zipfile.ZipFile(io.BufferedReader(remote, _HEAD_BYTES)) as archive:
        names = {entry: PurePosixPath(entry).name for entry in archive.namelist() if "__MACOSX" not in entry}
        has_providers = any(is_named(name, PROVIDER_FILE) for name in names.values())
        for entry, name in names.items():
            if name.lower().endswith(".csv") and (is_named(name, PROVIDER_FILE) or not has_providers):
                with archive.open(entry) as content:
                    yield _recognised(name, content.read(_HEAD_BYTES))


def _recognised(name: str, head: bytes) -> Found:
    whole_lines = head[: head.rfind(b"\n") + 1] or b"\n"
    origin, member = Origin(Path(name), name, name), Member(Path(name), name, head=whole_lines)
    try:
        return Found(origin, member, recognise(member, RATING_FILES))
    except InputError as error:
        return Found(origin, member, error=error)


class RemoteFile(io.RawIOBase):
    """A file on a server, read by Range requests."""

    def __init__(self, downloader: Downloader, url: str, size_bytes: int) -> None:
        self.downloader, self.url, self.size_bytes, self.position = downloader, url, size_bytes, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = max(0, offset + (0, self.position, self.size_bytes)[whence])
        return self.position

    def readinto(self, buffer: Any) -> int:
        if self.position >= self.size_bytes:
            return 0
        if (part := self.downloader.part(self.url, self.position, len(buffer))) is None:
            raise OSError("the server does not send parts of a file")
        buffer[: len(part.content)] = part.content
        self.position += len(part.content)
        return len(part.content)
