"""Reads CMS's listings: the metastore for the current release, and the archive for its zip and for past ones."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import count
from typing import Any
from urllib.parse import urljoin

from fivestar_pipeline.sources.cms.downloads import Downloader, DownloadError, file_name
from fivestar_pipeline.tables.refresh_files import OPTIONAL_FILES

PROVIDER_DATASET = "4pq5-n9py"
_DATASETS = (
    (PROVIDER_DATASET, "providers", "Provider Information"),
    ("r5ix-sfxw", "citations", "Health Deficiencies"),
    ("djen-97ju", "mds_measures", "MDS Quality Measures"),
    ("ijh5-nb2v", "claims_measures", "Medicare Claims Quality Measures"),
    ("fykj-qjee", "qrp_measures", "Quality Reporting Program"),
    ("xcdc-v8bm", "state_averages", "State US Averages"),
    ("hicp-9999", "state_cut_points", "Health Inspection Cut Points"),
    ("qmdc-9999", "intervals", "Data Collection Intervals"),
    ("g6vv-u9sr", "penalties", "Penalties"),
    ("284v-j9fz", "vbp_facilities", "SNF VBP Facility-Level Dataset"),
)
DATASETS = {dataset: title for dataset, _, title in _DATASETS}
DATASET_TABLES = {dataset: table for dataset, table, _ in _DATASETS}
OPTIONAL_DATASETS = {dataset for dataset, name, _ in _DATASETS if name in [table.name for table in OPTIONAL_FILES]}
_THEME = "nursing-homes"
_API = "/provider-data/api/1"


@dataclass(frozen=True)
class Listed:
    """A file that CMS lists."""

    url: str
    released: str | None
    version: str
    """Changes when the file is rewritten. A listed size serves for that, though it may not be the true size."""
    next_due: str | None = None
    served: str = ""
    """What `Downloader.served` says of it, which also shows a rewrite that the listing does not."""


@dataclass(frozen=True)
class Archive:
    zips: Sequence[Listed]
    """The monthly zips, oldest first, and then any with no date. The yearly ones only hold these again."""
    passed_over: Sequence[str] = ()
    """A sentence on each entry that cannot be used."""
    shortfall: str = ""
    """A sentence when the pages hold fewer entries than they say, or no zip."""


def current_file(downloader: Downloader, site: str, dataset: str) -> Listed | None:
    """None when CMS has withdrawn the dataset or its file."""
    url = f"{site}{_API}/metastore/schemas/dataset/items/{dataset}"
    try:
        item = downloader.json(url)
    except DownloadError as error:
        if error.status == 404:
            return None
        raise
    with _expecting_layout(url):
        files = [each.get("data", each) for each in item["distribution"]]
        addresses = [urljoin(url, file["downloadURL"]) for file in files if file.get("downloadURL")]
        if not addresses:
            return None
        return Listed(
            min(addresses, key=lambda address: not address.lower().endswith(".csv")),
            _day(item.get("released")) or _day(item.get("modified")),
            f"{item.get('modified')} {item.get('released')}",
            _day(item.get("nextUpdateDate")),
        )


def current_zip(downloader: Downloader, site: str) -> Listed | None:
    """The whole current release in one zip. None when it is not listed."""
    url = f"{site}{_API}/archive/aggregate/current/theme/all/relative"
    listing = downloader.json(url)
    with _expecting_layout(url):
        for entry in listing["data"]:
            if isinstance(entry, dict) and entry.get("url") and entry.get("theme", _theme_in(entry["url"])) == _THEME:
                return _listed_zip(entry, url)
    return None


def _theme_in(address: str) -> str | None:
    return _THEME if _THEME in file_name(address) else None


def archive_listing(downloader: Downloader, site: str) -> Archive:
    url = f"{site}{_API}/archive/aggregate/theme/{_THEME}"
    entries, shortfall = _archive_entries(downloader, url)
    if shortfall:  # An entry that is added between two pages shifts them.
        entries, shortfall = _archive_entries(downloader, url)
    zips, passed_over = {}, []
    for entry in entries:
        fields = entry if isinstance(entry, dict) else {}
        if fields.get("type") == "theme" and isinstance(fields.get("url"), str) and fields["url"].strip():
            zips[fields["url"]] = _listed_zip(fields, url)
        elif fields.get("type") in ("theme", "", None):
            passed_over.append(f"An entry of its listing has no type or address: {str(entry)[:200]}.")
    with _expecting_layout(url):
        if passed_over and not zips:
            raise ValueError("no entry has a type and an address")
    if not zips:
        shortfall = shortfall or f"{url} lists no monthly zips, though CMS's archive always has some."
    in_order = sorted(zips.values(), key=lambda listed: (not listed.released, listed.released or "", listed.url))
    return Archive(in_order, passed_over, shortfall)


def _archive_entries(downloader: Downloader, url: str) -> tuple[list[Any], str]:
    entries: list[Any] = []
    for number in count(1):
        page = downloader.json(url if number == 1 else f"{url}?page={number}")
        with _expecting_layout(url):
            if not isinstance(page["data"], list):
                raise TypeError("its data is not a list")
            meta = page.get("meta") or {}
            total, pages = int(meta.get("total_items") or 0), int(meta.get("total_pages") or 0)
        entries += (new := [entry for entry in page["data"] if entry not in entries])
        if not new or (number >= pages if pages else len(entries) >= total):
            break
    if len(entries) < total:
        return entries, f"{url} gives {len(entries):,} of the {total:,} entries that it counts."
    return entries, f"{url} gives one page for another." if page["data"] and not new else ""


def _listed_zip(entry: dict[str, Any], listing_url: str) -> Listed:
    """An entry with no date has the one in its file's name, if any."""
    in_name = re.search(r"\d{4}-\d{2}-\d{2}", file_name(entry["url"]))
    day = _day(entry.get("date")) or _day(in_name and in_name[0])
    return Listed(urljoin(listing_url, entry["url"]), day, str(entry.get("size")))


def _day(text: object) -> str | None:
    try:
        return date.fromisoformat(str(text)[:10]).isoformat()
    except ValueError:
        return None


@contextmanager
def _expecting_layout(url: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise DownloadError(
            f"{url} is not laid out as expected ({cause}). CMS may have changed its catalog. "
            "Download the files in a browser, and run again with --source PATH."
        ) from None
