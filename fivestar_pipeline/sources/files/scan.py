"""Looks through files, zips and folders for the tables that are wanted, and keeps the chosen ones in the store."""

import calendar
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading import folder_columns
from fivestar_pipeline.reading.containers import Member, members
from fivestar_pipeline.reading.headers import header_key, locate
from fivestar_pipeline.reading.recognition import Layout, OtherHeaderError, is_named, recognise, why_unknown
from fivestar_pipeline.reading.sizes import check_size
from fivestar_pipeline.reading.submissions import is_submission
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.settings import SAMPLE
from fivestar_pipeline.sources.files import look_alikes
from fivestar_pipeline.store.raw import hash_of
from fivestar_pipeline.store.records import SourceFile
from fivestar_pipeline.store.store import MARKER, Store
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE

_FICTIONAL = "FICTIONAL"
_IS_SUBMISSION = "is a PBJ submission, which `run --quarter` takes"
_MONTH_NUMBERS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_MONTH_WORDS = "|".join([*_MONTH_NUMBERS, *calendar.month_name[1:], "sept"]).lower()
_MONTH_IN_WORDS = re.compile(rf"(?P<month>{_MONTH_WORDS})[ _]?(?P<year>20\d\d)")
# 2026-01-28 or 2026_01; 20260128; 11_2019. Six digits in a row may be a CCN, and 2019-10ab a dataset's id.
_MONTH_IN_DIGITS = (
    re.compile(r"(?<!\d)(?P<year>20\d\d)[-_.](?P<month>0[1-9]|1[0-2])(?![a-z\d])"),
    re.compile(r"(?<!\d)(?P<year>20\d\d)(?P<month>0[1-9]|1[0-2])[0-3]\d(?!\d)"),
    re.compile(r"(?<!\d)(?<!\d[-_.])(?P<month>0[1-9]|1[0-2])[-_.](?P<year>20\d\d)(?!\d)"),
)
_PARTIAL = re.compile(r"(?i)\.(aria2|crswap|(cr|op)?download(ing)?|(file)?part|partial|te?mp|!qb|!ut)$")


@dataclass(frozen=True)
class Origin:
    """A file on this machine, and where it came from."""

    path: Path
    name: str
    address: str
    """Its URL, or its path when it was given."""
    released: str | None = None
    """The publisher's date for it. By default the date in a name of CMS's."""


@dataclass(frozen=True)
class MonthPart:
    """One month's rows, cut out of a file of many."""

    month: str
    member: Member
    folder: object = field(compare=False)
    """Its temporary folder, which lasts as long as this is held."""


@dataclass(frozen=True)
class Found:
    """A file that is one of the wanted tables, or that should be and cannot be read."""

    origin: Origin
    member: Member
    layout: Layout | None = None
    error: InputError | None = None
    why_unused: str | None = None
    """Completes "It ..." for a file that is none of the wanted tables."""
    part: MonthPart | None = None

    def unused(self, why: str) -> "Found":
        return Found(self.origin, self.member, why_unused=why)

    @property
    def rows(self) -> Member:
        """What is stored and read for it."""
        return self.part.member if self.part else self.member

    @property
    def table(self) -> str | None:
        return self.layout.table.name if self.layout else self.error.table if self.error else None

    @property
    def zip_folders(self) -> list[str]:
        """The zips within its origin that hold it, and then its folder in the last. Nothing for a loose file."""
        inside = [step for step in self.member.steps if not step.startswith(":")]
        return [*inside[:-1], inside[-1].rpartition("/")[0]] if inside else []

    @property
    def released(self) -> str | None:
        archives = [self.origin.name, *self.member.steps[:-1]]
        names = [*reversed(archives), self.member.name]
        return self.origin.released or next(filter(None, map(_date_in, names)), None)

    @property
    def fictional(self) -> bool | None:
        """Made-up homes say so in their names. None when the file shows no names."""
        if self.layout and self.layout.table is SUBMISSION_FILE:
            return f"<facilityId>{_FICTIONAL}".encode() in self.member.head or None
        rows = self.layout.first_rows if self.layout else None
        names = rows["provider_name"].drop_nulls().to_list() if rows is not None and "provider_name" in rows else []
        return all(_FICTIONAL in name.upper() for name in names) if len(names) else None


@dataclass
class Scan:
    found: list[Found] = field(default_factory=list)
    others: list[Found] = field(default_factory=list)
    """The files that are none of the wanted tables."""

    def all_readable(self) -> list[Found]:
        """`found`, for those who cannot do without any of it."""
        for error in (file.error for file in self.found if file.error):
            raise error
        return self.found


def origins(sources: Sequence[str]) -> list[Origin]:
    """Every file under the given paths. `sample` is the bundled folder."""
    paths: list[Path] = []
    for source in sources:
        path = SAMPLE_DIR if source == SAMPLE else Path(source).expanduser()
        if not path.exists():
            raise InputError(f"{source}: there is no such file or folder. A source is `cms`, `sample` or a path.")
        paths += _files_under(path.resolve()) if path.is_dir() else [path.absolute()]
    return [Origin(path, path.name, str(path)) for path in dict.fromkeys(paths)]


def named_paths(sources: Sequence[str]) -> set[Path]:
    """As `origins` spells a file that is itself a source, and not merely in a folder."""
    return {Path(source).expanduser().absolute() for source in sources}


def _files_under(folder: Path) -> Iterator[Path]:
    paths = []
    with suppress(FileNotFoundError):
        paths = sorted(folder.iterdir())
    partial = [path.name for path in paths if _PARTIAL.search(path.name)]
    for path in paths:
        if path.name.startswith((".", "~$", "__MACOSX")) or path.name in partial or f"{path.name}.aria2" in partial:
            continue
        with suppress(FileNotFoundError):
            # Firefox keeps an empty X.zip beside X.zip.part or X.a1B2.zip.part.
            if path.is_file() and (path.stat().st_size or not any(n.startswith(f"{path.stem}.") for n in partial)):
                yield path
            elif path.is_dir() and not (path / MARKER).exists() and not folder.is_relative_to(path.resolve()):
                yield from _files_under(path)


def scan(files: Sequence[Origin], tables: Sequence[Table]) -> Scan:
    """Only the first lines of each file are read. A damaged file is listed with its error, and stops nothing."""
    result = Scan()
    for origin in files:
        try:
            inside = members(origin.path, origin.name)
        except FileNotFoundError:
            continue
        except (InputError, OSError) as error:
            cause = error if isinstance(error, InputError) else InputError(f"{origin.name}: {error.strerror}.")
            result.found.append(Found(origin, Member(origin.path, origin.name), error=cause))
            continue
        for member in inside:
            try:
                if is_submission(member):
                    if SUBMISSION_FILE in tables:
                        result.found.append(Found(origin, member, Layout(SUBMISSION_FILE, ",", 0, [], {}, False, [])))
                    else:
                        result.others.append(Found(origin, member, why_unused=_IS_SUBMISSION))
                elif file := _with_folder_columns(Found(origin, member), tables):
                    result.found.append(file)
                elif layout := recognise(member, tables):
                    result.found.append(Found(origin, member, layout))
                else:
                    result.others.append(Found(origin, member, why_unused=why_unknown(member, tables)))
            except FileNotFoundError:
                break
            except InputError as error:
                result.found.append(Found(origin, member, error=error))
    reasons = [(file, _why_passed_over(file, result.found)) for file in result.found]
    passed_over = [file.unused(why) for file, why in reasons if why]
    return Scan([file for file, why in reasons if not why], result.others + passed_over)


def _with_folder_columns(file: Found, tables: Sequence[Table]) -> Found | None:
    """None unless its `key=value` folders give a column of its table that the file itself lacks."""
    folders = "/".join((*file.origin.path.parent.parts, *file.zip_folders)).split("/")
    columns = folder_columns.in_names(folders)
    # Whatever is wrong with the file is met again when it is taken as it is.
    with suppress(InputError):
        layout = recognise(file.member.with_columns(columns), tables) if columns else None
        if layout and not layout.title_lines:
            own = locate(layout.table, layout.headers[len(columns) :])
            if added := {key: cell for key, cell in columns.items() if locate(layout.table, [key]).keys() - own}:
                member = file.member.with_columns(added)
                return Found(file.origin, member, layout) if (layout := recognise(member, tables)) else None
    return None


def why_look_alike(file: Found, others: Iterable[Found]) -> str | None:
    """Completes "It ..." for a file that only resembles its table, when one of `others` is the real one."""
    if file.released:
        return None
    for real in others:
        if real is file or real.error or real.table != file.table or not real.layout:
            continue
        if not look_alikes.is_whole(real.layout):
            continue
        if isinstance(file.error, OtherHeaderError):
            return f"has a name like that of {real.member.name}, but not its header"
        is_cms_s, beside_cms_s = (is_named(each.member.name, real.layout.table) for each in (file, real))
        if not file.layout or (is_cms_s and not beside_cms_s):
            continue
        if why := look_alikes.why_no_part(file.layout, real.layout, real.member.name):
            return why
    return None


def _why_passed_over(file: Found, found: Sequence[Found]) -> str | None:
    """A file with a table's header is no part of that table when the others show what a part looks like."""
    layout = file.layout
    if (
        layout
        and len(found) > 1
        and not is_named(file.member.name, layout.table)
        and look_alikes.names_no_homes(layout)
    ):
        return look_alikes.what_it_lacks(layout)
    # A refresh's look-alikes are told once the months are known. Other tables' parts may well be thin.
    is_doubted = all(table.name != file.table for table in REFRESH_FILES) and not (
        layout and look_alikes.is_whole(layout)
    )
    if is_doubted and (why := why_look_alike(file, (other for other in found if _may_share_a_period(file, other)))):
        return why
    if not layout or layout.table is SUBMISSION_FILE:
        return None
    table = layout.table
    others = [(other, other.layout) for other in found if other.layout and other.layout.table is table]
    if file.member.sheet and any(column.required and column.name not in layout.positions for column in table.columns):
        for other, its in others:
            if in_one_workbook(file, other) and layout.positions.keys() < its.positions.keys():
                return f'has only some of the columns of the sheet "{other.member.sheet}"'
    if len(others) == 1 or is_named(file.member.name, table):
        return None
    if layout.first_rows.is_empty() and any(not its.first_rows.is_empty() for _, its in others):
        return "has a header but no rows"
    if layout.has_nursing_homes is False and any(its.has_nursing_homes for _, its in others):
        return "has the CCNs of another kind of provider"
    return None


def _may_share_a_period(*files: Found) -> bool:
    """Unless their names give different years or quarters."""
    named = (re.search(r"20\d\d(q\d)?", header_key(file.member.name)) for file in files)
    shorter, longer = sorted((match[0] if match else "" for match in named), key=len)
    return longer.startswith(shorter)


def in_one_workbook(file: Found, other: Found) -> bool:
    sheets = file.member.sheet and other.member.sheet
    return bool(sheets) and (file.origin, file.member.steps[:-1]) == (other.origin, other.member.steps[:-1])


def month_in_name(file: Found) -> str | None:
    """A sheet's name outranks its workbook's."""
    match = _MONTH_IN_WORDS.search(f"{file.member.sheet or ''}/{file.member.name}".lower())
    return f"{match['year']}-{_MONTH_NUMBERS[match['month'][:3]]:02d}" if match else None


def month_hinted(name: str) -> str | None:
    """For a file that cannot be read. Digits may be the day of a download, so they date no other. A range is none."""
    for pattern in (_MONTH_IN_WORDS, *_MONTH_IN_DIGITS):
        found = {(match["year"], match["month"][:3]) for match in pattern.finditer(name.lower())}
        if months := {f"{year}-{_MONTH_NUMBERS.get(month) or int(month):02d}" for year, month in found}:
            return months.pop() if len(months) == 1 else None
    return None


def keep(store: Store, chosen: Sequence[Found], beside: Sequence[Found] = ()) -> tuple[SourceFile, ...]:
    """Put the files' raw bytes in the store, if they are of its kind: real or fictional.

    Whatever holds a private table, be it one of `beside` in the same zip, is for the store's owner alone.
    """
    private = {file.origin for file in (*chosen, *beside) if file.layout and file.layout.table.private}
    kinds = {file.fictional for file in chosen} - {None}
    if len(kinds) > 1:
        made_up = next(file.member.name for file in chosen if file.fictional)
        raise InputError(f"{made_up} is fictional and the other files are not. Keep them apart.")
    for file in chosen:
        _refuse_oversized(file)
    store.admit(kinds.pop() if kinds else None)
    addresses = {file.rows.root: _address(file) for file in chosen}
    with store.writing():
        # A file of many months is kept whole as well, and not gone through again for each of them.
        for origin in {file.origin for file in chosen if file.part}:
            if hash_of(origin.path) not in store.raw.hashes():
                store.raw.add(origin.path, origin.address, origin in private)
        guarded = {origin.path for origin in private}
        hashes = {path: store.raw.add(path, address, path in guarded) for path, address in addresses.items()}
    return tuple(
        SourceFile(
            file.layout.table.name, _told_apart(file, chosen), hashes[file.rows.root], file.rows.steps, file.released
        )
        for file in chosen
        if file.layout
    )


def _told_apart(file: Found, chosen: Sequence[Found]) -> str:
    """Its name, with its place when another has the same, as the files in a folder for each state do."""
    if sum(other.member.name == file.member.name for other in chosen) == 1:
        return file.member.name
    folders = [file.origin.name, *file.zip_folders] if file.zip_folders else [file.origin.path.parent.name]
    return f"{file.member.name} (in {'/'.join(filter(None, folders))})"


def _address(file: Found) -> str:
    return f"the rows of {file.part.month} in {file.origin.address}" if file.part else file.origin.address


def _refuse_oversized(file: Found) -> None:
    """Before gigabytes that can never be read are hashed and copied. What is packed is judged as it is unpacked."""
    if file.layout and not file.member.steps:
        try:
            check_size(file.member.name, file.origin.path.stat().st_size, None, file.layout.table.max_bytes)
        except InputError as error:
            raise InputError(str(error), file.table) from error


def _date_in(name: str) -> str | None:
    """Only CMS's own names: nursing-homes_2026-08-06.zip, nh_archive_11_2019.zip, 4pq5-n9py_2026-09-30_NH_....csv."""
    if match := re.search(r"(?:nursing.homes|^\w{4}-\w{4})_(\d{4}-\d{2}-\d{2})", name):
        return match[1]
    match = re.search(r"(?:nursing.homes|nh_archive).*_(\d{2})_(\d{4})\.zip", name)
    return f"{match[2]}-{match[1]}" if match else None
