"""Makes one month's release from the files that were fetched for it."""

from collections.abc import Sequence

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.sources.cms.dating import month_of_file
from fivestar_pipeline.sources.files.optional import is_optional, tried
from fivestar_pipeline.sources.files.refreshes import Months, with_month
from fivestar_pipeline.sources.files.scan import Found, Origin, keep, scan
from fivestar_pipeline.sources.lagging import lag_note, may_lag
from fivestar_pipeline.store.records import MONTHLY, Release, SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES


def assemble(store: Store, month: str, origins: Sequence[Origin], notes: Sequence[str] = ()) -> Release:
    """Each table's newest version. One of another month is left out unless it may lag: nobody can mend the archive."""
    found = scan(origins, REFRESH_FILES).found
    # A CSV is fetched beside a zip only when it is newer than the zip's.
    loose = {file.table for file in found if not file.member.steps} - {None}
    found = [file for file in found if not (file.member.steps and file.table in loose)]
    found = [tried(with_month(file)[0], has_rival=True) if is_optional(file) else file for file in found]
    usable = [file for file in found if month_of_file(file) in (None, month)]
    lagging = _lagging(found, month, lacking={file.table for file in found} - {file.table for file in usable})
    strays = [file for file in found if month_of_file(file) not in (None, month) and file not in lagging]
    for file in usable:
        if file.error and not is_optional(file) and not any(_supersedes(other, file) for other in usable):
            raise file.error
    chosen = Months({month: [file for file in (*usable, *lagging) if not file.error]}).chosen(month)
    offered = Release(keep(store, chosen))
    earlier = store.standing_release(MONTHLY, month) or Release(())
    files = {file.table: offered.files_of(file.table) for file in offered.files}
    for table in dict.fromkeys(file.table for file in earlier.files):
        if all(_stands(store, part, offered.files_of(table)) for part in earlier.files_of(table)):
            files[table] = earlier.files_of(table)
    if PROVIDER_FILE.name not in files:
        names = ", ".join(origin.name for origin in origins)
        raise InputError(f"CMS's files for {month} ({names}) have no provider table.", PROVIDER_FILE.name)
    left_out = [f"{file.member.name} is not of {month}, and was not used." for file in strays]
    left_out += [f"{file.error} It was not used." for file in usable if file.error and is_optional(file)]
    behind = [lag_note(file.member.name, str(month_of_file(file)), month) for file in chosen if file in lagging]
    return Release(tuple(part for parts in files.values() for part in parts), (*notes, *behind, *left_out))


def tables_in(origins: Sequence[Origin]) -> set[tuple[str | None, str | None]]:
    """Each table that can be read, with its month."""
    return {(file.table, month_of_file(file)) for file in scan(origins, REFRESH_FILES).found if not file.error}


def _lagging(found: Sequence[Found], month: str, lacking: set[str | None]) -> list[Found]:
    """For each table that the month lacks, the files of the latest earlier month that can serve."""
    usable = [
        (file, str(month_of_file(file)))
        for file in found
        if not file.error and file.table in lacking and may_lag(file.table, month_of_file(file), month)
    ]
    latest = {file.table: of for file, of in sorted(usable, key=lambda dated: dated[1])}
    return [file for file, of in usable if of == latest[file.table]]


def _supersedes(file: Found, damaged: Found) -> bool:
    return not file.error and file.table == damaged.table and (file.released or "") > (damaged.released or "")


def _stands(store: Store, stored: SourceFile, parts: Sequence[SourceFile]) -> bool:
    """A stored table stays when CMS offers none, an older one, or the same bytes in another wrapping."""
    if not store.raw.is_intact(stored.sha256):
        return False
    if not parts:
        return stored.released is not None
    offered = parts[0]
    if (stored.sha256, stored.steps) == (offered.sha256, offered.steps):
        return False
    newer = bool(stored.released and offered.released and stored.released > offered.released)
    return newer or (len(parts) == 1 and _content_hash(store, stored) == _content_hash(store, offered))


def _content_hash(store: Store, file: SourceFile) -> bytes:
    return Member(store.raw.path(file.sha256), file.name, file.steps).content_hash()
