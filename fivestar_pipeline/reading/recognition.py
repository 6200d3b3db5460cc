"""Tells which table a file is from its header, with its name as a hint."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.ccn import (
    PATTERN,
    is_of_nursing_home,
    may_be_nursing_home,
    stands_for_ccn,
    without_suffix,
)
from fivestar_pipeline.reading.containers import HEAD_BYTES, Member
from fivestar_pipeline.reading.faults import printable
from fivestar_pipeline.reading.headers import doubt, header_key, is_marked, locate
from fivestar_pipeline.reading.listed_ccns import ccn_column
from fivestar_pipeline.reading.text import SEPARATORS, decode_head, fields, records, split
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.kinds import tidy

UNKNOWN_HEADER = "has no header that is known"
_TITLE_LINES = 20
_FIRST_ROWS = 200
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
# CMS's catalog has files of other kinds of provider, under names much like the nursing homes'.
_OTHER_PROVIDERS = re.compile(
    r"hospice|hospital(?!i[sz]|.?based)|home.?health|dialysis|inpatient.?rehab|ambulatory|"
    r"(?<![a-z])(hh|hha|hhcahps|dfc|esrd|irf|ltch|asc|ipfqr)(?![a-z])",
    re.IGNORECASE,
)
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": "is an xls or a locked workbook: save it as xlsx or CSV, with no password",
    rb"<stata_dta>": "is in Stata's own format: export it as CSV",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": "is in SAS's own format: export it as CSV",
    rb"(RD[AX]\d\n)?X\n\x00": "is in R's own format: export it as CSV or Parquet",
    rb"\$FL[23]": "is in SPSS's own format: export it as CSV",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd": "is packed in a way other than zip or gzip: unpack it",
    rb"%PDF": "is a PDF",
    rb"\s*[\[{]": "is JSON with no list of records",
}


class OtherHeaderError(InputError):
    """A file has a table's name, and the header of something else."""


@dataclass(frozen=True)
class Layout:
    """How a file lays out a table."""

    table: Table
    separator: str
    title_lines: int
    """Lines above the header."""
    headers: list[str]
    positions: dict[str, int]
    spaced: bool
    """A space follows each separator."""
    below_header: list[str] = field(repr=False)
    """The text that follows the header in the file's first bytes, in pieces that line ends part."""
    has_header: bool = True
    remarks: tuple[str, ...] = ()
    """What was chosen or passed over in a list of homes."""

    @property
    def lines_above_rows(self) -> int:
        return self.title_lines + self.has_header

    @cached_property
    def first_rows(self) -> pl.DataFrame:
        """The declared columns of the first records, as text."""
        return _rows(self.below_header, self.separator, self.positions)

    @property
    def has_nursing_homes(self) -> bool | None:
        """By the CCNs in the first records. None when they show none."""
        ccns = self.first_rows["ccn"].drop_nulls() if "ccn" in self.positions else pl.Series()
        return any(map(may_be_nursing_home, ccns)) if len(ccns) else None


def is_named(name: str, table: Table) -> bool:
    """Whether the publisher gives this name to this table."""
    is_like = table.named and re.search(table.named, header_key(name))
    return bool(is_like) and not _is_look_alike(name, table) and not names_other_providers(name)


def names_other_providers(name: str) -> bool:
    return bool(_OTHER_PROVIDERS.search(name))


def _is_look_alike(name: str, table: Table) -> bool:
    return bool(table.not_named and re.search(table.not_named, header_key(name)))


def recognise(member: Member, tables: Sequence[Table]) -> Layout | None:
    """The file's layout, or None when it is none of `tables`. A file named as one of them must be readable as one."""
    text = _first_lines(member)
    candidates = [table for table in tables if not _is_look_alike(member.name, table)]
    if typed := next((table for table in candidates if table.is_typed), None):
        return _list_layout(text, typed) or _bare_layout(member.name, text, typed)
    for layout in _layouts(text, candidates):
        if is_named(member.name, layout.table) or _holds_its_rows(layout):
            if names_other_providers(member.name) and layout.has_nursing_homes is False:
                return None
            if cause := doubt(layout.table, layout.headers):
                raise InputError(f"{member.name}: {cause}", layout.table.name)
            return layout
    named = next((table for table in candidates if is_named(member.name, table)), None)
    if named and member.name.lower().endswith(_DATA_ENDINGS) and member.sheet is None:
        raise _refusal(member.name, text, named)
    return None


def why_unknown(member: Member, tables: Sequence[Table]) -> str:
    """Completes "It ..." for a file that `recognise` does not know."""
    text = _first_lines(member)
    if not text.strip():
        return "is empty"
    if names_other_providers(member.name):
        return "is of another kind of provider"
    if lacking := _lacking_marks(text, tables):
        return f"has no column {' or '.join(lacking)}"
    if layouts := _layouts(text, tables):
        return f"has the header of the {layouts[0].table.name} table, but not its kind of rows"
    return next((why for start, why in _NOT_TEXT.items() if re.match(start, member.head)), UNKNOWN_HEADER)


def _lacking_marks(text: str, tables: Sequence[Table]) -> list[str]:
    """The one column by which the header falls short of a table that has most of its others."""
    headers = split(text.partition("\n")[0])[1]
    lacking = []
    for table in tables:
        located = locate(table, headers)
        unmet = [group for group in table.marks if located.keys().isdisjoint(group)]
        if len(unmet) == 1 and len(located) > max(1, len(headers) * 2 / 3):
            lacking.append(f'"{table[unmet[0][0]].label}" (for the {table.name} table)')
    return lacking


def _first_lines(member: Member) -> str:
    if not (head := member.head):
        with member.open() as stream:
            head = stream.read(HEAD_BYTES)
    text = decode_head(head)
    return text[: text.rfind("\n") + 1] if len(head) >= HEAD_BYTES and "\n" in text else text


def _layouts(text: str, tables: Sequence[Table]) -> list[Layout]:
    """Every reading of the first lines as some table's header, the fullest first."""
    lines = text.split("\n", _TITLE_LINES)
    for above, line in enumerate(lines[:_TITLE_LINES]):
        separator, headers = split(line)
        found = [
            Layout(table, separator, above, headers, at, separator + " " in line, lines[above + 1 :])
            for table in tables
            if is_marked(table, at := locate(table, headers))
        ]
        if found:
            return sorted(found, key=lambda layout: -len(layout.positions))
    return []


def _list_layout(text: str, table: Table) -> Layout | None:
    """Its header is a line that we know for one, or else the fullest of those above the first CCN."""
    layouts, lines = _layouts(text, [table]), text.split("\n", _TITLE_LINES)
    if not layouts:
        for above, line in enumerate(lines[:_TITLE_LINES]):
            separator, headers = split(line)
            if any(stands_for_ccn(without_suffix(tidy(cell))) for cell in headers):
                break
            if sum(bool(cell.strip()) for cell in headers) > 1:
                at, spaced = locate(table, headers), separator + " " in line
                layouts.append(Layout(table, separator, above, headers, at, spaced, lines[above + 1 :]))
    if not layouts:
        return None
    layout = max(layouts, key=lambda each: sum(bool(header.strip()) for header in each.headers))
    # A state's roster may open with hundreds of places that have no CCN.
    rows = list(records("\n".join(layout.below_header), layout.separator))
    if not (chosen := ccn_column(layout.headers, rows)):
        return layout if "ccn" in layout.positions else None
    return replace(layout, positions={**layout.positions, "ccn": chosen[0]}, remarks=tuple(chosen[1]))


def _bare_layout(name: str, text: str, table: Table) -> Layout | None:
    """From the first line that opens with a CCN, or the top one if it has one. Other columns are not known."""
    lines = text.split("\n")
    for above, line in enumerate(lines[:_TITLE_LINES]):
        separator, cells = split(line)
        cells = [without_suffix(tidy(cell)) for cell in cells]
        places = [at for at, cell in enumerate(cells) if cell][:1]
        if not above and len(re.findall(r"\d\d\w\d{3}", line)) == 1:
            places += [at for at, cell in enumerate(cells) if re.match(PATTERN, cell) and is_of_nursing_home(cell)]
        if (at := next((at for at in places if stands_for_ccn(cells[at])), None)) is None:
            continue
        rows = [[tidy(cell) for cell in fields(each, separator)] for each in lines[above:]]
        beside = [cell for row in rows for cell in row[at + 1 :] if cell]
        if beside and all(map(stands_for_ccn, beside)):
            raise InputError(f"{name}: it has several CCNs on a line. Put each on a line of its own.", table.name)
        remarks = [
            f'line {number}, "{printable(title)}", is not a CCN, and was taken for a title'
            for number, title in enumerate(lines[:above], start=1)
            if re.search(r"\w", title)
        ]
        if beside:
            remarks.append('only its CCNs were read. For groups, put the header "ccn,group" above them')
        headers = [table.columns[0].label if place == at else "" for place in range(max(map(len, rows)))]
        positions = {table.columns[0].name: at}
        return Layout(table, separator, above, headers, positions, False, lines[above:], False, tuple(remarks))
    return None


def _rows(lines: list[str], separator: str, positions: dict[str, int]) -> pl.DataFrame:
    rows = [
        row for row in islice(records("\n".join(lines), separator), _FIRST_ROWS) if any(cell.strip() for cell in row)
    ]
    cells = {
        name: [row[at].strip() or None if at < len(row) else None for row in rows] for name, at in positions.items()
    }
    return pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))


def _holds_its_rows(layout: Layout) -> bool:
    """A renamed look-alike, such as the fire citations, has the header but none of the rows."""
    table = layout.table
    if table.keep is None or (rows := layout.first_rows).is_empty():
        return True
    absent = (pl.lit(None, pl.String).alias(name) for name in table.schema if name not in rows.columns)
    return not rows.with_columns(absent).filter(table.keep).is_empty()


def _refusal(name: str, text: str, table: Table) -> InputError:
    if not text.strip():
        return InputError(f"{name}: the file is empty. Download it again.", table.name)
    if text.lstrip().startswith("<"):
        return InputError(f"{name}: this is a web page, not data. Download it again.", table.name)
    lines = text.split("\n")[:_TITLE_LINES]
    located = max((locate(table, fields(line, mark)) for line in lines for mark in SEPARATORS), key=len)
    group = next((group for group in table.marks if located.keys().isdisjoint(group)), table.marks[0])
    # A part of the table may have been cut off in its header, or have lost it.
    kind = OtherHeaderError if len(lines) > 1 and not any(map(stands_for_ccn, split(lines[0])[1])) else InputError
    return kind(f'{name}: it has no column "{table[group[0]].label}", which the {table.name} table needs.', table.name)
