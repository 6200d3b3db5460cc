"""Every source file, kept once under its SHA-256, and the record of which files made each release."""

import hashlib
import json
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.store.files import OWNER_ONLY, Files
from fivestar_pipeline.store.records import Cadence, Release, SourceFile, to_json


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_of(path: Path) -> str:
    """Worked out once for as long as the file stays as it is."""
    status = path.stat()
    return _hash_of_version(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _hash_of_version(path: Path, size_bytes: int, modified_ns: int) -> str:
    return sha256_of(path)


def timestamp(moment: datetime | None = None) -> str:
    return (moment or datetime.now(UTC)).strftime("%Y%m%dT%H%M%S.%fZ")


@dataclass(frozen=True)
class _Record:
    name: str
    release: Release
    is_published: bool | None


class RawStore:
    def __init__(self, files: Files, scratch: Path) -> None:
        self.files = files
        self.scratch = scratch
        """A local folder for downloads and other work in progress."""

    def add(self, path: Path, origin: str, private: bool = False) -> str:
        """Keep a copy of a file and return its hash. A damaged earlier copy is replaced.

        A private file can be read by the store's owner alone.
        """
        sha256 = sha256_of(path)
        # A run that finds no copy must not put its own over one that another has just made private.
        with self.files.lock(f"raw-{sha256[:2]}"):
            if not self.is_intact(sha256):
                self._copy_in(path, sha256, private)
            elif private:
                self.path(sha256).chmod(OWNER_ONLY)
            if not self.files.exists(record := f"{self._key(sha256)}.json"):
                stored_at, size_bytes = datetime.now(UTC).isoformat(), path.stat().st_size
                self.files.write(record, to_json({"origin": origin, "stored_at": stored_at, "size_bytes": size_bytes}))
        return sha256

    def _copy_in(self, path: Path, sha256: str, private: bool) -> None:
        self.scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            copy = Path(shutil.copyfile(path, Path(folder) / sha256))
            if sha256_of(copy) != sha256:
                raise StoreError(f"{path.name} changed while it was being stored. Run again when it is complete.")
            if private:
                copy.chmod(OWNER_ONLY)
            self.files.take(self._key(sha256), copy)

    def path(self, sha256: str) -> Path:
        return self.files.local_path(self._key(sha256))

    def is_intact(self, sha256: str) -> bool:
        return self.files.exists(self._key(sha256)) and sha256_of(self.path(sha256)) == sha256

    def hashes(self) -> list[str]:
        """Of every file that was ever stored, as far as the file or its record remains."""
        names = (name for folder in self.files.names("raw") for name in self.files.names(f"raw/{folder}"))
        return sorted({name.removesuffix(".json") for name in names})

    def origin(self, sha256: str) -> str:
        try:
            return str(json.loads(self.files.read(f"{self._key(sha256)}.json"))["origin"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return "an unknown origin"

    def members(self, files: tuple[SourceFile, ...]) -> list[Member]:
        """The files, ready to read, once their bytes are shown to be those that were stored."""
        for sha256, name in {file.sha256: file.name for file in files}.items():
            if not self.files.exists(self._key(sha256)) or hash_of(self.path(sha256)) != sha256:
                raise StoreError(
                    f"The stored copy of {name} ({self._key(sha256)}) is damaged or missing. Run its source again."
                )
        return [Member(self.path(file.sha256), file.name, file.steps) for file in files]

    def record_release(self, cadence: Cadence, key: str, release: Release, is_published: bool = True) -> None:
        """A re-release is recorded beside the earlier ones: when it is fetched, and again if it is published."""
        with self.files.lock(f"releases-{cadence.folder}-{key}"):
            last = next(reversed(self._records(cadence, key)), None)
            is_last = last is not None and replace(last.release, brought=None) == replace(release, brought=None)
            if last and is_last and (last.is_published or not is_published):
                return
            name = last.name if last and is_last else f"{timestamp()}.json"
            record = {**asdict(release), "published": is_published}
            self.files.write(f"releases/{cadence.folder}/{key}/{name}", to_json(record))

    def releases(self, cadence: Cadence, key: str) -> list[Release]:
        """The oldest first, with those that were refused."""
        return [record.release for record in self._records(cadence, key)]

    def published(self, cadence: Cadence, key: str, or_unknown: bool = False) -> list[Release]:
        """The newest first. Of those recorded before 0.3.0, it is unknown whether they were."""
        wanted = (True, None) if or_unknown else (True,)
        return [record.release for record in reversed(self._records(cadence, key)) if record.is_published in wanted]

    def released_keys(self, cadence: Cadence) -> list[str]:
        return self.files.names(f"releases/{cadence.folder}")

    def _records(self, cadence: Cadence, key: str) -> list[_Record]:
        """One that cannot be read is passed over: running its source again writes it anew."""
        found = []
        for name in self.files.names(folder := f"releases/{cadence.folder}/{key}"):
            with suppress(ValueError, KeyError, TypeError):
                record = json.loads(self.files.read(f"{folder}/{name}"))
                found.append(_Record(name, Release.from_json(record), record.get("published")))
        return found

    def latest_release(self, cadence: Cadence, key: str) -> Release | None:
        """It may have been refused, so nothing is to be built on it."""
        return next(reversed(self.releases(cadence, key)), None)

    @staticmethod
    def _key(sha256: str) -> str:
        return f"raw/{sha256[:2]}/{sha256}"
