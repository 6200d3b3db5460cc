"""Reads a monthly release into its typed tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.pipeline.ahead import Ahead
from fivestar_pipeline.store.raw import RawStore
from fivestar_pipeline.store.records import Release
from fivestar_pipeline.tables.containers import Member
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE, PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.reader import Reading, read_table
from fivestar_pipeline.tables.refresh_files import CITATIONS, REFRESH_FILES

_PROVIDER_PARTS = (PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS)
INPUT_TABLES = (*_PROVIDER_PARTS, *(table for table in REFRESH_FILES if table is not PROVIDER_FILE))

# CMS's files repeat no citation, as far as is known. A few might be real; many are a file pasted in twice.
_REPEATED_SHARE = 0.05


@dataclass(frozen=True)
class MonthInputs:
    tables: dict[str, pl.DataFrame]
    """Every input table; an absent one is empty."""
    repairs: list[str]
    absent_provider_columns: list[str]


_READINGS = Ahead[MonthInputs](kept=2)


def read_ahead(raw: RawStore, month: str, release: Release) -> None:
    """Start reading a month while the one before it is rated."""
    _READINGS.start((month, release.files), partial(_read_files, raw, month, release))


def read_month(raw: RawStore, month: str, release: Release) -> MonthInputs:
    return _READINGS.take((month, release.files), partial(_read_files, raw, month, release))


def _read_files(raw: RawStore, month: str, release: Release) -> MonthInputs:
    declared = {table.name: table for table in REFRESH_FILES}
    names = [file.table for file in release.files]
    with ThreadPoolExecutor(3) as pool:
        read = pool.map(lambda name, member: _read(member, declared[name], month), names, raw.members(release.files))
        readings = dict(zip(names, read, strict=True))
    providers = readings[PROVIDER_FILE.name]
    tables = {name: readings[name].rows if name in readings else table.empty() for name, table in declared.items()}
    tables |= {part.name: part.conform(providers.rows) for part in _PROVIDER_PARTS}
    return MonthInputs(
        tables, [repair for each in readings.values() for repair in each.repairs], providers.absent_columns
    )


def repeated_citations(citations: pl.DataFrame) -> int:
    identity = citations.select("ccn", "survey_date", "tag", "standard", "complaint", "infection_control")
    return citations.height - identity.hash_rows().n_unique()


def _read(member: Member, table: Table, month: str) -> Reading:
    reading = read_table(member, table, month)
    rows = reading.rows
    if table is PROVIDER_FILE and rows.is_empty():
        raise InputError(f"{member.name}: it has a header but no homes.", table.name)
    days = rows["processing_date"].unique().drop_nulls().to_list() if "processing_date" in rows else []
    if others := sorted({month_of(day) for day in days} - {month}):
        cause = f"some rows have a Processing Date in {', '.join(others[:3])}, not {month}. Keep one month to a file."
        raise InputError(f"{member.name}: {cause}", table.name)
    if table is CITATIONS:
        repeated = repeated_citations(rows)
        if repeated > max(1, _REPEATED_SHARE * rows.height):
            raise InputError(
                f"{member.name}: {repeated:,} rows are duplicates of another citation. Remove them.", table.name
            )
    return reading
