"""The sources of quarters: CMS's catalog, or files, zips and folders."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.periods import add_quarters
from fivestar_pipeline.reading.submissions import read_header
from fivestar_pipeline.scoring.staffing.turnover import Window
from fivestar_pipeline.settings import CMS, PREFIX, SAMPLE, Settings
from fivestar_pipeline.sources.files.quarters import quarter_in_name, quarters_in
from fivestar_pipeline.sources.files.scan import Found, keep, origins, scan
from fivestar_pipeline.sources.files.unused import unused_notes
from fivestar_pipeline.sources.needs import Need, needs_of_files
from fivestar_pipeline.sources.own_files import OWN_TABLES, by_name, with_own_files
from fivestar_pipeline.store.records import QUARTERLY, Release, SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.record_files import ASSESSMENT_FILE, EMPLOYEE_FILE, QUARTER_FILES
from fivestar_pipeline.tables.submission_files import BESIDE_SUBMISSIONS, FACILITY_FILE, SUBMISSION_FILE

_NO_RECORDS = "no PBJ or MDS records"
_FEDERAL = " These are calendar quarters. A submission's header has the federal one, whose year begins in October."
_TABLES = {table.name: table for table in QUARTER_FILES}
_BESIDE = {table.name for table in BESIDE_SUBMISSIONS}
# A resident can still be counted this many quarters after the last record.
_QUARTERS_AFTER_LAST_RECORD = 2


class Holdings(Protocol):
    def quarters(self, table: str | None = None) -> list[str]:
        """Those that it has a file of, in order; of one table, or of any."""

    def files(self, quarter: str, tables: Sequence[str]) -> Release:
        """Put a quarter's files of these tables in the raw store. The release has no files when there are none."""

    def needs(self, quarter: str, tables: Sequence[str]) -> list[Need]:
        """The files that `files` would add to the store."""

    def unplaced(self) -> list[InputError]:
        """The faults of its files of records that show no quarter."""

    def unused(self) -> list[str]:
        """Sentences on its files that hold no records."""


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
        tables = {EMPLOYEE_FILE.name, SUBMISSION_FILE.name} & set(self._taken())
        detailed = {key for table in tables for key in self.holdings.quarters(table)}
        held = {key for table in _TABLES if table != ASSESSMENT_FILE.name for key in self.holdings.quarters(table)}
        return sorted(set(window[:-1]) & held) if detailed & set(window) else []

    def fetch(self, quarter: str) -> Release | None:
        """None when the source has nothing of the quarter."""
        # A quarter that is run for a later one's turnover lies in that one's look-back, and lacks its own.
        is_asked_for = self.settings.text("ASKED_QUARTER", quarter) == quarter
        given = self.holdings.files(
            quarter, [name for name in self._taken() if is_asked_for or name != ASSESSMENT_FILE.name]
        )
        # Submissions add up over runs, so skipping them is the way to withdraw them, even if nothing else is left.
        if not given.files and SUBMISSION_FILE.name in _wanted(self.settings):
            return None
        is_beside = all(file.table in _BESIDE for file in given.files)
        stored = self.store.standing_release(QUARTERLY, quarter) or Release(())
        if is_beside and not stored.file(SUBMISSION_FILE.name):
            return None
        return replace(joined(self.settings, self.store, quarter, given), brought=given)

    def needs(self, quarter: str) -> list[Need]:
        return self.holdings.needs(quarter, self._taken())

    def why_not(self, quarter: str) -> str:
        held = self.quarters()
        if not held:
            kinds = "PBJ daily nurse staffing, PBJ employee detail or MDS assessments"
            lack = f"The source has no {kinds} for {quarter}, and no PBJ submission in XML."
            return " ".join([lack, *self.holdings.unused()])
        listed = ", ".join(held) if len(held) < 8 else f"{len(held)} quarters, from {held[0]} to {held[-1]}"
        federal = _FEDERAL if self.holdings.quarters(SUBMISSION_FILE.name) else ""
        return f"The source has no records of {quarter}. It has {listed}.{federal}"

    def _taken(self) -> list[str]:
        """Employee detail that is not taken now stands as it was stored, where a skipped table is dropped."""
        is_light = records_choice(self.settings) == "daily"
        return [name for name in _wanted(self.settings) if not (is_light and name == EMPLOYEE_FILE.name)]


def joined(settings: Settings, store: Store, quarter: str, given: Release) -> Release:
    """A quarter's tables may come in separate runs, so those that a source lacks stand as they are stored now."""
    stored, wanted = store.standing_release(QUARTERLY, quarter) or Release(()), _wanted(settings)
    stored = replace(stored, files=tuple(file for file in stored.files if file.table in wanted))
    standing = [file for file in stored.files if not given.file(file.table)]
    files = [file for file in (*given.files, *standing) if file.table not in OWN_TABLES]
    release = Release(tuple(sorted(files, key=lambda file: (file.table, file.name))), given.notes)
    return with_own_files(release, given.files, stored, store, quarter)


def _wanted(settings: Settings) -> list[str]:
    skipped = settings.text("SKIP_RECORDS").replace(",", " ").split()
    for name in set(skipped) - set(_TABLES):
        raise FivestarError(f"{PREFIX}SKIP_RECORDS names {name!r}. It may name {', '.join(_TABLES)}.")
    return [name for name in _TABLES if name not in skipped]


def records_choice(settings: Settings) -> str:
    """Which PBJ files a backfill and the quarterly schedule take."""
    if (choice := settings.text("RECORDS", "all")) not in ("none", "daily", "all"):
        raise FivestarError(f"{PREFIX}RECORDS must be none, daily or all, not {choice!r}.")
    return choice


def quarterly_source(settings: Settings, store: Store) -> QuarterlySource:
    if settings.sources == [CMS]:
        from fivestar_pipeline.sources.cms.pbj_catalog import PbjCatalog

        return QuarterlySource(PbjCatalog(settings, store), settings, store)
    return QuarterlySource(Paths(settings.sources, store), settings, store)


@dataclass
class _Sorted:
    files: list[tuple[Found, str, frozenset[str]]] = field(default_factory=list)
    """Each with its table and its quarters."""
    faulty: list[tuple[InputError, str | None]] = field(default_factory=list)
    """Each with the quarter in its name."""
    unused: list[str] = field(default_factory=list)
    """Sentences on the files that hold no records."""


class Paths:
    """Files, zips and folders that hold one quarter or many."""

    def __init__(self, paths: Sequence[str], store: Store) -> None:
        self.paths, self.store = paths, store

    @cached_property
    def _sorted(self) -> _Sorted:
        result = _Sorted()
        scanned = scan(origins(self.paths), QUARTER_FILES)
        if list(self.paths) != [SAMPLE]:
            result.unused = unused_notes(scanned, scanned.others, f"holds {_NO_RECORDS}", f"hold {_NO_RECORDS}")
        for file in sorted(scanned.found, key=by_name):
            try:
                if file.error or not file.layout:
                    raise file.error or InputError(f"{file.member.name}: it cannot be read.")
                result.files.append((file, file.layout.table.name, quarters_in(file)))
            except InputError as error:
                result.faulty.append((error, quarter_in_name(file.member.name)))
        return result

    def quarters(self, table: str | None = None) -> list[str]:
        files = (each for each in self._sorted.files if each[1] not in _BESIDE)
        held = {quarter for _, name, quarters in files if table in (None, name) for quarter in quarters}
        return sorted(
            held | {quarter for error, quarter in self._sorted.faulty if quarter and table in (None, error.table)}
        )

    def files(self, quarter: str, tables: Sequence[str]) -> Release:
        chosen = self._of(quarter, tables)
        unplaced = self.unused()
        for error, named in self._sorted.faulty:
            # A submission's name may well give its federal quarter.
            if error.table == SUBMISSION_FILE.name and error.table in tables:
                raise error
            # A damaged archive that shows neither its table nor its quarter may be a month's, and stops no quarter.
            if named == quarter and error.table in (*tables, None):
                raise error
            if named is None and (error.table in tables or (error.table is None and not chosen)):
                raise error
            if named is None and error.table is None:
                unplaced.append(f"{error} It was not used.")
        return Release(self._keep(chosen) if chosen else (), tuple(unplaced))

    def needs(self, quarter: str, tables: Sequence[str]) -> list[Need]:
        return needs_of_files(self.store, self._of(quarter, tables), self.store.raw.latest_release(QUARTERLY, quarter))

    def unplaced(self) -> list[InputError]:
        return [error for error, named in self._sorted.faulty if error.table and not named]

    def unused(self) -> list[str]:
        return list(self._sorted.unused)

    def _of(self, quarter: str, tables: Sequence[str]) -> list[Found]:
        files = [each for each in self._sorted.files if each[1] in tables]
        sent = [(file, held) for file, name, held in files if name == SUBMISSION_FILE.name]
        # A file of links names the quarter in which it is sent, which is the one after that of the hours beside it.
        later = [file for file, held in sent if add_quarters(quarter, 1) in held]
        has_hours = any(quarter in held for _, held in sent)
        links = [file for file in later if has_hours and read_header(file.member).is_of_links]
        return [file for file, name, held in files if _covers(name, held, quarter)] + links

    def _keep(self, chosen: list[Found]) -> tuple[SourceFile, ...]:
        kept = keep(self.store, chosen, beside=[file for file, _, _ in self._sorted.files])
        return tuple({(file.sha256, file.steps): file for file in kept}.values())


def _covers(table: str, held: frozenset[str], quarter: str) -> bool:
    if table == ASSESSMENT_FILE.name:
        return min(held) <= quarter <= add_quarters(max(held), _QUARTERS_AFTER_LAST_RECORD)
    return quarter in held or table == FACILITY_FILE.name
