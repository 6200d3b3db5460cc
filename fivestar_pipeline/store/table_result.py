"""One table as a step made it, and the drafts where it waits until its partition is published."""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl

from fivestar_pipeline.store.files import Files
from fivestar_pipeline.store.records import to_json
from fivestar_pipeline.tables.submission_files import SUBMISSION_FINDINGS


@dataclass
class TableResult:
    name: str
    version: str
    """A hash of its inputs, its rules and its code."""
    notes: list[str]
    facts: dict[str, Any]
    sha256: str
    height: int
    content: bytes
    file_key: str | None = None
    """Where the store has it. None until it is written."""
    frame: pl.DataFrame | None = None

    @staticmethod
    def of(name: str, version: str, rows: pl.DataFrame, notes: list[str], facts: dict[str, Any]) -> "TableResult":
        rows.write_parquet(written := io.BytesIO(), compression_level=1)
        content = written.getvalue()
        return TableResult(
            name, version, notes, facts, hashlib.sha256(content).hexdigest(), rows.height, content, None, rows
        )

    @property
    def rows(self) -> pl.DataFrame:
        if self.frame is None:
            self.frame = pl.scan_parquet(self.content).collect(engine="in-memory")
        return self.frame

    def head(self, count: int) -> pl.DataFrame:
        if self.frame is None:
            return pl.scan_parquet(self.content).head(count).collect(engine="in-memory")
        return self.frame.head(count)

    @property
    def names_people(self) -> bool:
        return self.name == SUBMISSION_FINDINGS.name and self.height > 0

    @property
    def record(self) -> dict[str, Any]:
        return {"version": self.version, "notes": self.notes, "facts": self.facts}


def intact_content(files: Files, key: str, sha256: str) -> bytes | None:
    try:
        content = files.read(key)
    except FileNotFoundError:
        return None
    return content if hashlib.sha256(content).hexdigest() == sha256 else None


@dataclass(frozen=True)
class Drafts:
    """Tables are named by their versions, so runs of one partition can share them. One that is lost is made again."""

    files: Files
    folder: str

    def keep(self, table: TableResult) -> None:
        if table.file_key is None:
            key = f"{self.folder}/{table.name}-{table.sha256}.parquet"
            record = {**table.record, "sha256": table.sha256, "height": table.height}
            # Another run that publishes clears the folder.
            with suppress(FileNotFoundError):
                self.files.write(key, table.content, table.names_people)
                self.files.write(f"{self.folder}/{table.name}-{table.version}.json", to_json(record))
                table.file_key = key

    def find(self, name: str, version: str) -> TableResult | None:
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            record = json.loads(self.files.read(f"{self.folder}/{name}-{version}.json"))
            key = f"{self.folder}/{name}-{record['sha256']}.parquet"
            if content := intact_content(self.files, key, record["sha256"]):
                return TableResult(name, **record, content=content, file_key=key)
        return None

    def clear(self) -> None:
        self.files.remove(self.folder)
