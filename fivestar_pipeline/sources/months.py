"""Sorts scanned files into monthly refreshes. The month is the files' Processing Date, never a zip's name."""

import calendar
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.sources.scan import Found, Origin, Scan, scan
from fivestar_pipeline.tables.kinds import is_blank, tidy
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.reader import read_table
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline.tables.spellings import day_comes_first, parse_date

_FILES_LISTED = 12
_MONTH_NUMBERS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_MONTH_IN_NAME = re.compile(rf"({'|'.join(_MONTH_NUMBERS)})[a-z]*[ _]?(20\d\d)")
# Files that CMS publishes beside the rating tables, which need no remark.
_NOT_NEEDED = re.compile(
    r"firesafety|ownership|penalties|survey(summary|dates)|vbp|swing|national.data|descriptions|covid|yf87|"
    r"complaint_periods|pbj|nhsn"
)


@dataclass
class Months:
    """The refreshes in a set of files."""

    files: dict[str, list[Found]] = field(default_factory=lambda: defaultdict(list))
    """Each month that has a provider file, with every version of every table."""
    errors: dict[str, InputError] = field(default_factory=dict)
    """Why a month cannot be used."""
    unplaced: list[InputError] = field(default_factory=list)
    """Faults in files whose month is not known."""
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def listed(self) -> list[str]:
        return sorted({*self.files, *self.errors})

    def chosen(self, month: str) -> list[Found]:
        """One file per table: its newest version."""
        if month in self.errors:
            raise self.errors[month]
        by_table = [[file for file in self.files[month] if _table(file) == table.name] for table in REFRESH_FILES]
        return [_newest(versions) for versions in by_table if versions]


def sort_into_months(origins: Sequence[Origin], undated_month: str | None = None) -> Months:
    """`undated_month` dates a provider file that carries no date."""
    scanned, months = scan(origins, REFRESH_FILES), Months()
    dated = [with_month(file) for file in scanned.found]
    providers = []
    for file, month in dated:
        if _table(file) == PROVIDER_FILE.name and not file.error:
            if month := month or undated_month or month_in_name(file):
                providers.append((file, month))
                months.files[month].append(file)
            else:
                months.unplaced.append(
                    InputError(f"{file.member.name} has no Processing Date. Give its month with --month.")
                )
    strays = []
    for file, month in dated:
        if file.error:
            _blame(months, file, _neighbours(file, providers, widen=file.error.table is not None))
        elif _table(file) != PROVIDER_FILE.name:
            month = month or _month_by_company(file, _neighbours(file, providers))
            months.files[month].append(file) if month in months.files else strays.append((file, month))
    for file, month in strays:
        _place_stray(months, file, month, _neighbours(file, providers))
    for other in scanned.others:
        name = other.member.name
        if name.lower().endswith(".csv") and not _NOT_NEEDED.search(name.lower()):
            for month in {month for _, month in _neighbours(other, providers, widen=False)}:
                months.notes[month].append(f"{name} is none of the rating tables, and was not used.")
    if not months.listed() and not months.unplaced:
        months.unplaced.append(_no_providers(scanned))
    return months


def _no_providers(scanned: Scan) -> InputError:
    """The tables that are there are read, so that one message gives all that is wrong with them."""
    seen = []
    for file in scanned.found[:_FILES_LISTED]:
        assert file.layout
        try:
            rows = read_table(file.member, file.layout.table).rows.height
            seen.append(f"{file.member.name} reads as {_table(file)} ({rows:,} rows).")
        except InputError as error:
            seen.append(str(error))
    seen += [f"{other.member.name} is none of the rating tables." for other in scanned.others]
    listing = " ".join(seen[:_FILES_LISTED]) or "It holds no files."
    return InputError(f"The source has no provider table, which every refresh needs. {listing}", PROVIDER_FILE.name)


def _table(file: Found) -> str | None:
    return file.layout.table.name if file.layout else None


def with_month(file: Found) -> tuple[Found, str | None]:
    rows = file.layout.first_rows if file.layout else None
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
        f'{file.member.name}: its Processing Date "{cells[0][:40]}" does not tell the month.', _table(file)
    )
    return Found(file.origin, file.member, file.layout, error), None


def month_in_name(file: Found) -> str | None:
    match = _MONTH_IN_NAME.search(file.member.name.lower())
    return f"{match[2]}-{_MONTH_NUMBERS[match[1]]:02d}" if match else None


def _archive(file: Found) -> Hashable:
    """The zip, or the folder in it, that holds a file; a loose file's own folder."""
    inside = [step for step in file.member.steps if not step.startswith(":")]
    return (file.origin.path, *inside[:-1], inside[-1].rpartition("/")[0]) if inside else file.origin.path.parent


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
    return fitting.pop() if len(fitting) == 1 else named


def _blame(months: Months, file: Found, neighbours: list[tuple[Found, str]]) -> None:
    assert file.error
    named = month_in_name(file)
    if named and (file.error.table == PROVIDER_FILE.name or named in months.files):
        months.errors[named] = file.error
    elif neighbours:
        months.errors.update({month: file.error for _, month in neighbours})
    else:
        months.unplaced.append(file.error)


def _place_stray(months: Months, file: Found, month: str | None, neighbours: list[tuple[Found, str]]) -> None:
    """A table of a month with no provider file spoils the months beside it that lack that table."""
    for near in {near for _, near in neighbours}:
        if any(_table(other) == _table(file) for other in months.files[near]):
            months.notes[near].append(f"{file.member.name} is not of {near}, and was not used.")
            continue
        cause = (
            f"is of {month}, but the provider file is of {near}"
            if month
            else "has no date, and lies beside several months"
        )
        message = f"{file.member.name} {cause}. Keep the tables of each month together, and apart from other months."
        months.errors[near] = InputError(message, _table(file))


def _newest(versions: list[Found]) -> Found:
    if all(file.released for file in versions):
        latest = max(file.released or "" for file in versions)
        versions = [file for file in versions if file.released == latest]
    # One archive may hold a table twice, under long and under short headers.
    versions = [file for file in versions if "_display" not in file.member.name.lower()] or versions
    if len(versions) > 1 and len({file.member.content_hash() for file in versions}) > 1:
        names = " and ".join(" in ".join(dict.fromkeys([file.member.name, file.origin.name])) for file in versions[:3])
        raise InputError(
            f"There are two different files for the {_table(versions[0])} table: {names}. Remove one.",
            _table(versions[0]),
        )
    return versions[0]
