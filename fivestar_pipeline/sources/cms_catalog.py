"""Reads CMS's two listings: the metastore for the current release, and the archive for past ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import count
from urllib.parse import urljoin

from fivestar_pipeline.sources.download import Downloader, DownloadError

PROVIDER_DATASET = "4pq5-n9py"
DATASETS = {
    PROVIDER_DATASET: "Provider Information",
    "r5ix-sfxw": "Health Deficiencies",
    "djen-97ju": "MDS Quality Measures",
    "ijh5-nb2v": "Medicare Claims Quality Measures",
    "fykj-qjee": "Quality Reporting Program",
    "xcdc-v8bm": "State US Averages",
    "hicp-9999": "Health Inspection Cut Points",
    "qmdc-9999": "Data Collection Intervals",
}
_API = "/provider-data/api/1"


@dataclass(frozen=True)
class Listed:
    """A file that CMS lists."""

    url: str
    released: str | None
    version: str
    """Changes when the file is rewritten. A listed size serves for that, though it may not be the true size."""
    next_due: date | None = None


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
        released = _day(item.get("released")) or _day(item.get("modified"))
        return Listed(
            min(addresses, key=lambda address: not address.lower().endswith(".csv")),
            released.isoformat() if released else None,
            f"{item.get('modified')} {item.get('released')}",
            _day(item.get("nextUpdateDate")),
        )


def archive_zips(downloader: Downloader, site: str) -> list[Listed]:
    """The monthly zips, oldest first. The yearly ones only hold these again."""
    url = f"{site}{_API}/archive/aggregate/theme/nursing-homes"
    zips: dict[str, Listed] = {}
    earlier_pages = []
    for number in count(1):
        page = downloader.json(url if number == 1 else f"{url}?page={number}")
        with _expecting_layout(url):
            if page["data"] in earlier_pages:
                raise ValueError("it gives one page for another")
            earlier_pages.append(page["data"])
            for entry in page["data"]:
                if entry["type"] == "theme":
                    address, day = urljoin(url, entry["url"]), date.fromisoformat(entry["date"][:10])
                    zips[address] = Listed(address, day.isoformat(), str(entry.get("size")))
            if not page["data"] or number >= int((page.get("meta") or {}).get("total_pages") or 1):
                break
    return sorted(zips.values(), key=lambda listed: (listed.released, listed.url))


def _day(text: object) -> date | None:
    try:
        return date.fromisoformat(str(text)[:10])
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
