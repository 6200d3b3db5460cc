"""The sources of monthly refreshes."""

import time
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Protocol

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.settings import CMS, SAMPLE, Settings
from fivestar_pipeline.sources.files.refreshes import Months, sort_into_months
from fivestar_pipeline.sources.files.scan import Origin, keep, origins
from fivestar_pipeline.sources.needs import Need, needs_of_files
from fivestar_pipeline.sources.offers import Offers, rated_release
from fivestar_pipeline.store.raw import hash_of
from fivestar_pipeline.store.records import MONTHLY, Release, digest_of
from fivestar_pipeline.store.store import Store

# A file written more lately than this may be half copied.
_AT_REST_SECONDS = 10
# Files that have not changed are read again this often, as a share that could not be read may be back.
_READ_AGAIN_SECONDS = 3600

_Versions = tuple[tuple[Origin, int, float, float], ...]
"""Each file with its size, and the times at which its bytes and its permissions last changed."""
_Held = list[tuple[str, tuple[str, ...]]]
"""The hash and the steps of each of a month's files."""


class MonthlySource(Protocol):
    def latest(self) -> str:
        """The newest month that it has."""

    def fetch(self, month: str) -> Release | None:
        """Put a month's files in the raw store. None when the source has no such month."""

    def needs(self, month: str) -> list[Need] | None:
        """The files that `fetch` would add to the store. None when the source has no such month."""

    def why_not(self, month: str) -> str:
        """A sentence on a month that `fetch` did not find."""

    def faults(self) -> list[str]:
        """A sentence on each file that cannot be used, and whose month is not known."""

    def offers(self) -> Offers:
        """The months that are missing from the store, or that were released again."""


def monthly_source(settings: Settings, store: Store) -> MonthlySource:
    if settings.sources == [CMS]:
        from fivestar_pipeline.sources.cms.refreshes import CmsSource

        return CmsSource(settings, store)
    return PathSource(settings.sources, store, settings.text("UNDATED_MONTH") or None)


class PathSource:
    """Files, zips and folders that hold one refresh or many."""

    def __init__(self, paths: Sequence[str], store: Store, undated_month: str | None = None) -> None:
        self.paths, self.store, self.undated_month = paths, store, undated_month

    @cached_property
    def months(self) -> Months:
        # The sample's folder also holds the files of its quarter and its QIP period.
        return sort_into_months(origins(self.paths), self.undated_month, name_unused=list(self.paths) != [SAMPLE])

    def latest(self) -> str:
        # A file that cannot be read may be the latest, so an earlier month must not pass for it.
        if self.months.unplaced:
            raise self.months.unplaced[0]
        return self.months.listed()[-1]

    def fetch(self, month: str) -> Release | None:
        if month not in self.months.listed():
            return None
        files = keep(self.store, self.months.chosen(month))
        notes = (*self.months.remarks(month), *(f"{fault} It was not used." for fault in self.months.faults))
        return completed(self.store, month, Release(files, notes))

    def needs(self, month: str) -> list[Need] | None:
        if month not in self.months.listed():
            return None
        return needs_of_files(self.store, self.months.chosen(month), self.store.raw.latest_release(MONTHLY, month))

    def why_not(self, month: str) -> str:
        listed = self.months.listed()
        held = ", ".join(listed) if len(listed) < 8 else f"{len(listed)} months from {listed[0]} to {listed[-1]}"
        if faults := self.months.faults or self.months.unplaced:
            return " ".join([*map(str, faults), f"No other file holds {month}."])
        return f"The source has no release of {month}. It has {held}."

    def faults(self) -> list[str]:
        try:
            return list(self.months.faults)
        except InputError as error:
            return [str(error)]

    def offers(self) -> Offers:
        arriving = Offers({}, "Files are still arriving in the source.")
        try:
            versions, now = self._versions(), time.time()
            if any(0 <= now - modified < _AT_REST_SECONDS for _, _, modified, _ in versions):
                return arriving
            contents, faults = _contents(versions, self.undated_month, now // _READ_AGAIN_SECONDS)
            if versions != self._versions():
                return arriving
        except FileNotFoundError:
            return arriving
        except InputError as error:
            return Offers({}, str(error), faults=[str(error)])
        stamps = {month: digest_of(held)[:16] for month, held in contents.items() if self._is_new(month, held)}
        remark = f"The source's latest month is {max(contents)}." if contents else "The source has no month yet."
        return Offers(stamps, " ".join([remark, *faults[:1]]), faults=list(faults), is_complete=True)

    def _versions(self) -> _Versions:
        statuses = ((origin, origin.path.stat()) for origin in origins(self.paths))
        return tuple((origin, its.st_size, its.st_mtime, its.st_ctime) for origin, its in statuses)

    def _is_new(self, month: str, held: _Held) -> bool:
        rated = rated_release(self.store, month)
        return not rated or not set(held) <= {(file.sha256, file.steps) for file in rated.files}


@lru_cache(maxsize=1)
def _contents(versions: _Versions, undated_month: str | None, hour: float) -> tuple[dict[str, _Held], list[str]]:
    """Each month's files, and the faults. A month that cannot be used is there too, so that a run shows why."""
    months, contents = sort_into_months([origin for origin, *_ in versions], undated_month), {}
    for month in months.listed():
        try:
            contents[month] = sorted({(hash_of(file.rows.root), file.rows.steps) for file in months.chosen(month)})
        except InputError as error:
            its = {file.origin for file in months.files[month]}
            contents[month] = [(str(error), tuple(f"{size} {at}" for origin, size, at, _ in versions if origin in its))]
    return contents, months.faults


def completed(store: Store, month: str, release: Release) -> Release:
    """Among CMS's dated archives the newest version of each table stands, in whatever order they are run."""
    earlier = store.standing_release(MONTHLY, month)
    if earlier is None or not all(file.released for file in release.files):
        return release
    released = max(file.released or "" for file in release.files)
    dates = {file.table: file.released or "" for file in release.files}
    standing = [
        file
        for file in earlier.files
        if file.released and (file.released > dates[file.table] if file.table in dates else file.released != released)
    ]
    standing = [file for file in standing if store.raw.is_intact(file.sha256)]
    kept = dict.fromkeys(file.table for file in standing)
    note = f"Kept from another of CMS's archives for this month: {', '.join(kept)}."
    files = (*(file for file in release.files if file.table not in kept), *standing)
    return Release(files, (*release.notes, *[note] * bool(standing)))
