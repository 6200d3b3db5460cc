"""One state of CMS's site: each listing is read once, so that a backfill or a tick sees no change midway."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms.answers import Answers
from fivestar_pipeline.sources.cms.catalog import (
    DATASET_TABLES,
    DATASETS,
    OPTIONAL_DATASETS,
    PROVIDER_DATASET,
    Archive,
    Listed,
    archive_listing,
    current_file,
    current_zip,
)
from fivestar_pipeline.sources.cms.dating import listed_month
from fivestar_pipeline.sources.cms.downloads import Downloader, DownloadError, file_name, site_url
from fivestar_pipeline.sources.lagging import may_lag
from fivestar_pipeline.store.store import Store

# So far a zip has been dated in its month or the next. One more is allowed for.
_ARCHIVED_WITHIN_MONTHS = 2


class Site:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.url, self.downloader, self.answers = site_url(settings), Downloader(settings, store), Answers(store)

    def current(self, dataset: str) -> Listed | None:
        return self._listed(
            f"the listing of {DATASETS[dataset]}", lambda: current_file(self.downloader, self.url, dataset)
        )

    def current_files(self) -> tuple[dict[str, Listed], list[str]]:
        """Each dataset's file, and a sentence on each that has none."""
        files, notes = {}, []
        for dataset, title in DATASETS.items():
            try:
                if listed := self.current(dataset):
                    files[dataset] = listed
                else:
                    notes.append(f"CMS lists no file for {title}.")
            except DownloadError as error:
                if dataset not in OPTIONAL_DATASETS:
                    raise
                notes.append(f"{title} was left out. {error}")
        return files, notes

    def current_month(self) -> str | None:
        if (listed := self.current(PROVIDER_DATASET)) is None:
            return None
        if (month := self.month(listed)) is None:
            raise InputError(f"{file_name(listed.url)}, CMS's current provider table, does not show its month.")
        return month

    def uploading(self) -> str:
        """The tables of a release are separate uploads. A sentence when some are still to come, and else nothing."""
        files = {dataset: self.current(dataset) for dataset in DATASETS if dataset not in OPTIONAL_DATASETS}
        months = {dataset: month for dataset, listed in files.items() if listed and (month := self.month(listed))}
        newest = max(months.values(), default="")
        behind = [
            f"{DATASETS[dataset]} is of {month}"
            for dataset, month in months.items()
            if month != newest and not may_lag(DATASET_TABLES[dataset], month, newest)
        ]
        return f"CMS is part-way through uploading {newest}: {', '.join(behind)}." if behind else ""

    def current_zips(self, month: str) -> list[Listed]:
        """The current release as a zip, from either listing. Both are undocumented, so their failure is no fault."""
        with suppress(DownloadError):
            listed = self._listed("the listing of the current zip", lambda: current_zip(self.downloader, self.url))
            # Each release's zip takes the same address.
            if listed and (listed := self.as_served(listed)).served and self.month(listed) == month:
                return [listed]
        with suppress(DownloadError):
            return self.archived(month)
        return []

    def archive(self) -> Archive:
        record = self.answers.once("the archive's listing", lambda: asdict(archive_listing(self.downloader, self.url)))
        return Archive(**{**record, "zips": [Listed(**listed) for listed in record["zips"]]})

    def archived(self, month: str) -> list[Listed]:
        """The zips that hold a month, oldest first."""
        last, found = add_months(month, _ARCHIVED_WITHIN_MONTHS), []
        for listed in self.archive().zips:
            dated = listed.released and listed.released[:7]
            if not dated or month <= dated <= last:
                try:
                    found += [served] if self.month(served := self.as_served(listed)) == month else []
                except DownloadError:
                    # A lost zip is the trouble of the month that it is dated in, once this month has one of its own.
                    if dated and (dated == month or not found):
                        raise
        return found

    def as_served(self, listed: Listed) -> Listed:
        """With what the server says of it now. A zip that does not answer is taken to be as it was."""
        with suppress(DownloadError):
            return replace(listed, served=self.answers.once(listed.url, lambda: self.downloader.served(listed.url)))
        return listed

    def month(self, listed: Listed) -> str | None:
        month: str | None = self.answers.once(
            f"the start of {listed.url}", lambda: listed_month(self.downloader, listed)
        )
        return month

    def _listed(self, question: str, ask: Callable[[], Listed | None]) -> Listed | None:
        record = self.answers.once(question, lambda: (listed := ask()) and asdict(listed))
        return Listed(**record) if record else None
