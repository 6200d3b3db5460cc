"""The store: a partition's tables are written to a new version, which one step then makes current."""

import hashlib
import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from fivestar_pipeline.errors import StoreError, way_out
from fivestar_pipeline.periods import span
from fivestar_pipeline.store.files import MANIFEST, Files
from fivestar_pipeline.store.partition import STEPS, Stored, versions_folder
from fivestar_pipeline.store.raw import RawStore, timestamp
from fivestar_pipeline.store.records import MONTHLY, Cadence, Manifest, Release, to_json
from fivestar_pipeline.store.table_result import Drafts, TableResult, intact_content

FORMAT = 1
MARKER = "store.json"
# Beside the manifest, which earlier releases could not read with another key.
_CHECKSUM = ".manifest.sha256"

# A superseded version stays this long, for the readers that still have it open.
_SUPERSEDED_FOR = timedelta(hours=1)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _few(keys: Sequence[str]) -> str:
    return ", ".join(keys) if len(keys) < 8 else span(keys)


class Store:
    def __init__(self, files: Files, scratch: Path, other: "tuple[Callable[[], Store], str] | None" = None) -> None:
        """`other` opens the sample's store beside a real one, or the reverse, and says how a person turns to it."""
        self.files, self._other = files, other
        self.raw = RawStore(files, scratch)
        if (found := self._marker().get("format", FORMAT)) > FORMAT:
            raise StoreError(
                f"The store at {files.location} has format {found}, and this release reads up to {FORMAT}. "
                "Upgrade fivestar_pipeline."
            )

    @property
    def fictional(self) -> bool:
        return bool(self._marker().get("fictional"))

    def admit(self, fictional: bool | None) -> None:
        """Open the store for data of one kind, which it then keeps to. None is data that does not show its kind."""
        with self.writing(), self.files.lock("store"):
            marker = self._marker()
            held = marker.get("fictional")
            if fictional is not None and held not in (None, fictional):
                kinds = ("real", "fictional")
                raise StoreError(
                    f"The store at {self.files.location} holds {kinds[held]} data, and this is {kinds[fictional]}. "
                    f"Choose another {'FIVESTAR_STORE_URL' if '://' in self.files.location else '--data-dir'}."
                )
            if (wanted := {"format": FORMAT, "fictional": held if fictional is None else fictional}) != marker:
                self.files.write(MARKER, to_json(wanted))

    def keys(self, cadence: Cadence) -> list[str]:
        """The stored partitions, in order."""
        prefix = f"{cadence.key_name}="
        return [name.removeprefix(prefix) for name in self.files.names(cadence.folder) if name.startswith(prefix)]

    def keys_ever_built(self, cadence: Cadence) -> list[str]:
        """`keys`, and those that have a complete version but are not shown."""
        versions = self.files.names(versions_folder(cadence, ""))
        return sorted({*self.keys(cadence), *(key for key in versions if self._complete_versions(cadence, key))})

    def view(self, cadence: Cadence, key: str) -> str:
        return f"{cadence.folder}/{cadence.key_name}={key}"

    def current(self, cadence: Cadence, key: str) -> Stored | None:
        if not (manifest := self._manifest(cadence, key)) and key not in self.keys(cadence):
            return None
        # Another run may have committed it between the read and the listing.
        if not (manifest := manifest or self._manifest(cadence, key)):
            raise StoreError(f"The manifest of {key} is damaged or missing. Run `fivestar verify`.")
        return Stored(self.files, cadence, key, manifest)

    def readable(self, cadence: Cadence, key: str) -> Stored | None:
        """As `current`, for those who can do without a partition whose manifest is damaged."""
        return Stored(self.files, cadence, key, manifest) if (manifest := self._manifest(cadence, key)) else None

    def require(self, cadence: Cadence, key: str | None = None) -> Stored:
        """A stored partition; the latest by default."""
        wanted = key or max(self.keys(cadence), default=None)
        if wanted and (stored := self.current(cadence, wanted)):
            return stored
        raise self.lacking(cadence, key)

    def lacking(self, cadence: Cadence, key: str | None = None) -> StoreError:
        keys, elsewhere = self.keys(cadence), self.elsewhere(cadence, key)
        held = f" It holds {_few(keys)}." if keys else "" if elsewhere else " Run one first."
        wanted = f"{cadence.name} {key}" if key else cadence.name
        return StoreError(f"The store at {self.files.location} has no {wanted}.{held}{elsewhere}")

    def misplaced(self) -> list[str]:
        """A warning, for those who do not fail on a store with no month, when the months are in the other one."""
        return [str(self.lacking(MONTHLY))] if self.elsewhere() else []

    def elsewhere(self, cadence: Cadence = MONTHLY, key: str | None = None) -> str:
        """Sentences to add when the other store has what this one lacks: that partition, or any of its kind."""
        if self._other is None or (not key and self.keys(cadence)):
            return ""
        opened, way = self._other
        with suppress(StoreError, OSError):
            if (keys := (other := opened()).keys(cadence)) and key in (None, *keys):
                return f" The store at {other.files.location} holds {_few(keys)}. {way}"
        return ""

    def before(self, cadence: Cadence, key: str) -> Stored | None:
        """The latest earlier partition that is stored."""
        earlier = [other for other in self.keys(cadence) if other < key]
        return self.current(cadence, earlier[-1]) if earlier else None

    def record_release(self, cadence: Cadence, key: str, release: Release) -> None:
        """One that was fetched, and may yet be refused."""
        with self.writing():
            self.raw.record_release(cadence, key, release, is_published=False)

    def standing_release(self, cadence: Cadence, key: str) -> Release | None:
        """The one that a new release may add to: the last that was published."""
        stored = self.readable(cadence, key)
        return stored.manifest.release if stored else next(iter(self.raw.published(cadence, key)), None)

    def forget_refusal(self, cadence: Cadence, key: str) -> None:
        """The stored release becomes the latest again."""
        with self.turn(cadence, key):
            self.raw.record_release(cadence, key, self.require(cadence, key).manifest.release)

    def drafts(self, cadence: Cadence, key: str) -> Drafts:
        return Drafts(self.files, f".drafts/{cadence.folder}/{key}")

    def drafted(self, cadence: Cadence) -> list[str]:
        return self.files.names(f".drafts/{cadence.folder}")

    @contextmanager
    def turn(self, cadence: Cadence, key: str) -> Iterator[None]:
        """Wait for others who are publishing this partition."""
        with self.writing(), self.files.lock(f"{cadence.folder}-{key}"):
            yield

    def commit(self, cadence: Cadence, key: str, tables: Sequence[TableResult], manifest: Manifest) -> Stored:
        """Store every table or none."""
        version = f"{timestamp()}-{uuid.uuid4().hex[:8]}"
        folder = f"{versions_folder(cadence, key)}/{version}"

        def write(table: TableResult) -> None:
            if table.file_key:
                with suppress(FileNotFoundError):
                    return self.files.copy(table.file_key, f"{folder}/{table.name}.parquet")
            return self.files.write(f"{folder}/{table.name}.parquet", table.content, table.names_people)

        manifest = replace(
            manifest,
            version=version,
            tables={table.name: {"sha256": table.sha256, "rows": table.height} for table in tables},
            facts={**manifest.facts, STEPS: {table.name: table.record for table in tables}},
        )
        with self.writing():
            try:
                with ThreadPoolExecutor(4) as pool:
                    list(pool.map(write, tables))
                self.files.write(f"{folder}/{_CHECKSUM}", _checksum(content := to_json(manifest)))
                self.files.write(f"{folder}/{MANIFEST}", content)
            except BaseException:
                self.files.remove(folder)
                raise
            self.files.publish(folder, self.view(cadence, key))
        self.show(stored := Stored(self.files, cadence, key, manifest))
        # What cannot be dropped now is dropped by a later commit.
        with suppress(OSError):
            self.drafts(cadence, key).clear()
            self._drop_old_versions(cadence, key, version)
        return stored

    def has_changed_manifest(self, stored: Stored) -> bool:
        """A store without links has it twice. Releases before 0.3.0 kept no checksum."""
        version, view = self._version_and_view(stored)
        try:
            found = {_checksum(self.files.read(f"{folder}/{MANIFEST}")) for folder in (version, view)}
        except (OSError, ValueError):
            return True
        with suppress(FileNotFoundError):
            found.add(self.files.read(f"{version}/{_CHECKSUM}"))
        return len(found) > 1

    def damaged_copies(self, stored: Stored) -> list[str]:
        """The tables that a reader with a glob would get wrong. In a store without links they are files apart."""
        view, tables = self.view(stored.cadence, stored.key), stored.manifest.tables
        return [
            name for name in tables if not intact_content(self.files, f"{view}/{name}.parquet", tables[name]["sha256"])
        ]

    def is_shown(self, stored: Stored) -> bool:
        """Whether a reader with a glob gets this version's tables. On S3 a kill just after a commit leaves it false."""
        return self.files.is_shown(*self._version_and_view(stored))

    def show(self, stored: Stored) -> None:
        try:
            if not self.is_shown(stored):
                self.files.show(*self._version_and_view(stored))
        except OSError as error:
            raise StoreError(
                f"{stored.key} is stored, but not all of its tables were copied to {self.files.location}/"
                f"{self.view(stored.cadence, stored.key)}: {error}. Run it again."
            ) from error

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Report a full disk or a refused write in the store's words."""
        try:
            yield
        except OSError as error:
            cause = error.strerror or str(error)
            raise StoreError(
                f"Cannot write to {self.files.location}: {cause}. What was stored is unchanged.{way_out(error)}"
            ) from error

    def _version_and_view(self, stored: Stored) -> tuple[str, str]:
        version = f"{versions_folder(stored.cadence, stored.key)}/{stored.manifest.version}"
        return version, self.view(stored.cadence, stored.key)

    def _manifest(self, cadence: Cadence, key: str) -> Manifest | None:
        try:
            return Manifest.from_json(json.loads(self.files.read(f"{self.view(cadence, key)}/{MANIFEST}")), key)
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def _drop_old_versions(self, cadence: Cadence, key: str, current: str) -> None:
        """A version goes once the next one is old enough that nobody can still be reading it."""
        cutoff = (datetime.now(UTC) - _SUPERSEDED_FOR).strftime("%Y%m%dT%H%M%S")
        old = [version for version in self.files.names(versions_folder(cadence, key)) if version < cutoff]
        complete = [version for version in self._complete_versions(cadence, key) if version in old]
        for version in set(old) - {current, *complete[-1:]}:
            self.files.remove(f"{versions_folder(cadence, key)}/{version}")

    def _complete_versions(self, cadence: Cadence, key: str) -> list[str]:
        folder = versions_folder(cadence, key)
        return [version for version in self.files.names(folder) if self.files.exists(f"{folder}/{version}/{MANIFEST}")]

    def _marker(self) -> dict[str, Any]:
        try:
            marker = json.loads(self.files.read(MARKER))
            return {**marker, "format": int(marker["format"])}
        except FileNotFoundError:
            return {}
        except NotADirectoryError as error:
            raise StoreError(f"{self.files.location} is not a folder. Choose another --data-dir.") from error
        except (ValueError, KeyError, TypeError) as error:
            raise StoreError(
                f"{self.files.location}/{MARKER} is damaged. Remove it, and run `fivestar verify`."
            ) from error
