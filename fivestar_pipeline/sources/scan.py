"""Looks through files, zips and folders for the tables that are wanted, and keeps the chosen ones in the store."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline.settings import SAMPLE
from fivestar_pipeline.store.records import SourceFile
from fivestar_pipeline.store.store import MARKER, Store
from fivestar_pipeline.tables.containers import Member, members
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.recognition import Layout, recognise

_FICTIONAL = "FICTIONAL"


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
class Found:
    """A file that is one of the wanted tables, or that should be and cannot be read."""

    origin: Origin
    member: Member
    layout: Layout | None = None
    error: InputError | None = None

    @property
    def released(self) -> str | None:
        archives = [self.origin.name, *self.member.steps[:-1]]
        names = [*reversed(archives), self.member.name]
        return self.origin.released or next(filter(None, map(_date_in, names)), None)

    @property
    def fictional(self) -> bool | None:
        """Made-up homes say so in their names. None when the file shows no names."""
        rows = self.layout.first_rows if self.layout else None
        names = rows["provider_name"].drop_nulls().to_list() if rows is not None and "provider_name" in rows else []
        return all(_FICTIONAL in name.upper() for name in names) if len(names) else None


@dataclass
class Scan:
    found: list[Found] = field(default_factory=list)
    others: list[Found] = field(default_factory=list)
    """The files that are none of the wanted tables."""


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
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and not (path / MARKER).exists() and not folder.is_relative_to(path.resolve()):
            yield from _files_under(path)


def scan(files: Sequence[Origin], tables: Sequence[Table]) -> Scan:
    """Only the first lines of each file are read. A damaged file is listed with its error, and stops nothing."""
    result = Scan()
    for origin in files:
        try:
            inside = members(origin.path, origin.name)
        except (InputError, OSError) as error:
            cause = error if isinstance(error, InputError) else InputError(f"{origin.name}: {error.strerror}.")
            result.found.append(Found(origin, Member(origin.path, origin.name), error=cause))
            continue
        for member in inside:
            try:
                layout = recognise(member, tables)
                (result.found if layout else result.others).append(Found(origin, member, layout))
            except InputError as error:
                result.found.append(Found(origin, member, error=error))
    return result


def keep(store: Store, chosen: Sequence[Found], beside: Sequence[Found] = ()) -> tuple[SourceFile, ...]:
    """Put the files' raw bytes in the store, if they are of its kind: real or fictional.

    Whatever holds a private table, be it one of `beside` in the same zip, is for the store's owner alone.
    """
    private = {file.origin for file in (*chosen, *beside) if file.layout and file.layout.table.private}
    kinds = {file.fictional for file in chosen} - {None}
    if len(kinds) > 1:
        made_up = next(file.member.name for file in chosen if file.fictional)
        raise InputError(f"{made_up} is fictional and the other files are not. Keep them apart.")
    store.admit(kinds.pop() if kinds else None)
    with store.writing():
        hashes = {
            origin: store.raw.add(origin.path, origin.address, origin in private)
            for origin in {file.origin for file in chosen}
        }
    return tuple(
        SourceFile(file.layout.table.name, file.member.name, hashes[file.origin], file.member.steps, file.released)
        for file in chosen
        if file.layout
    )


def _date_in(name: str) -> str | None:
    """Only CMS's own names: nursing-homes_2026-08-06.zip, nh_archive_11_2019.zip, 4pq5-n9py_2026-09-30_NH_....csv."""
    if match := re.search(r"(?:nursing.homes|^\w{4}-\w{4})_(\d{4}-\d{2}-\d{2})", name):
        return match[1]
    match = re.search(r"(?:nursing.homes|nh_archive).*_(\d{2})_(\d{4})\.zip", name)
    return f"{match[2]}-{match[1]}" if match else None
