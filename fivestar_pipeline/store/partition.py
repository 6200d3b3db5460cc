"""One committed version of a partition. All that is read through it comes from that version."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import polars as pl

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.store.files import Files
from fivestar_pipeline.store.records import Cadence, Manifest, digest_of
from fivestar_pipeline.store.table_result import TableResult, intact_content
from fivestar_pipeline.tables.declaration import Table

STEPS = "steps"
"""The fact of a manifest that holds each table's version, warnings and facts."""
CODE = "code"
"""The one that holds the version of each table's code."""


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
        return pl.scan_parquet(self._content(name))

    @property
    def version(self) -> str:
        return digest_of(self.manifest.version)

    def version_of(self, name: str) -> str:
        """Release 0.1.0 kept no versions, so its tables go by their content."""
        return str(self._record(name).get("version") or self.manifest.tables[name]["sha256"])

    def code_of(self, name: str) -> str | None:
        """The version of the code that made a table. Releases before 0.3.0 did not keep it."""
        return self.manifest.facts.get(CODE, {}).get(name)

    def table_result(self, name: str) -> TableResult:
        record, entry = self._record(name), self.manifest.tables[name]
        notes, facts = record.get("notes", []), record.get("facts", {})
        content = self._content(name)
        return TableResult(
            name, self.version_of(name), notes, facts, entry["sha256"], entry["rows"], content, self.file_key(name)
        )

    def read(self, table: Table) -> pl.DataFrame:
        """A table as it is declared today: what an earlier release did not store is null, or empty."""
        if table.name not in self.manifest.tables:
            return table.empty()
        rows = self.table(table.name)
        return rows if rows.schema == table.schema else table.completed(rows)

    def damaged_tables(self) -> list[str]:
        return [name for name in self.manifest.tables if self._intact_content(name) is None]

    def digest(self, *names: str) -> str:
        """Changes when one of these tables does."""
        return digest_of([self.manifest.tables[name]["sha256"] for name in names])

    def file_key(self, name: str) -> str:
        return f"{versions_folder(self.cadence, self.key)}/{self.manifest.version}/{name}.parquet"

    def _record(self, name: str) -> dict[str, Any]:
        return self.manifest.facts.get(STEPS, {}).get(name, {})

    def _content(self, name: str) -> bytes:
        if (content := self._intact_content(name)) is None:
            raise StoreError(f"{name} of {self.key} is damaged or missing. Run `fivestar verify`.")
        return content

    def _intact_content(self, name: str) -> bytes | None:
        return intact_content(self.files, self.file_key(name), self.manifest.tables[name]["sha256"])
