"""What each file of a source is, as far as reading it shows. Nothing is stored."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading.pages import shortfalls
from fivestar_pipeline.reading.reader import Reading, read_batches, read_table
from fivestar_pipeline.reading.recognition import Layout
from fivestar_pipeline.reading.refresh import read_refresh_file
from fivestar_pipeline.reading.submissions import read_submission
from fivestar_pipeline.reading.text import encoding_of
from fivestar_pipeline.reading.unknowns import column_warnings
from fivestar_pipeline.sources.files.quarters import quarters_in
from fivestar_pipeline.sources.files.refreshes import Months, with_month
from fivestar_pipeline.sources.files.scan import Found, Origin, month_in_name, scan
from fivestar_pipeline.sources.files.stacks import by_month
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.record_files import RECORD_FILES
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_NOT_TEXT = ("workbook", "Parquet", "JSON")


@dataclass
class Description:
    """One file or sheet. `fivestar inspect --json` gives these fields."""

    path: str
    name: str
    sheet: str | None
    table: str | None = None
    not_used: str | None = None
    """Why it is no table."""
    error: str | None = None
    """Why a run would refuse it."""
    read_as: list[str] = field(default_factory=list)
    rows: int | None = None
    homes: int | None = None
    states: list[str] = field(default_factory=list)
    months: list[str] = field(default_factory=list)
    quarters: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    rows_set_aside: list[str] = field(default_factory=list)
    missing_columns: list[str] = field(default_factory=list)
    """Those that are absent or wholly empty, and that something rests on. In a file of many months, the last's."""
    consequences: list[str] = field(default_factory=list)


def describe_files(
    origins: Sequence[Origin], tables: Sequence[Table], months: Months, strict: bool
) -> list[Description]:
    scanned, order = scan(origins, tables), {origin: at for at, origin in enumerate(origins)}
    placed = {file.member: month for month, files in sorted(months.files.items(), reverse=True) for file in files}
    look_alikes = {file.member: file.why_unused for file in months.look_alikes}
    described = []
    files = sorted((*scanned.found, *scanned.others), key=lambda file: order[file.origin])
    for file in files:
        described.append(its := Description(file.origin.address, file.member.name, file.member.sheet))
        if file.member in look_alikes and file.member not in placed:
            its.not_used = f"It {look_alikes[file.member]}."
        elif file.error:
            its.table, its.error = file.error.table, str(file.error)
        elif not file.layout:
            its.not_used = f"It {file.why_unused}."
        elif file.layout.table is SUBMISSION_FILE:
            _add_submission(its, file)
        else:
            its.table, its.read_as = file.layout.table.name, _how_read(file, file.layout)
            try:
                _add_contents(
                    its, file.layout.table, _readings(its, file, file.layout.table, placed.get(file.member), strict)
                )
            except InputError as error:
                its.error = str(error)
    for table in tables:
        parts = [each for each in zip(files, described, strict=True) if each[1].table == table.name and each[1].rows]
        for short in shortfalls(file.member for file, _ in parts):
            for its in (its for file, its in parts if file.member in dict(short.edges)):
                its.repairs.append(short.warning.removeprefix(f"{its.name}: "))
    return described


def _add_submission(its: Description, file: Found) -> None:
    its.table, its.read_as = SUBMISSION_FILE.name, [*file.member.forms, "XML"]
    try:
        sent = read_submission(file.member)
    except InputError as error:
        its.error = str(error)
        return
    its.read_as += filter(None, [f"version {sent.header.version}", sent.process_type])
    its.rows, its.homes, its.states, its.quarters = sent.entries.height, 1, [sent.header.state], [sent.header.quarter]


def _how_read(file: Found, layout: Layout) -> list[str]:
    forms = file.member.forms
    if not any(form in _NOT_TEXT for form in forms):
        forms += [encoding_of(file.member.head), _SEPARATORS[layout.separator]]
    return forms + [f"header on line {layout.title_lines + 1}"] * bool(layout.title_lines)


def _readings(its: Description, file: Found, table: Table, beside: str | None, strict: bool) -> Iterator[Reading]:
    """As a run reads it. `beside` is the month that a run would give it."""
    if table in RECORD_FILES:
        its.quarters = sorted(quarters_in(file))
    if table not in REFRESH_FILES:
        yield from (
            read_batches(file.member, table)
            if table in RECORD_FILES or table.private
            else [read_table(file.member, table)]
        )
        return
    for part, dated in map(with_month, by_month(file)):
        if part.error:
            raise part.error
        if month := dated or month_in_name(part) or beside:
            its.months.append(month)
        yield (
            read_refresh_file(part.rows, table, month, strict) if month else read_table(part.rows, table, None, strict)
        )


def _add_contents(its: Description, table: Table, readings: Iterator[Reading]) -> None:
    homes: set[str] = set()
    for reading in readings:
        rows, lacks = reading.rows, [gap for gap in reading.gaps if gap["how"] in ("absent", "empty")]
        its.rows = (its.rows or 0) + rows.height
        homes.update(_distinct(rows, "ccn"))
        its.homes = len(homes) if "ccn" in rows else None
        its.states = sorted({*its.states, *_distinct(rows, "state")})
        its.months = sorted({*its.months, *map(month_of, _distinct(rows, "week_ending"))})
        odd = [f"line {gap.get('line')}: {gap.get('cause')}" for gap in reading.gaps if gap["how"] == "set_aside"]
        _extend(its.rows_set_aside, odd)
        _extend(its.repairs, [repair.removeprefix(f"{its.name}: ") for repair in reading.repairs])
        its.missing_columns = [table[str(gap["column"])].label for gap in lacks]
        its.consequences = [warning.removeprefix(f"{its.name}: ") for warning in column_warnings(table, lacks)]


def _distinct(rows: pl.DataFrame, name: str) -> pl.Series:
    return rows[name].unique().drop_nulls() if name in rows else pl.Series()


def _extend(items: list[str], more: Collection[str]) -> None:
    items[:] = dict.fromkeys([*items, *more])
