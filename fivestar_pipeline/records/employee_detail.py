"""Employee detail, which is too large to be a table: it is parsed once, and read back a group of homes at a time.

The parsed rows live under `parsed/`, named by the raw files that they came from, so every version of a quarter
shares one copy. They can be deleted: they are made again from the raw bytes when they are next needed.
"""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.parts import Part, join
from fivestar_pipeline.records.inputs import rows_of_quarter
from fivestar_pipeline.store.raw import sha256_of
from fivestar_pipeline.store.records import SourceFile, digest_of, to_json
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.quarter_results import PBJ_EMPLOYEES
from fivestar_pipeline.tables.record_files import EMPLOYEE_FILE
from fivestar_pipeline.words import counted

ROWS_IN_MEMORY = 3_000_000
_ROW_GROUP_ROWS = 100_000
_LAYOUT = 2
"""Raise it when the parsed rows would differ for the same file."""
_KEY = ("ccn", "employee_id", "date", "job", "pay_type")
_COLUMNS = (*_KEY, "hours")


@dataclass(frozen=True)
class Detail:
    """One quarter's parsed rows."""

    parts: list[Path]
    homes: pl.DataFrame
    """The `pbj_employees` table."""
    notes: list[str]


def employee_detail(store: Store, quarter: str, files: Sequence[SourceFile]) -> Detail:
    name = digest_of(_LAYOUT, sorted((file.sha256, file.steps) for file in files))[:32]
    folder = f"parsed/{EMPLOYEE_FILE.name}/{quarter}/{name}"
    with store.files.lock(f"parsed-{quarter}"):
        if detail := _parsed_before(store, folder):
            return detail
        store.raw.scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=store.raw.scratch) as scratch:
            parsed = _parse(store, quarter, files, Path(scratch))
            hashes = [sha256_of(part) for part in parsed.parts]
            for sha256, part in zip(hashes, parsed.parts, strict=True):
                store.files.take(f"{folder}/{sha256}.parquet", part)
        index = {"parts": hashes, "homes": parsed.homes.to_dict(as_series=False), "notes": parsed.notes}
        store.files.write(f"{folder}/index.json", to_json({**index, "digest": digest_of(index)}))
    return Detail([store.files.local_path(f"{folder}/{each}.parquet") for each in hashes], parsed.homes, parsed.notes)


def by_home_group(parts: Sequence[Path], rows_by_home: pl.DataFrame, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Every row once, with all of a home's rows together, about ROWS_IN_MEMORY at a time."""
    ccn = pl.col("ccn")
    groups = (
        rows_by_home.group_by("ccn")
        .agg(pl.col("rows").cast(pl.Int64).sum())
        .sort("ccn")
        .group_by(pl.col("rows").cum_sum() // ROWS_IN_MEMORY, maintain_order=True)
        .agg(first=ccn.first(), last=ccn.last())
    )
    for first, last in groups["first", "last"].rows():
        # Each part is in order of CCN, so only its row groups in this range are read.
        scan = pl.scan_parquet(list(parts), glob=False, hive_partitioning=False)
        yield scan.filter(ccn >= first, ccn <= last).select(columns).collect()


def _parsed_before(store: Store, folder: str) -> Detail | None:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        index = json.loads(store.files.read(f"{folder}/index.json"))
        parts = [store.files.local_path(f"{folder}/{sha256}.parquet") for sha256 in index["parts"]]
        if index.pop("digest") == digest_of(index) and list(map(sha256_of, parts)) == index["parts"]:
            return Detail(parts, pl.DataFrame(index["homes"], PBJ_EMPLOYEES.schema), index["notes"])
    return None


def _parse(store: Store, quarter: str, files: Sequence[SourceFile], scratch: Path) -> Detail:
    notes: list[str] = []
    written = [
        _written(_gathered(rows_of_quarter(member, EMPLOYEE_FILE, quarter, notes)), scratch / str(at))
        for at, member in enumerate(store.raw.members(tuple(files)))
    ]
    counts = pl.concat(each.rows_by_home for each in written)
    # Only files that share a home can overlap.
    if counts["ccn"].is_duplicated().any():
        groups = zip(*(by_home_group(each.parts, counts, _COLUMNS) for each in written), strict=True)
        written = [_written((_joined(group, files, notes) for group in groups), scratch / "joined")]
    parts, names = [part for each in written for part in each.parts], " and ".join(file.name for file in files)
    if blank := sum(each.blank_hours for each in written):
        notes.append(f"{names}: {counted(blank, 'row has', 'rows have')} no hours. Those are not days worked.")
    homes = [_summary(rows, names) for rows in by_home_group(parts, counts, _COLUMNS)]
    return Detail(parts, PBJ_EMPLOYEES.conform(pl.concat(homes)), notes)


class _Written(NamedTuple):
    parts: list[Path]
    rows_by_home: pl.DataFrame
    blank_hours: int


def _written(groups: Iterator[pl.DataFrame], folder: Path) -> _Written:
    parts, counts, blank = [], [], 0
    folder.mkdir()
    for number, rows in enumerate(groups):
        ordered = rows if rows["ccn"].is_sorted() else rows.sort("ccn")
        ordered.write_parquet(part := folder / f"{number}.parquet", compression_level=1, row_group_size=_ROW_GROUP_ROWS)
        parts.append(part)
        counts.append(rows.group_by("ccn").agg(rows=pl.len()))
        blank += rows["hours"].null_count()
    return _Written(parts, pl.concat(counts).group_by("ccn").sum(), blank)


def _joined(group: Sequence[pl.DataFrame], files: Sequence[SourceFile], notes: list[str]) -> pl.DataFrame:
    joined = join([Part(file.name, rows) for file, rows in zip(files, group, strict=True)], EMPLOYEE_FILE, _KEY)
    notes += joined.notes
    return joined.rows


def _gathered(blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for rows in (block for block in blocks if block.height):
        held.append(rows.select(_COLUMNS).cast({"job": pl.UInt8}))
        if sum(each.height for each in held) >= ROWS_IN_MEMORY:
            yield pl.concat(held)
            held = []
    if held:
        yield pl.concat(held)


def _summary(rows: pl.DataFrame, names: str) -> pl.DataFrame:
    suspect = rows.select(_KEY).hash_rows().n_unique() < rows.height
    if suspect and (repeated := rows.filter(pl.struct(_KEY).is_duplicated())).height:
        raise InputError(
            f"{names}: some rows are duplicates, with the same employee, job, pay type and day "
            f"(first: home {repeated['ccn'][0]} on {repeated['date'][0]}). Keep one of each.",
            EMPLOYEE_FILE.name,
        )
    return rows.group_by("ccn").agg(rows=pl.len(), hours=pl.sum("hours").round(2))
