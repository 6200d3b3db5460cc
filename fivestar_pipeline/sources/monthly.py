"""The sources of monthly refreshes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.settings import CMS, Settings
from fivestar_pipeline.sources.months import Months, sort_into_months
from fivestar_pipeline.sources.scan import keep, origins
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.store.store import Store


class MonthlySource(Protocol):
    def latest(self) -> str:
        """The newest month that it has."""

    def fetch(self, month: str) -> Release | None:
        """Put a month's files in the raw store. None when the source has no such month."""

    def why_not(self, month: str) -> str:
        """A sentence on a month that `fetch` did not find."""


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
        return f"The source has no refresh of {month}. It has {', '.join(self.months.listed())}."


def _completed(release: Release, earlier: Release | None) -> Release:
    """A later archive of CMS's may re-release some tables only; the others stand as they were stored."""
    released = min(file.released or "" for file in release.files)
    standing = [
        file
        for file in (earlier.files if earlier else ())
        if not release.file(file.table) and file.released and file.released < released
    ]
    return Release((*release.files, *standing), release.notes)
