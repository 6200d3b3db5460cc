"""The sources of quarters: CMS's catalog, or files, zips and folders."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from fivestar_pipeline.errors import FivestarError, InputError, StoreError
from fivestar_pipeline.periods import add_quarters
from fivestar_pipeline.scoring.turnover import Window
from fivestar_pipeline.settings import CMS, PREFIX, Settings
from fivestar_pipeline.sources.quarter_files import quarter_in_name, quarters_in
from fivestar_pipeline.sources.scan import Found, keep, named_paths, origins, scan
from fivestar_pipeline.store.records import QUARTERLY, Release, SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, EMPLOYEE_FILE, RECORD_FILES

_TABLES = {table.name: table for table in RECORD_FILES}
# A resident can still be counted this many quarters after the last record.
_QUARTERS_AFTER_LAST_RECORD = 2


class Holdings(Protocol):
    def quarters(self, table: str | None = None) -> list[str]:
        """Those that it has a file of, in order; of one table, or of any."""

    def files(self, quarter: str, tables: Sequence[str]) -> Release:
        """Put a quarter's files of these tables in the raw store. The release has no files when there are none."""

    def unplaced(self) -> list[InputError]:
        """The faults of its files of records that show no quarter."""


@dataclass(frozen=True)
class QuarterlySource:
    holdings: Holdings
    settings: Settings
    store: Store

    def quarters(self) -> list[str]:
        return self.holdings.quarters()

    def for_turnover(self, quarter: str) -> list[str]:
        """Those that it has of the five quarters before this one; none, if it has no employee detail of the six."""
        window = Window(quarter).quarters
        detailed = set(self.holdings.quarters(EMPLOYEE_FILE.name)) if EMPLOYEE_FILE.name in self._wanted() else set()
        return sorted(set(window[:-1]) & set(self.quarters())) if detailed & set(window) else []

    def fetch(self, quarter: str) -> Release | None:
        """None when the source has nothing of the quarter."""
        # A quarter that is run for a later one's turnover lies in that one's look-back, and lacks its own.
        is_asked_for = self.settings.text("ASKED_QUARTER", quarter) == quarter
        given = self.holdings.files(
            quarter, [name for name in self._wanted() if is_asked_for or name != ASSESSMENT_FILE.name]
        )
        if not given.files:
            return None
        standing = [
            file for file in self._stored(quarter) if not given.file(file.table) and file.table in self._wanted()
        ]
        files = sorted((*given.files, *standing), key=lambda file: (file.table, file.name))
        return Release(tuple(files), given.notes)

    def why_not(self, quarter: str) -> str:
        held = self.quarters()
        if not held:
            return f"The source has no PBJ daily nurse staffing, PBJ employee detail or MDS assessments for {quarter}."
        listed = ", ".join(held) if len(held) < 8 else f"{len(held)} quarters, from {held[0]} to {held[-1]}"
        return f"The source has no records of {quarter}. It has {listed}."

    def _stored(self, quarter: str) -> tuple[SourceFile, ...]:
        """A quarter's tables may come in separate runs, so those that a source lacks stand as they were built."""
        try:
            stored = self.store.current(QUARTERLY, quarter)
        except StoreError:
            release = self.store.raw.latest_release(QUARTERLY, quarter)
            return release.files if release else ()
        return stored.manifest.release.files if stored else ()

    def _wanted(self) -> list[str]:
        skipped = self.settings.text("SKIP_RECORDS").replace(",", " ").split()
        for name in set(skipped) - set(_TABLES):
            raise FivestarError(f"{PREFIX}SKIP_RECORDS names {name!r}. It may name {', '.join(_TABLES)}.")
        return [name for name in _TABLES if name not in skipped]


def quarterly_source(settings: Settings, store: Store) -> QuarterlySource:
    if settings.sources == [CMS]:
        from fivestar_pipeline.sources.pbj_catalog import PbjCatalog

        return QuarterlySource(PbjCatalog(settings, store), settings, store)
    return QuarterlySource(Paths(settings.sources, store), settings, store)


@dataclass
class _Sorted:
    files: list[tuple[Found, str, frozenset[str]]] = field(default_factory=list)
    """Each with its table and its quarters."""
    faulty: list[tuple[InputError, str | None]] = field(default_factory=list)
    """Each with the quarter in its name."""
    unused: list[str] = field(default_factory=list)
    """The files that were named as a source, or are empty, and hold no records."""


class Paths:
    """Files, zips and folders that hold one quarter or many."""

    def __init__(self, paths: Sequence[str], store: Store) -> None:
        self.paths, self.store = paths, store

    @cached_property
    def _sorted(self) -> _Sorted:
        result = _Sorted()
        scanned, named = scan(origins(self.paths), RECORD_FILES), named_paths(self.paths)
        for file in scanned.others:
            if not file.member.head.strip() or (file.origin.path in named and not file.member.steps):
                result.unused.append(file.member.name)
        for file in scanned.found:
            try:
                if file.error or not file.layout:
                    raise file.error or InputError(f"{file.member.name}: it cannot be read.")
                result.files.append((file, file.layout.table.name, quarters_in(file)))
            except InputError as error:
                result.faulty.append((error, quarter_in_name(file.member.name)))
        return result

    def quarters(self, table: str | None = None) -> list[str]:
        held = {quarter for _, name, quarters in self._sorted.files if table in (None, name) for quarter in quarters}
        return sorted(
            held | {quarter for error, quarter in self._sorted.faulty if quarter and table in (None, error.table)}
        )

    def files(self, quarter: str, tables: Sequence[str]) -> Release:
        chosen = [file for file, name, held in self._sorted.files if name in tables and _covers(name, held, quarter)]
        unplaced = [f"{name} holds no PBJ or MDS records, and was not used." for name in self._sorted.unused]
        for error, named in self._sorted.faulty:
            # A damaged archive that shows neither its table nor its quarter may be a month's, and stops no quarter.
            if named == quarter and error.table in (*tables, None):
                raise error
            if named is None and (error.table in tables or (error.table is None and not chosen)):
                raise error
            if named is None and error.table is None:
                unplaced.append(f"{error} It was not used.")
        return Release(self._keep(chosen) if chosen else (), tuple(unplaced))

    def unplaced(self) -> list[InputError]:
        return [error for error, named in self._sorted.faulty if error.table and not named]

    def _keep(self, chosen: list[Found]) -> tuple[SourceFile, ...]:
        kept = keep(self.store, chosen, beside=[file for file, _, _ in self._sorted.files])
        return tuple({(file.sha256, file.steps): file for file in kept}.values())


def _covers(table: str, held: frozenset[str], quarter: str) -> bool:
    if table == ASSESSMENT_FILE.name:
        return min(held) <= quarter <= add_quarters(max(held), _QUARTERS_AFTER_LAST_RECORD)
    return quarter in held
