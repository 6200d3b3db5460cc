"""The files that a month can do without. Whatever is wrong with one is a warning, and never the month's error."""

from dataclasses import replace

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.recognition import is_named
from fivestar_pipeline.reading.sizes import check_size
from fivestar_pipeline.sources.files.scan import Found
from fivestar_pipeline.tables.refresh_files import OPTIONAL_FILES


def is_optional(file: Found) -> bool:
    """A file that cannot be opened may still bear such a table's name."""
    if file.table:
        return any(file.table == table.name for table in OPTIONAL_FILES)
    return any(is_named(file.member.name, table) for table in OPTIONAL_FILES)


def tried(file: Found, has_rival: bool) -> Found:
    """With the error, if any, that would be met in keeping it, or in comparing it with another file of its table."""
    try:
        if file.layout and not file.member.steps:
            check_size(file.member.name, file.origin.path.stat().st_size, None, file.layout.table.max_bytes)
        if has_rival and not file.error:
            file.rows.content_hash()
    except InputError as error:
        return replace(file, error=error)
    return file
