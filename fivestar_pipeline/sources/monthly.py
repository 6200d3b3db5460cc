"""The sources of monthly refreshes."""

import time
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Protocol

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.settings import CMS, Settings
from fivestar_pipeline.sources.months import Months, sort_into_months
from fivestar_pipeline.sources.news import News, rated_release
from fivestar_pipeline.sources.scan import keep, origins
from fivestar_pipeline.store.raw import sha256_of
from fivestar_pipeline.store.records import MONTHLY, Release, digest_of
from fivestar_pipeline.store.store import Store

# A file written more lately than this may be half copied.
_AT_REST_SECONDS = 10


class MonthlySource(Protocol):
    def latest(self) -> str:
        """The newest month that it has."""

    def fetch(self, month: str) -> Release | None:
        """Put a month's files in the raw store. None when the source has no such month."""

    def why_not(self, month: str) -> str:
        """A sentence on a month that `fetch` did not find."""

    def news(self) -> News:
        """The months that are missing from the store, or that were released again."""


def monthly_source(settings: Settings, store: Store) -> MonthlySource:
    if settings.sources == [CMS]:
        from fivestar_pipeline.sources.cms import CmsSource

        return CmsSource(settings, store)
    return PathSource(settings.sources, store, settings.text("UNDATED_MONTH") or None)


class PathSource:
    """Files, zips and folders that hold one refresh or many."""

    def __init__(self, paths: Sequence[str], store: Store, undated_month: str | None = None) -> None:
        self.paths, self.store, self.undated_month = paths, store, undated_month

    @cached_property
    def months(self) -> Months:
        return sort_into_months(origins(self.paths), self.undated_month)

    def latest(self) -> str:
        # A file that cannot be read may be the latest, so an earlier month must not pass for it.
        if self.months.unplaced:
            raise self.months.unplaced[0]
        return self.months.listed()[-1]

    def fetch(self, month: str) -> Release | None:
        if month not in self.months.listed():
            if self.months.unplaced:
                raise InputError(
                    f"{self.months.unplaced[0]} No other file holds {month}.", self.months.unplaced[0].table
                )
            return None
        files = keep(self.store, self.months.chosen(month))
        notes = (*self.months.notes[month], *(f"{error} It was not used." for error in self.months.unplaced))
        return _completed(Release(files, notes), self.store.raw.latest_release(MONTHLY, month))

    def why_not(self, month: str) -> str:
        listed = self.months.listed()
        held = ", ".join(listed) if len(listed) < 8 else f"{len(listed)} months from {listed[0]} to {listed[-1]}"
        return f"The source has no refresh of {month}. It has {held}."

    def news(self) -> News:
        ages_seconds = [time.time() - origin.path.stat().st_mtime for origin in origins(self.paths)]
        if any(0 <= age < _AT_REST_SECONDS for age in ages_seconds):
            return News({}, "Files are still arriving in the source.")
        listed = self.months.listed()
        remarks = [f"The source's latest month is {listed[-1]}."] if listed else []
        stamps = {month: stamp for month in listed if (stamp := self._new_stamp(month))}
        return News(stamps, " ".join([*remarks, *map(str, self.months.unplaced[:1])]))

    def _new_stamp(self, month: str) -> str | None:
        """A month that cannot be used is news too, so that a run shows its fault."""
        try:
            chosen = self.months.chosen(month)
        except InputError as error:
            return digest_of(str(error))[:16]
        offered = {(_hash_of(file.origin.path), file.member.steps) for file in chosen}
        rated = rated_release(self.store, month)
        if rated and offered <= {(file.sha256, file.steps) for file in rated.files}:
            return None
        return digest_of(sorted(offered))[:16]


def _hash_of(path: Path) -> str:
    status = path.stat()
    return _hash_of_version(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _hash_of_version(path: Path, size_bytes: int, modified_ns: int) -> str:
    return sha256_of(path)


def _completed(release: Release, earlier: Release | None) -> Release:
    """Among CMS's dated archives the newest version of each table stands, in whatever order they are run."""
    if earlier is None or not all(file.released for file in release.files):
        return release
    released, files = max(file.released or "" for file in release.files), {file.table: file for file in release.files}
    standing = {
        file.table: file
        for file in earlier.files
        if file.released
        and (file.released > (files[file.table].released or "") if file.table in files else file.released != released)
    }
    note = f"Kept from another of CMS's archives for this month: {', '.join(standing)}."
    return Release(tuple((files | standing).values()), (*release.notes, *[note] * bool(standing)))
