"""One committed version of a partition. All that is read through it comes from that version."""

import hashlib
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.store.files import Files
from fivestar_pipeline.store.records import Cadence, Manifest, digest_of


def versions_folder(cadence: Cadence, key: str) -> str:
    return f".versions/{cadence.folder}/{key}".rstrip("/")


@dataclass(frozen=True)
class Stored:
    files: Files
    cadence: Cadence
    key: str
    manifest: Manifest

    def table(self, name: str) -> pl.DataFrame:
        return self.scan(name).collect(engine="in-memory")

    def scan(self, name: str) -> pl.LazyFrame:
        if name not in self.manifest.tables:
            near = get_close_matches(name, self.manifest.tables, n=3) or sorted(self.manifest.tables)
            raise StoreError(f"{self.key} has no table {name!r}. It has {', '.join(near)}.")
        if (content := self._intact_content(name)) is None:
            raise StoreError(f"{name} of {self.key} is damaged or missing. Run `fivestar verify`.")
        return pl.scan_parquet(content)

    def damaged_tables(self) -> list[str]:
        return [name for name in self.manifest.tables if self._intact_content(name) is None]

    def digest(self, *names: str) -> str:
        """Changes when one of these tables does."""
        return digest_of([self.manifest.tables[name]["sha256"] for name in names])

    def file_key(self, name: str) -> str:
        return f"{versions_folder(self.cadence, self.key)}/{self.manifest.version}/{name}.parquet"

    def _intact_content(self, name: str) -> bytes | None:
        try:
            content = self.files.read(self.file_key(name))
        except FileNotFoundError:
            return None
        return content if hashlib.sha256(content).hexdigest() == self.manifest.tables[name]["sha256"] else None
