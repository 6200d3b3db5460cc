"""Splits a file of many months, in one pass, into a file for each. Every month then reads only its own rows."""

import csv
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading import text
from fivestar_pipeline.reading.containers import HEAD_BYTES, Member
from fivestar_pipeline.reading.headers import candidates, header_key
from fivestar_pipeline.reading.recognition import Layout, is_named, recognise
from fivestar_pipeline.reading.spellings import day_comes_first, parse_date
from fivestar_pipeline.sources.files.scan import Found, MonthPart, month_in_name
from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.identity import PROCESSING_DATE
from fivestar_pipeline.tables.kinds import BLANKS, tidy

# Any table may have been given a Processing Date when its months were stacked.
_DATED = Table("dated", "", (PROCESSING_DATE,))
_TAIL_BYTES = 16 * 1024
# A packed file this large is taken at the word of its name, if that is CMS's: making sure means unpacking it twice.
_TRUST_NAME_FROM_BYTES = 4 * limits.MB
_LINE, _MONTH = text.SOURCE_LINE, "month"


def by_month(file: Found) -> list[Found]:
    """The file itself, unless its Processing Dates are of several months."""
    if file.error or not file.layout or not _date_places(file.layout):
        return [file]
    try:
        if _is_of_one_month(file, file.layout):
            return [file]
        status = file.origin.path.stat()
        parts = _split(file.member, file.layout.table, status.st_size, status.st_mtime_ns)
        return [
            replace(file, layout=recognise(p.member, [file.layout.table]) or file.layout, part=p) for p in parts
        ] or [file]
    except FileNotFoundError:
        if file.origin.path.exists():
            raise
        return []
    except InputError as error:
        return [replace(file, error=InputError(str(error), file.table))]


def _date_places(layout: Layout) -> list[int]:
    table = layout.table if PROCESSING_DATE.name in layout.table.schema else _DATED
    return candidates(table, layout.headers).get(PROCESSING_DATE.name, [])


def _is_of_one_month(file: Found, layout: Layout) -> bool:
    """As far as that shows without reading it through, which CMS's own files are spared."""
    if file.released:
        return True
    name, lines = file.member.name, "\n".join(layout.below_header)
    if len(file.member.head) >= HEAD_BYTES:
        if not is_named(name, layout.table) or not (month_in_name(file) or re.search("(?i)_(download|display)", name)):
            return False
        if not file.member.steps:
            with file.origin.path.open("rb") as stream:
                stream.seek(-_TAIL_BYTES, io.SEEK_END)
                lines += text.decode_head(stream.read()).partition("\n")[2]
        elif file.origin.path.stat().st_size < _TRUST_NAME_FROM_BYTES or set(file.member.forms) != {"zip"}:
            return False
    places = _date_places(layout)
    with suppress(csv.Error):
        rows = (row for row in text.records(lines, layout.separator) if len(row) > max(places))
        return len({row[at] for row in rows for at in places} - {""}) <= 1
    return False


@lru_cache(maxsize=32)
def _split(member: Member, table: Table, size_bytes: int, modified_ns: int) -> list[MonthPart]:
    """Nothing for a file of one month. The size and the time are arguments so that a changed file is read again."""
    layout = recognise(member, [table])
    assert layout
    months: set[str] = set()
    for dated in _dated_blocks(member, layout, _date_places(layout)):
        months.update(dated[_MONTH].drop_nulls().unique())
        if len(months) > 1:
            break
    else:
        return []
    folder, paths = tempfile.TemporaryDirectory(prefix="fivestar-months-"), {}
    merged = {at for places in _renamed(layout) for at in places[1:]}
    headers = ["" if at in merged else name for at, name in enumerate(layout.headers)]
    csv.writer(header := io.StringIO(), delimiter=layout.separator).writerow([_LINE, *headers])
    for dated in _dated_blocks(member, layout, range(len(layout.headers) + 1)):
        for (month,), rows in _whole_rows(dated, member, layout).partition_by(_MONTH, as_dict=True).items():
            if month not in paths:
                paths[month] = Path(folder.name) / f"{month}.csv"
                paths[month].write_bytes(header.getvalue().encode())
            with paths[month].open("ab") as part:
                rows.drop(_MONTH).write_csv(part, include_header=False, separator=layout.separator)
    return [MonthPart(str(month), Member(path, member.name), folder) for month, path in sorted(paths.items())]


def _dated_blocks(member: Member, layout: Layout, places: Iterable[int]) -> Iterator[pl.DataFrame]:
    """Each record's line, its cells at these places, and its month."""
    line, width = layout.lines_above_rows + 1, len(layout.headers)
    dates = _first_filled(_date_places(layout))
    with member.open(layout.table.max_bytes) as stream:
        for block, is_last in text.body(stream.read, member.name, layout.separator, width, layout.lines_above_rows):
            if is_last and text.is_cut_off(block, layout.separator, width):
                raise InputError(f"{member.name}: {text.CUT_OFF}")
            cells = text.as_cells(block, member.name, layout.separator, width + 1, places, layout.spaced)
            days = cells.select(dates).to_series()
            months = days.replace_strict(_months_of(days.drop_nulls().unique()), default=None, return_dtype=pl.String)
            breaks = pl.lit(0)
            if (line_count := block.count(b"\n")) > cells.height:
                inside = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
                breaks = inside.cum_sum() - inside
            lines = pl.int_range(line, line + cells.height) + breaks
            yield cells.select(lines.alias(_LINE), pl.all(), months.alias(_MONTH))
            line += line_count


def _months_of(days: pl.Series) -> dict[str, str]:
    months, cells = {}, [tidy(day) for day in days]
    day_first = day_comes_first(cells, month_starts=cells)
    for day, cell in zip(days, cells, strict=True):
        with suppress(ValueError, OverflowError):
            months[day] = month_of(parse_date(cell, day_first))
    return months


def _filled(at: int) -> pl.Expr:
    cell = pl.col(str(at))
    return pl.when(~cell.str.strip_chars().str.to_lowercase().is_in(list(BLANKS))).then(cell)


def _first_filled(places: list[int]) -> pl.Expr:
    return pl.coalesce(*map(_filled, places[:-1]), str(places[-1]))


def _renamed(layout: Layout) -> list[list[int]]:
    """The places of each column that the file has under several of its headers."""
    return [places for places in candidates(layout.table, layout.headers).values() if len(places) > 1]


def _whole_rows(dated: pl.DataFrame, member: Member, layout: Layout) -> pl.DataFrame:
    """Without blank rows and repeated headers. A column that CMS renamed between months is made one again."""
    keys, overflow = [header_key(header) for header in layout.headers], str(len(layout.headers))
    for line, *cells, _ in dated.filter(pl.col(_MONTH).is_null()).iter_rows():
        texts = [cell or "" for cell in cells]
        if any(cell.strip() for cell in texts) and list(map(header_key, texts[:-1])) != keys:
            is_header = bool(candidates(_DATED, texts))
            cause = "a header with other columns" if is_header else 'no "Processing Date" that tells its month'
            way_out = "Keep the months of each layout in a file of their own" if is_header else "Correct it"
            raise InputError(f"{member.name}: it holds several months, and line {line:,} has {cause}. {way_out}.")
    rows, renamed = dated.drop_nulls(_MONTH), _renamed(layout)
    describing = {at for name, at in layout.positions.items() if layout.table[name].only_describes}
    rated = (places for places in renamed if describing.isdisjoint(places))
    twins = [(a, b) for places in rated for a, b in combinations(places, 2) if keys[a] == keys[b]]
    for one, other in twins:
        if rows.select((_filled(one) != _filled(other)).any()).item():
            raise InputError(f'{member.name}: the header has two columns "{layout.headers[one]}". Remove one.')
    rows = rows.with_columns(**{str(places[0]): _first_filled(places) for places in renamed})
    return rows if rows[overflow].count() else rows.drop(overflow)
