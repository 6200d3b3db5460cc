"""Makes one month's release from the files that were fetched for it."""

from collections.abc import Sequence

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.sources.cms_dating import month_of_file, table_of
from fivestar_pipeline.sources.months import Months
from fivestar_pipeline.sources.scan import Found, Origin, keep, scan
from fivestar_pipeline.store.records import MONTHLY, Release, SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.containers import Member
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES


def assemble(store: Store, month: str, origins: Sequence[Origin], notes: Sequence[str] = ()) -> Release:
    """Each table's newest version. One of another month is left out, since nobody can mend CMS's archive."""
    found = scan(origins, REFRESH_FILES).found
    usable = [file for file in found if month_of_file(file) in (None, month)]
    strays = [file for file in found if month_of_file(file) not in (None, month)]
    for file in usable:
        if file.error and not any(_supersedes(other, file) for other in usable):
            raise file.error
    chosen = Months({month: [file for file in usable if not file.error]}).chosen(month)
    files = {file.table: file for file in keep(store, chosen)}
    earlier = store.raw.latest_release(MONTHLY, month)
    for stored in earlier.files if earlier else ():
        if _stands(store, stored, files.get(stored.table)):
            files[stored.table] = stored
    if PROVIDER_FILE.name not in files:
        names = ", ".join(origin.name for origin in origins)
        raise InputError(f"CMS's files for {month} ({names}) have no provider table.", PROVIDER_FILE.name)
    left_out = [f"{file.member.name} is not of {month}, and was not used." for file in strays]
    return Release(tuple(files.values()), (*notes, *left_out))


def _supersedes(file: Found, damaged: Found) -> bool:
    return not file.error and table_of(file) == table_of(damaged) and (file.released or "") > (damaged.released or "")


def _stands(store: Store, stored: SourceFile, offered: SourceFile | None) -> bool:
    """A stored table stays when CMS offers none, an older one, or the same bytes in another wrapping."""
    if not store.raw.is_intact(stored.sha256):
        return False
    if offered is None:
        return stored.released is not None
    if (stored.sha256, stored.steps) == (offered.sha256, offered.steps):
        return False
    newer = bool(stored.released and offered.released and stored.released > offered.released)
    return newer or _content_hash(store, stored) == _content_hash(store, offered)


def _content_hash(store: Store, file: SourceFile) -> bytes:
    return Member(store.raw.path(file.sha256), file.name, file.steps).content_hash()
