"""CMS's site as a source: the current release from the metastore, and past months from the archive."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from fivestar_pipeline import __version__
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import add_months, months_between
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms_catalog import DATASETS, PROVIDER_DATASET, Listed, archive_zips, current_file
from fivestar_pipeline.sources.cms_dating import identity, listed_month
from fivestar_pipeline.sources.cms_release import assemble
from fivestar_pipeline.sources.download import Downloader, DownloadError, file_name, site_url
from fivestar_pipeline.sources.memory import recall, remember
from fivestar_pipeline.sources.news import News, rated_release
from fivestar_pipeline.store.records import MONTHLY, Release, digest_of
from fivestar_pipeline.store.store import Store

# So far a zip has been dated in its month or the next. One more is allowed for.
_ARCHIVED_WITHIN_MONTHS = 2
# `news` looks this far behind the current release. Older months are for a backfill.
_WATCHED_MONTHS = 3

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Offer:
    """The files that CMS lists for one month."""

    files: Sequence[Listed]
    archived: bool
    notes: Sequence[str] = ()

    @property
    def stamp(self) -> str:
        return digest_of([identity(listed) for listed in self.files])[:16]


class CmsSource:
    """Each listing is read once in the life of a source, so that a backfill sees one state of the site."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.site, self.store, self.downloader = site_url(settings), store, Downloader(settings, store)
        self._answers: dict[str, Any] = {}

    def latest(self) -> str:
        month = self._current_month()
        if month and (not self._uploading() or self._archived(month)):
            return month
        for listed in reversed(self._zips()):
            if newest := listed_month(self.downloader, listed):
                cause = self._uploading() or "CMS lists no current release."
                logging.getLogger(__name__).warning("warning: %s The newest in the archive is %s.", cause, newest)
                return newest
        raise DownloadError(self._uploading() or f"{self.site} lists no release. Check FIVESTAR_CMS_URL.")

    def fetch(self, month: str) -> Release | None:
        offer, (stamp, release) = self._offer(month), self._taken(month)
        # Between leaving the metastore and entering the archive, a month is listed nowhere.
        wanted = offer is None or offer.stamp == stamp
        if release and wanted and all(map(self.store.raw.is_intact, {file.sha256 for file in release.files})):
            return release
        if offer is None:
            return None
        origins = [self.downloader.file(listed.url, listed.released, listed.version) for listed in offer.files]
        release = assemble(self.store, month, origins, offer.notes)
        taken = {"stamp": offer.stamp, "archived": offer.archived, "package": __version__, "release": asdict(release)}
        remember(self.store, f"taken/{month}", taken)
        return release

    def why_not(self, month: str) -> str:
        current = self._current_month()
        if current and month >= add_months(current, -1) and (uploading := self._uploading()):
            return f"{month} is not to be had whole. {uploading}"
        if current and month > current:
            return f"CMS has not published {month} yet. Its current release is {current}."
        if (zips := self._zips()) and month < (first := str(zips[0].released)[:7]):
            return f"CMS's archive starts in {first}. Bring {month} as files, with --source PATH."
        return f"CMS's archive has no release of {month}."

    def news(self) -> News:
        """Only the listings and the first rows of new files are fetched."""
        if not (current := self._current_month()):
            raise DownloadError(f"{self.site} lists no current provider table. Check FIVESTAR_CMS_URL.")
        first = max(add_months(current, -_WATCHED_MONTHS), min([current, *self.store.keys(MONTHLY)]))
        offers, trouble = {}, ""
        for month in months_between(first, current):
            try:
                offers[month] = self._offer(month)
            except DownloadError as error:
                # The archive is undocumented, and the current release must not wait on it.
                trouble = f" {error}"
                if month == current:
                    raise
        months = {month: offer.stamp for month, offer in offers.items() if offer and self._is_new(month, offer)}
        if not offers[current]:
            return News(months, f"{self._uploading()}{trouble}")
        providers = self._current(PROVIDER_DATASET)
        next_due = providers.next_due if providers else None
        return News(months, f"CMS's current release is {current}.{trouble}", current, next_due)

    def _is_new(self, month: str, offer: _Offer) -> bool:
        rated, (stamp, taken) = rated_release(self.store, month), self._taken(month, any_package=True)
        if not rated or not taken:
            return not (rated and offer.archived)
        # A month's first zip is a copy of what was its current release.
        copy = offer.archived and len(offer.files) == 1 and not recall(self.store, f"taken/{month}").get("archived")
        return (stamp != offer.stamp and not copy) or rated.digest != taken.digest

    def _taken(self, month: str, any_package: bool = False) -> tuple[str | None, Release | None]:
        """What was last fetched for a month. Another version of this package might choose other files from it."""
        record = recall(self.store, f"taken/{month}")
        with suppress(KeyError, TypeError):
            stamp = record["stamp"] if any_package or record["package"] == __version__ else None
            return stamp, Release.from_json(record["release"])
        return None, None

    def _offer(self, month: str) -> _Offer | None:
        try:
            current = self._current_month()
        except (DownloadError, InputError) as error:
            # A change to the metastore must not close the archive.
            if getattr(error, "may_pass", False) or not (archived := self._archived(month)):
                raise
            return archived
        if month == current and not self._uploading():
            files = {dataset: self._current(dataset) for dataset in DATASETS}
            notes = [f"CMS lists no file for {DATASETS[dataset]}." for dataset, listed in files.items() if not listed]
            return _Offer([listed for listed in files.values() if listed], archived=False, notes=notes)
        return self._archived(month)

    def _archived(self, month: str) -> _Offer | None:
        last = add_months(month, _ARCHIVED_WITHIN_MONTHS)
        files = []
        for listed in self._zips():
            dated = str(listed.released)[:7]
            if month <= dated <= last:
                try:
                    files += [listed] if self._month(listed) == month else []
                except DownloadError:
                    # A lost zip is the trouble of the month that it is dated in, once this month has one of its own.
                    if dated == month or not files:
                        raise
        return _Offer(files, archived=True) if files else None

    def _uploading(self) -> str:
        """The tables of a release are separate uploads. A sentence when they are not of one month, and else nothing."""
        files = {title: self._current(dataset) for dataset, title in DATASETS.items()}
        months = {title: month for title, listed in files.items() if listed and (month := self._month(listed))}
        newest = max(months.values(), default="")
        behind = [f"{title} is of {month}" for title, month in months.items() if month != newest]
        return f"CMS is part-way through uploading {newest}: {', '.join(behind)}." if behind else ""

    def _current_month(self) -> str | None:
        if (listed := self._current(PROVIDER_DATASET)) is None:
            return None
        if (month := self._month(listed)) is None:
            raise InputError(f"{file_name(listed.url)}, CMS's current provider table, does not show its month.")
        return month

    def _current(self, dataset: str) -> Listed | None:
        return self._once(dataset, lambda: current_file(self.downloader, self.site, dataset))

    def _zips(self) -> list[Listed]:
        return self._once("archive", lambda: archive_zips(self.downloader, self.site))

    def _month(self, listed: Listed) -> str | None:
        return self._once(listed.url, lambda: listed_month(self.downloader, listed))

    def _once(self, question: str, ask: Callable[[], Answer]) -> Answer:
        """A failure is an answer too: with the site down, each month of a backfill would wait for it again."""
        if question not in self._answers:
            try:
                self._answers[question] = ask()
            except DownloadError as error:
                self._answers[question] = error
        if isinstance(answer := self._answers[question], DownloadError):
            raise answer
        return answer
