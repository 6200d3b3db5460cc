"""Sorts scanned files into monthly refreshes. The month is the files' Processing Date, never a zip's name."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import is_named
from fivestar_pipeline.reading.spellings import day_comes_first, parse_date
from fivestar_pipeline.sources.files.extracts import without_look_alikes
from fivestar_pipeline.sources.files.optional import is_optional, tried
from fivestar_pipeline.sources.files.scan import Found, Origin, Scan, in_one_workbook, month_hinted, month_in_name, scan
from fivestar_pipeline.sources.files.stacks import by_month
from fivestar_pipeline.sources.files.unused import unused_notes
from fivestar_pipeline.sources.lagging import lag_note, may_lag
from fivestar_pipeline.tables.identity import PROCESSING_DATE
from fivestar_pipeline.tables.kinds import is_blank, tidy
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline.words import counted

_FILES_LISTED = 12
_NO_TABLE = "none of the rating tables"
_IN_EVERY_RELEASE = {"providers", "citations", "mds_measures", "claims_measures", "state_averages", "state_cut_points"}


@dataclass
class Months:
    """The refreshes in a set of files."""

    files: dict[str, list[Found]] = field(default_factory=lambda: defaultdict(list))
    """Each month that has a provider file or a broken file, with every version of every table."""
    errors: dict[str, InputError] = field(default_factory=dict)
    """Why a month cannot be used."""
    unplaced: list[InputError] = field(default_factory=list)
    """Why the latest month cannot be told."""
    faults: list[str] = field(default_factory=list)
    """A sentence on each file that cannot be used, and whose month is not known."""
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    look_alikes: list[Found] = field(default_factory=list)

    def listed(self) -> list[str]:
        return sorted(self.files)

    def chosen(self, month: str) -> list[Found]:
        """The parts of each table's newest version."""
        if month in self.errors:
            raise self.errors[month]
        by_table = [[file for file in self.files[month] if file.table == table.name] for table in REFRESH_FILES]
        return [part for versions in by_table for part in _newest(versions)]

    def remarks(self, month: str) -> list[str]:
        """The month's notes, with the versions of its tables that were passed over."""
        chosen = self.chosen(month)
        return self.notes[month] + [
            f"{_in_full(file)} is a copy or an earlier version of the {file.table} table, and was not used."
            for file in self.files[month]
            if not any(file is each for each in chosen)
        ]


def sort_into_months(origins: Sequence[Origin], undated_month: str | None = None, name_unused: bool = True) -> Months:
    """`undated_month` dates a provider file that carries no date."""
    scanned, months = scan(origins, REFRESH_FILES), Months()
    parts = [with_month(part) for file in scanned.found for part in by_month(file)]
    needed = [(file, month) for file, month in parts if not is_optional(file)]
    dated, months.look_alikes = without_look_alikes(needed, _archive, undated_month)
    providers = []
    for file, month in dated:
        if file.table == PROVIDER_FILE.name and not file.error:
            if month := month or _month_of_workbook(file, dated) or undated_month or month_in_name(file):
                providers.append((file, month))
                months.files[month].append(file)
            else:
                months.unplaced.append(
                    InputError(f"{file.member.name} has no Processing Date. Give its month with --month.")
                )
    broken = []
    # A broken provider file still says which month the files beside it are of, so it comes first.
    for file in sorted((file for file, _ in dated if file.error), key=lambda file: not _is_provider(file)):
        broken.append((file, month := _month_of_broken(file, dated, providers)))
        providers += [(file, month)] if month and _is_provider(file) else []
    lost = {_archive(file) for file, _ in broken if _is_provider(file)} - {_archive(file) for file, _ in providers}
    tables = [
        (file, month or _month_by_company(file, _neighbours(file, providers)))
        for file, month in dated
        if not file.error and file.table != PROVIDER_FILE.name and _archive(file) not in lost
    ]
    for file, month in broken:
        _blame(months, file, month, [other for other, its in (*providers, *tables) if its == month and not other.error])
    _place(months, tables, providers)
    _place_optional(months, [(file, month) for file, month in parts if is_optional(file)], providers)
    unused = defaultdict(list)
    for other in (*scanned.others, *months.look_alikes) if name_unused else ():
        for month in {month for _, month in _neighbours(other, providers)}:
            unused[month].append(other)
    for month, others in unused.items():
        months.notes[month] += unused_notes(scanned, others, f"is {_NO_TABLE}", f"are {_NO_TABLE}")
    if not months.listed() and not months.unplaced:
        months.unplaced.append(_no_providers(scanned))
    months.faults += map(str, months.unplaced if scanned.found else ())
    return months


def _no_providers(scanned: Scan) -> InputError:
    """The tables that are there are read, so that one message gives all that is wrong with them."""
    seen = []
    for file in scanned.found[:_FILES_LISTED]:
        if file.error or not file.layout:
            seen.append(str(file.error))
            continue
        try:
            rows = read_table(file.member, file.layout.table).rows.height
            seen.append(f"{file.member.name} reads as {file.table} ({counted(rows, 'row')}).")
        except InputError as error:
            seen.append(str(error))
    seen += [f"{other.member.name} is {_NO_TABLE}: it {other.why_unused}." for other in scanned.others]
    listing = " ".join(seen[:_FILES_LISTED]) or "It holds no files."
    return InputError(f"The source has no provider table, which every month needs. {listing}", PROVIDER_FILE.name)


def with_month(file: Found) -> tuple[Found, str | None]:
    if file.part:
        return file, file.part.month
    rows = file.layout.first_rows if file.layout and not file.error else None
    if rows is None or "processing_date" not in rows:
        return file, None
    cells = [tidy(cell) for cell in rows["processing_date"].drop_nulls() if not is_blank(cell)]
    day_first = day_comes_first(cells, month_starts=cells)
    for cell in cells:
        try:
            return file, month_of(parse_date(cell, day_first))
        except ValueError:
            continue
    if not cells:
        return file, None
    error = InputError(
        f'{file.member.name}: its Processing Date "{cells[0][:40]}" does not tell the month.', file.table
    )
    return Found(file.origin, file.member, file.layout, error), None


def _month_of_workbook(file: Found, dated: list[tuple[Found, str | None]]) -> str | None:
    """An undated sheet is of the month of the others, if they are of one and its own name tells no other."""
    months = {month for other, month in dated if month and in_one_workbook(file, other)}
    return _sole(months) if month_in_name(file) in (None, *months) else None


def _archive(file: Found) -> Hashable:
    """The zip, or the folder in it, that holds a file; a loose file's own folder."""
    return (file.origin.path, *file.zip_folders) if file.zip_folders else file.origin.path.parent


def _neighbours(file: Found, providers: list[tuple[Found, str]], widen: bool = True) -> list[tuple[Found, str]]:
    """The provider files nearest to a file: in its archive, or else in its folder, or else anywhere."""
    scopes: list[Callable[[Found], Hashable]] = [_archive, lambda found: found.origin.path.parent, lambda _: None]
    for scope in scopes if widen else scopes[:1]:
        if near := [(provider, month) for provider, month in providers if scope(provider) == scope(file)]:
            return near
    return []


def _month_by_company(file: Found, neighbours: list[tuple[Found, str]]) -> str | None:
    """A file with no date is of the month of the provider file beside it, unless its name says otherwise."""
    named = month_in_name(file)
    fitting = {month for provider, month in neighbours if named in (None, month, month_in_name(provider))}
    return _sole(fitting) or named


def _sole(months: Iterable[str]) -> str | None:
    distinct = set(months)
    return distinct.pop() if len(distinct) == 1 else None


def _meant_table(file: Found) -> str | None:
    """A file that cannot be opened may still bear a table's name."""
    return file.table or next((table.name for table in REFRESH_FILES if is_named(file.member.name, table)), None)


def _is_provider(file: Found) -> bool:
    return _meant_table(file) == PROVIDER_FILE.name


def _month_of_broken(
    file: Found, dated: list[tuple[Found, str | None]], providers: list[tuple[Found, str]]
) -> str | None:
    """By its name, the files beside it, or its archive's name. Company says nothing of a loose file of no table."""
    table, named = _meant_table(file), month_hinted(file.member.name)
    if not table and not file.zip_folders:
        return named
    beside = [(other, month) for other, month in dated if not other.error and _archive(other) == _archive(file)]
    company = _sole(month for _, month in _neighbours(file, providers, widen=False) or beside if month)
    # A month's own table may be named for another month, as one that lags is.
    if company and not _is_provider(file) and (file.zip_folders or all(other.table != table for other, _ in beside)):
        return company
    archives = map(month_hinted, [*reversed(file.zip_folders), file.origin.name])
    nearest = _sole(month for _, month in _neighbours(file, providers) if table)
    return next(filter(None, [named, company, *archives, nearest]), None)


def _blame(months: Months, file: Found, month: str | None, good: list[Found]) -> None:
    """A broken file fails its month, unless another release, no older, has all that it could have held."""
    assert file.error
    table, day = _meant_table(file), file.released
    again = {other.table for other in good if day and (other.released or "") >= day and other.origin != file.origin}
    if not month:
        months.unplaced.append(file.error)
    elif not again >= ({table} if table else _IN_EVERY_RELEASE):
        months.errors.setdefault(month, file.error)
        months.files[month].append(file)
    elif table:
        months.notes[month].append(f"{file.error} It was not used.")
    else:
        # A zip of a month's early days may have held the month before.
        months.faults.append(str(file.error))


def _place(months: Months, tables: list[tuple[Found, str | None]], providers: list[tuple[Found, str]]) -> None:
    """Each table goes to its own month, and one that may lag also to the later months beside it that lack it."""
    own = {(file.table, month) for file, month in tables}
    lent: dict[tuple[str | None, str], str] = {}
    strays = []
    for file, month in sorted(tables, key=lambda dated: dated[1] or "", reverse=True):
        beside = {near for _, near in _neighbours(file, providers, widen=month not in months.files)}
        takers = [
            near
            for near in sorted(beside)
            if month
            and may_lag(file.table, month, near)
            and (file.table, near) not in own
            and lent.setdefault((file.table, near), month) == month
        ]
        for near in takers:
            months.files[near].append(file)
            months.notes[near].append(lag_note(file.member.name, str(month), near))
        if month not in months.files:
            strays.append((file, month, takers))
        # The copy in a later month's archive is that month's, and no new version for the month that it is named for.
        elif month in beside or not takers:
            months.files[month].append(file)
    placed = [(file.member, month) for month, files in months.files.items() for file in files if file.part]
    left_over: dict[Member, list[str]] = defaultdict(list)
    for file, month, takers in strays:
        if any(member == file.member for member, _ in placed):
            left_over[file.member] += [] if takers else [str(month)]
            continue
        others = [(provider, near) for provider, near in _neighbours(file, providers) if near not in takers]
        _place_stray(months, file, month, others)
    for member, month in placed:
        if others_months := sorted(left_over[member]):
            listed = others_months[0] + (f" to {others_months[-1]}" if len(others_months) > 1 else "")
            note = f"{member.name} also has rows of {listed} with no provider table beside them, which were not used."
            months.notes[month].append(note)


def _place_stray(months: Months, file: Found, month: str | None, neighbours: list[tuple[Found, str]]) -> None:
    """A table of a month with no provider file spoils the months beside it that lack that table."""
    for near in {near for _, near in neighbours}:
        if any(other.table == file.table for other in months.files[near]):
            months.notes[near].append(f"{file.member.name} is not of {near}, and was not used.")
            continue
        cause = (
            f"is of {month}, but the provider file is of {near}"
            if month
            else "has no date, and lies beside several months"
        )
        message = f"{file.member.name} {cause}. Keep the tables of each month together, and apart from other months."
        months.errors.setdefault(near, InputError(message, file.table))


def _place_optional(months: Months, files: list[tuple[Found, str | None]], providers: list[tuple[Found, str]]) -> None:
    """A table that has no dates, as a yearly one, serves every month beside it. Any other goes to its own month."""
    taken: dict[tuple[str, str | None], list[Found]] = defaultdict(list)
    passed_over = []
    for file, month in files:
        neighbours = _neighbours(file, providers)
        beside = {near for _, near in neighbours}
        if file.layout and PROCESSING_DATE.name not in file.layout.table.schema:
            takers = beside
        else:
            month = month or _month_by_company(file, neighbours)
            # The copy in a later month's archive is no new version for the month that it is of.
            takers = {near for _, near in (neighbours if file.zip_folders else providers) if near == month}
        for near in (takers or beside) if file.error else takers:
            taken[near, file.table].append(file)
        cause = f"is of {month}" if month else "has no date, and lies beside several months"
        passed_over += [(near, file, cause, takers) for near in beside - takers if not file.error]
    for (near, _), versions in taken.items():
        for file in (tried(file, has_rival=len(versions) > 1) for file in versions):
            if file.error:
                months.notes[near].append(f"{file.error} It was not used.")
            else:
                months.files[near].append(file)
    for near, file, cause, takers in passed_over:
        if not takers or (near, file.table) not in taken:
            months.notes[near].append(f"{file.member.name} {cause}, and was not used for {near}.")


def _newest(versions: list[Found]) -> list[Found]:
    if all(file.released for file in versions):
        latest = max((file.released or "" for file in versions), default="")
        versions = [file for file in versions if file.released == latest]
    # One archive may hold a table twice, under long and under short headers.
    versions = [file for file in versions if "_display" not in file.member.name.lower()] or versions
    if len(versions) < 2:
        return versions
    by_content: dict[bytes, Found] = {}
    for file in versions:
        by_content.setdefault(file.rows.content_hash(), file)
    return list(by_content.values())


def _in_full(file: Found) -> str:
    return " in ".join(dict.fromkeys([file.member.name, file.origin.name]))
