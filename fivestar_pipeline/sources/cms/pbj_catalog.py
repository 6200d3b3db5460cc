"""The Payroll-Based Journal files that CMS lists in its data.json, in either layout of that catalog."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any
from urllib.parse import urljoin, urlsplit

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import quarter_of
from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms.downloads import Downloader, DownloadError, site_url
from fivestar_pipeline.sources.files.scan import keep, scan
from fivestar_pipeline.sources.needs import Need
from fivestar_pipeline.store.records import Release, SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.record_files import DAILY_FILE, EMPLOYEE_FILE

# Each file's series id, and the words that its title starts with.
SERIES = {
    DAILY_FILE: ("7e0d53ba-8f02-4c66-98a5-14a1c997c50d", "Payroll Based Journal Daily Nurse Staffing"),
    EMPLOYEE_FILE: ("d65b8be0-946e-410b-ab06-01829628d5a1", "Payroll Based Journal Employee Detail"),
}
_CATALOGS = ("data.json", "v1-1-data.json")
_CMS_HOST = "data.cms.gov"


@dataclass(frozen=True)
class Listed:
    table: Table
    quarter: str
    url: str
    modified: str


def listed_files(catalog: Any, site: str) -> list[Listed]:
    """One file for each table and quarter: the latest modified, as a restated quarter gets a new address."""
    datasets = _records(catalog.get("dataset") if isinstance(catalog, dict) else None)
    found = [
        file
        for dataset in datasets
        for table in SERIES
        if _is_of(dataset, table)
        for file in _files(dataset, table, site)
    ]
    # Of two that were modified on one day, the first listed is the newer.
    latest: dict[tuple[str, str], Listed] = {}
    for file in sorted(found, key=lambda file: file.modified, reverse=True):
        latest.setdefault((file.table.name, file.quarter), file)
    return [latest[key] for key in sorted(latest)]


def _records(value: Any) -> list[dict[str, Any]]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _is_of(dataset: dict[str, Any], table: Table) -> bool:
    series_id, title = SERIES[table]
    named = f"{dataset.get('identifier')} {dataset.get('inSeries')}"
    return series_id in named or header_key(str(dataset.get("title"))).startswith(header_key(title))


def _files(dataset: dict[str, Any], table: Table, site: str) -> Iterator[Listed]:
    for file in _records(dataset.get("distribution")):
        url, quarter = file.get("downloadURL"), _quarter(file.get("temporal") or dataset.get("temporal"))
        if not (isinstance(url, str) and quarter):
            continue
        if "csv" in str(file.get("mediaType")) or urlsplit(url).path.lower().endswith((".csv", ".zip", ".gz")):
            yield Listed(
                table, quarter, _on_site(url, site), str(file.get("modified") or dataset.get("modified") or "")
            )


def _quarter(temporal: Any) -> str | None:
    """From "2025-01-01/2025-03-31", or from [{"startDate": ..., "endDate": ...}]. None unless it is one quarter."""
    ends = [period.get(end) for period in _records(temporal) for end in ("startDate", "endDate")]
    try:
        quarters = {quarter_of(date.fromisoformat(str(day)[:10])) for day in ends or str(temporal).split("/")}
    except ValueError:
        return None
    return quarters.pop() if len(quarters) == 1 else None


def _on_site(url: str, site: str) -> str:
    """The catalog lists CMS's own files under plain http, so they are asked for at the site's address instead."""
    parts = urlsplit(url)
    if parts.hostname == _CMS_HOST:
        return site + parts._replace(scheme="", netloc="").geturl()
    return urljoin(f"{site}/", url)


class PbjCatalog:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.site, self.store, self.downloader = site_url(settings), store, Downloader(settings, store)

    @cached_property
    def listed(self) -> list[Listed]:
        for name in _CATALOGS:
            try:
                if files := listed_files(self.downloader.json(f"{self.site}/{name}"), self.site):
                    return files
            except DownloadError as error:
                if error.status != 404:
                    raise
        raise DownloadError(
            f"{self.site}/{_CATALOGS[0]} lists no Payroll-Based Journal files that can be found: CMS may have changed "
            "the catalog. Download the files by hand, and give them with --source PATH."
        )

    def quarters(self, table: str | None = None) -> list[str]:
        return sorted({file.quarter for file in self.listed if table in (None, file.table.name)})

    def files(self, quarter: str, tables: Sequence[str]) -> Release:
        return Release(tuple(kept for file in self._of(quarter, tables) for kept in self._download(file)))

    def needs(self, quarter: str, tables: Sequence[str]) -> list[Need]:
        return [need for file in self._of(quarter, tables) if (need := self.downloader.need(file.url, file.modified))]

    def unplaced(self) -> list[InputError]:
        return []

    def unused(self) -> list[str]:
        return []

    def _of(self, quarter: str, tables: Sequence[str]) -> list[Listed]:
        return [file for file in self.listed if file.quarter == quarter and file.table.name in tables]

    def _download(self, listed: Listed) -> tuple[SourceFile, ...]:
        origin = self.downloader.file(listed.url, listed.modified[:10] or None, version=listed.modified)
        if not (found := scan([origin], [listed.table]).all_readable()):
            raise InputError(
                f"{listed.url}: its header is not that of the {listed.table.name} table.", listed.table.name
            )
        return keep(self.store, found)
