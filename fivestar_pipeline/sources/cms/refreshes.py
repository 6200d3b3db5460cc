"""CMS's site as a source: the current release from the metastore, and past months from the archive."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

from fivestar_pipeline import __version__
from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.periods import add_months, months_between
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms.catalog import DATASET_TABLES, OPTIONAL_DATASETS, PROVIDER_DATASET, Listed
from fivestar_pipeline.sources.cms.dating import identity
from fivestar_pipeline.sources.cms.downloads import DownloadError, file_name
from fivestar_pipeline.sources.cms.release import assemble, tables_in
from fivestar_pipeline.sources.cms.site import Site
from fivestar_pipeline.sources.cms.taken import Offer, Taken, last_taken, note_taken
from fivestar_pipeline.sources.deadline import OutOfTime
from fivestar_pipeline.sources.files.scan import Origin
from fivestar_pipeline.sources.memory import recall, remember, remembered, revise
from fivestar_pipeline.sources.needs import Need
from fivestar_pipeline.sources.offers import Offers, rated_release
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.declaration import ONWARDS

# `offers` looks this far behind the current release each time. Of older months it knows those that were asked for.
_WATCHED_MONTHS = 3
_OLD_MONTHS_EVERY_SECONDS = 24 * 3600


class CmsSource:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.site, self.store = Site(settings, store), store
        self.downloader = self.site.downloader

    def latest(self) -> str:
        month = self.site.current_month()
        if month and (not self.site.uploading() or self.site.archived(month)):
            return month
        for listed in reversed(self.site.archive().zips):
            if listed.released and (newest := self.site.month(self.site.as_served(listed))):
                cause = self.site.uploading() or "CMS lists no current release."
                logging.getLogger(__name__).warning("warning: %s The newest in the archive is %s.", cause, newest)
                return newest
        raise DownloadError(self.site.uploading() or f"{self.site.url} lists no release. Check FIVESTAR_CMS_URL.")

    def fetch(self, month: str) -> Release | None:
        try:
            release = self._fetch(month)
        except FivestarError:
            self._watch(month)
            raise
        if release:
            self._watch(month)
        return release

    def needs(self, month: str) -> list[Need] | None:
        """What `fetch` would download, as far as the listings tell. None when there is no such month."""
        taken = last_taken(self.store, month)
        with self.downloader.only_looking():
            offer = self._offer_to_fetch(month, taken)
        if offer is None or (taken and taken.is_of(offer)):
            return [] if taken else None
        in_zip = self._in_zip(offer, taken).values()
        zips = offer.zips if offer.archived or in_zip else ()
        files = [*zips, *(listed for listed in offer.tables.values() if listed not in in_zip)]
        return [need for file in files if (need := self.downloader.need(file.url, file.version, file.served))]

    def why_not(self, month: str) -> str:
        current = self.site.current_month()
        if current and month >= add_months(current, -1) and (uploading := self.site.uploading()):
            return f"{month} is not complete yet. {uploading}"
        if current and month > current:
            return f"CMS has not published {month} yet. Its current release is {current}."
        archive = self.site.archive()
        if month < (first := min((listed.released[:7] for listed in archive.zips if listed.released), default="")):
            return f"CMS's archive starts in {first}. Bring {month} as files, with --source PATH."
        return " ".join([f"CMS's archive has no release of {month}.", *archive.passed_over[:1]])

    def faults(self) -> list[str]:
        return []

    def offers(self) -> Offers:
        """Only the listings and a few bytes of each file are fetched. Out of time, it gives what it has found."""
        found = Offers({}, "")
        self.site.answers.resume()
        try:
            for found in self._growing_offers():  # noqa: B007
                pass
        except OutOfTime as error:
            return replace(found, remark=f"{found.remark} {error}".strip(), is_complete=False)
        except FivestarError:
            self.site.answers.finish()
            raise
        self.site.answers.finish()
        return replace(found, is_complete=found.is_complete and not self.site.answers.has_failure())

    def _growing_offers(self) -> Iterator[Offers]:
        """The current release comes first: the archive is undocumented, and must not hold it up."""
        if not (current := self.site.current_month()):
            raise DownloadError(f"{self.site.url} lists no current provider table. Check FIVESTAR_CMS_URL.")
        if offer := self._offer_to_watch(current):
            providers = self.site.current(PROVIDER_DATASET)
            months = {current: offer.stamp} if self._is_new(current, offer) else {}
            next_due = date.fromisoformat(providers.next_due) if providers and providers.next_due else None
            found = Offers(months, f"CMS's current release is {current}.", current, next_due, is_complete=True)
        else:
            found = Offers({}, self.site.uploading())
        yield found
        first = max(add_months(current, -_WATCHED_MONTHS), min([current, *self.store.keys(MONTHLY)]))
        recent, remark = months_between(first, current)[:-1], found.remark
        for month in (*recent, *self._old_months_due(before=first)):
            try:
                if not (offer := self._offer_to_watch(month)):
                    self._require_whole_listing(month)
                if offer and self._is_new(month, offer):
                    found = replace(found, months=dict(sorted({**found.months, month: offer.stamp}.items())))
                elif month not in recent:
                    self._watch(month, seen_at=time.time())
            except DownloadError as error:
                found = replace(found, remark=f"{remark} {error}", is_complete=False)
            yield found

    def _watch(self, month: str, seen_at: float = 0) -> None:
        """`seen_at` is when the month was last found to need no run."""
        remember(self.store, f"watched/{month}", {"seen_at": seen_at})

    def _old_months_due(self, before: str) -> Iterator[str]:
        """A month that failed is looked at each time, and one that is rated daily, as its zip may be rewritten."""
        for month in sorted({*remembered(self.store, "watched"), *remembered(self.store, "taken")}, reverse=True):
            age_seconds = time.time() - recall(self.store, f"watched/{month}").get("seen_at", 0)
            if month < before and not 0 <= age_seconds < _OLD_MONTHS_EVERY_SECONDS and not self._was_brought(month):
                yield month

    def _was_brought(self, month: str) -> bool:
        """Whether the operator has since rated the month from other files, which CMS's must not displace."""
        rated, taken = rated_release(self.store, month), last_taken(self.store, month)
        if not rated or not taken:
            return bool(rated)
        # Files that were refused since count for nothing.
        digests = (release.digest for release in reversed(self.store.raw.releases(MONTHLY, month)))
        last = next((digest for digest in digests if digest in (rated.digest, taken.release.digest)), None)
        return last not in (None, taken.release.digest)

    def _is_new(self, month: str, offer: Offer) -> bool:
        rated, taken = rated_release(self.store, month), last_taken(self.store, month)
        if not rated or not taken:
            return not (rated and offer.archived)
        taken = self._with_served(month, taken, offer)
        return not (taken.is_of(offer) or self._is_copy(month, offer, taken)) or rated.digest != taken.release.digest

    def _with_served(self, month: str, taken: Taken, offer: Offer) -> Taken:
        """Zips that were taken without the server's word are judged once by their lengths, and then by its word."""
        if taken.served or not (offer.archived and offer.served_stamp and taken.stamp == offer.listing_stamp):
            return taken
        if any(self.downloader.need(listed.url, listed.version, listed.served) for listed in offer.zips):
            return replace(taken, served="of another length")
        served = {"served": offer.served_stamp}
        revise(self.store, f"taken/{month}", lambda now: now | served if now.get("stamp") == taken.stamp else now)
        return replace(taken, served=offer.served_stamp)

    def _is_copy(self, month: str, offer: Offer, taken: Taken) -> bool:
        """A month's first zip is a copy of what was its current release, until it is rewritten."""
        if taken.archived or not offer.archived or len(offer.zips) > 1:
            return False
        if not (first_seen := recall(self.store, f"copies/{month}").get("served")):
            revise(self.store, f"copies/{month}", lambda now: {"served": now.get("served") or offer.served_stamp})
        return not first_seen or offer.served_stamp in ("", first_seen)

    def _fetch(self, month: str) -> Release | None:
        taken = last_taken(self.store, month)
        offer = self._offer_to_fetch(month, taken)
        if taken and offer:
            taken = self._with_served(month, taken, offer)
        # Between leaving the metastore and entering the archive, a month is listed nowhere.
        stands = taken and (offer is None or (taken.is_of(offer) and taken.package == __version__))
        if taken and stands and all(map(self.store.raw.is_intact, {file.sha256 for file in taken.release.files})):
            # What was last taken may have been refused.
            return taken.release if offer else rated_release(self.store, month) or taken.release
        if offer is None:
            return None
        if in_zip := self._in_zip(offer, taken):
            with suppress(DownloadError, InputError):
                return self._take(month, offer, in_zip)
        return self._take(month, offer if offer.archived else replace(offer, zips=()), {})

    def _take(self, month: str, offer: Offer, in_zip: dict[str, Listed]) -> Release:
        zips = [self._download(listed) for listed in offer.zips]
        if in_zip:
            held = tables_in(zips)
            in_zip = {
                dataset: listed
                for dataset, listed in in_zip.items()
                if {(DATASET_TABLES[dataset], of) for of in (self._month_of(dataset, listed, month), None)} & held
            }
        tables, failures = [], {}
        for dataset, listed in offer.tables.items():
            try:
                tables += [] if dataset in in_zip else [self._download(listed)]
            except DownloadError as error:
                if dataset not in OPTIONAL_DATASETS:
                    raise
                failures[dataset] = f"{file_name(listed.url)} was left out. {error}"
        try:
            release = assemble(self.store, month, [*zips, *tables], [*offer.notes, *failures.values()])
        except InputError:
            # CMS may mend a zip in place, and its server need not show it.
            for listed in offer.zips:
                self.downloader.forget(listed.url, listed.version)
            raise
        # What failed is not noted as taken, so that the next run tries it again.
        fetched = replace(offer, tables={name: listed for name, listed in offer.tables.items() if name not in failures})
        note_taken(self.store, month, fetched, release, [identity(listed) for listed in in_zip.values()])
        return release

    def _month_of(self, dataset: str, listed: Listed, month: str) -> str | None:
        """An optional file is not asked, since its silence would cost the use of the zip."""
        return month if dataset in OPTIONAL_DATASETS else self.site.month(listed)

    def _download(self, listed: Listed) -> Origin:
        return self.downloader.file(listed.url, listed.released, listed.version, listed.served)

    def _in_zip(self, offer: Offer, taken: Taken | None) -> dict[str, Listed]:
        """The current release's CSVs that its zip can stand for: those that were not uploaded again after it."""
        if not offer.zips:
            return {}
        if taken and taken.in_zip:
            return {dataset: listed for dataset, listed in offer.tables.items() if identity(listed) in taken.in_zip}
        day = max(listed.released or "" for listed in offer.zips)
        return {dataset: listed for dataset, listed in offer.tables.items() if (listed.released or "") <= day}

    def _offer_to_fetch(self, month: str, taken: Taken | None) -> Offer | None:
        """Once a release's CSVs are held, its zip would save nothing."""
        if not (offer := self._offer(month, with_zip=not taken or bool(taken.in_zip))) and not taken:
            self._require_whole_listing(month)
        return offer

    def _offer_to_watch(self, month: str) -> Offer | None:
        taken = last_taken(self.store, month)
        return self._offer(month, with_zip=bool(taken and taken.in_zip))

    def _require_whole_listing(self, month: str) -> None:
        """A past month that a short listing lacks may well have a release."""
        if (shortfall := self.site.archive().shortfall) and month < (self.site.current_month() or ONWARDS):
            raise DownloadError(f"{shortfall} {month} may be among the rest. Try again later.", may_pass=True)

    def _offer(self, month: str, with_zip: bool) -> Offer | None:
        try:
            current = self.site.current_month()
        except (DownloadError, InputError) as error:
            # A change to the metastore must not close the archive.
            if getattr(error, "may_pass", False) or not (zips := self.site.archived(month)):
                raise
            return Offer(zips)
        if month != current or self.site.uploading():
            return Offer(zips) if (zips := self.site.archived(month)) else None
        tables, notes = self.site.current_files()
        # A zip that is listed with no day is as old as the release.
        day = tables[PROVIDER_DATASET].released
        zips = self.site.current_zips(month) if with_zip else []
        return Offer([replace(listed, released=listed.released or day) for listed in zips], tables, notes)
