"""Reads one table of a monthly refresh from its parts, and refuses what only the month shows to be wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.faults import ROW
from fivestar_pipeline.reading.mending import Mending
from fivestar_pipeline.reading.pages import shortfalls
from fivestar_pipeline.reading.parts import Part, join
from fivestar_pipeline.reading.reader import Reading, read_table
from fivestar_pipeline.reading.unknowns import Filled, column_gaps
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.payment_files import FINE, FINE_ID, PENALTIES, PENALTY_FILE
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import CITATIONS, INTERVALS, OWN_MEASURES
from fivestar_pipeline.words import counted

# CMS's files list no citation twice, as far as is known. A few repeats might be real, but not many.
_REPEATED_SHARE = 0.05
# A row of the intervals bears on every home, and the user's own measures are the user's to mend.
_ALWAYS_STRICT = (INTERVALS, OWN_MEASURES)
_CITATION = ("ccn", "survey_date", "tag", "standard", "complaint", "infection_control")
# What tells that two parts hold the same row, in the tables that have no key.
_SAME_ROW = {CITATIONS: _CITATION[:-1], INTERVALS: ("code",)}
# A smaller part, such as a last page, may have nothing in a column by chance.
_ROWS_TO_MISS_A_COLUMN = 100


def repeated_citations(citations: pl.DataFrame) -> int:
    return citations.height - citations.select(_CITATION).hash_rows().n_unique()


def read_refresh_table(members: Sequence[Member], table: Table, month: str, strict: bool = True) -> Reading:
    table = PENALTY_FILE if table is PENALTIES else table
    readings = [(member.name, read_refresh_file(member, table, month, strict)) for member in members]
    whole = readings[0][1] if len(readings) == 1 else _joined(readings, table, month)
    if table is PROVIDER_FILE and whole.rows.is_empty():
        raise InputError(f"{members[0].name}: it has a header but no homes.", table.name)
    return _with_missing_pages(whole, dict(zip(members, (reading for _, reading in readings), strict=True)), table)


def _with_missing_pages(whole: Reading, parts: Mapping[Member, Reading], table: Table) -> Reading:
    """Any home with fewer rows than it should have may have them on a missing page, as may a home at a page's edge."""
    short = shortfalls(parts)
    # Parts in other forms may make up the count.
    if not short or (whole.rows.height >= sum(each.count for each in short) and not all(map(Member.pages, parts))):
        return whole
    edges = [(parts[member].rows, at) for each in short for member, at in each.edges if table is CITATIONS]
    homes, file = [None, *(rows["ccn"][at] for rows, at in edges if rows.height)], next(iter(parts)).name
    gaps = [Gap(how="missing_page", file=file, column=None, ccn=ccn, item=None, lost=True) for ccn in homes]
    return replace(whole, repairs=[*whole.repairs, *(each.warning for each in short)], gaps=[*whole.gaps, *gaps])


def _joined(readings: Sequence[tuple[str, Reading]], table: Table, month: str) -> Reading:
    """A column on which stars rest is unknown for every row when some part lacks it: its blanks would read as "no"."""
    parts = [Part(name, reading.rows, _unknown_columns(reading, table)) for name, reading in readings]
    in_each = [name for name in table.order if not any(name in part.absent_columns for part in parts)]
    joined = join(parts, table, _SAME_ROW.get(table, in_each))
    everywhere = {name for name in table.schema if all(name in part.absent_columns for part in parts)}
    dropped = {name: part for name, part in joined.lacking.items() if name not in everywhere and table[name].bears_on}
    rows = joined.rows.with_columns(pl.lit(None, table.schema[name]).alias(name) for name in dropped)
    absent = [name for name in table.schema if name in dropped or all(name in r.absent_columns for _, r in readings)]
    present = [name for name in table.schema if name not in absent]
    own_gaps = [gap for _, reading in readings for gap in reading.gaps]
    near = list(dict.fromkeys(header for gap in own_gaps for header in gap.get("near", ())))
    others = len(parts) - 1
    name = f"{parts[0].name} and {parts[1].name if others == 1 else f'{others:,} more parts'}"
    (filled := Filled()).add(rows, present)
    gaps = [*column_gaps(name, table, month, filled, present, near), *(g for g in own_gaps if g["how"] == "set_aside")]
    notes = [
        f'{part} has no "{table[column].label}", so that column was not used in the other parts either.'
        for column, part in dropped.items()
    ]
    repairs = [repair for _, reading in readings for repair in reading.repairs]
    return Reading(rows, [*repairs, *joined.notes, *notes], absent, gaps)


def _unknown_columns(reading: Reading, table: Table) -> list[str]:
    empty = [str(gap["column"]) for gap in reading.gaps if gap["how"] == "empty"]
    is_telling = reading.rows.height >= _ROWS_TO_MISS_A_COLUMN
    return reading.absent_columns + [name for name in empty if is_telling and not table[name].blank_in_fewer_than]


def read_refresh_file(member: Member, table: Table, month: str, strict: bool = True) -> Reading:
    table = PENALTY_FILE if table is PENALTIES else table
    reading = read_table(member, table, month, strict or table in _ALWAYS_STRICT)
    rows = reading.rows
    days = rows["processing_date"].unique().drop_nulls().to_list() if "processing_date" in rows else []
    if others := sorted({month_of(day) for day in days} - {month}):
        cause = f"some rows have a Processing Date in {', '.join(others[:3])}, not {month}."
        way_out = "A file under one of CMS's names is taken for one month's: rename it, to have each month rated."
        raise InputError(f"{member.name}: {cause} {way_out}", table.name)
    # Equal fines are real, so only their ids can show that a join repeated them.
    if table is PENALTY_FILE and len(ids := rows.filter(kind=FINE)[FINE_ID.name]) and not ids.has_nulls():
        return _without_copies(member.name, reading, table)
    return _once_each(member.name, reading) if table is CITATIONS and repeated_citations(rows) else reading


def _once_each(name: str, citations: Reading) -> Reading:
    """A join repeats many citations, or all of a survey's. A few repeats among a survey's others might be real."""
    rows, most = citations.rows, max(1, _REPEATED_SHARE * citations.rows.height)
    surveys = rows.group_by("ccn", "survey_date").agg(repeated=pl.struct(_CITATION).is_duplicated().mean())
    if repeated_citations(rows) <= most and not surveys["repeated"].is_in([0.0, 1.0]).all():
        return citations
    citations = _without_copies(name, citations, CITATIONS)
    if (repeated := repeated_citations(citations.rows)) > most:
        said = counted(repeated, "row is a duplicate", "rows are duplicates")
        raise InputError(f"{name}: {said} of another citation. Remove them.", CITATIONS.name)
    return citations


def _without_copies(name: str, reading: Reading, table: Table) -> Reading:
    (mended := Mending(reading.rows.with_row_index(ROW), table, {})).drop_copies()
    repairs = [*reading.repairs, *(f"{name}: {each}." for each in mended.repairs)]
    return replace(reading, rows=mended.rows.drop(ROW), repairs=repairs)
