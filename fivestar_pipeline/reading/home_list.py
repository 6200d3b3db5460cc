"""A user's list of homes, from a file or from Python."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import polars.selectors as cs

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import Member, members
from fivestar_pipeline.reading.faults import a_few, printable
from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import UNKNOWN_HEADER, Layout, recognise, why_unknown
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.home_list import HOME_LIST
from fivestar_pipeline.words import counted, joined

Homes = str | PathLike[str] | Sequence[str] | pl.DataFrame
"""A file, CCNs, or a table with a `ccn` column."""

_LINES_NAMED = 5
_FORMS = 'Give one CCN to a line, or a table with a column "ccn".'


@dataclass(frozen=True)
class HomeList:
    name: str
    """The file's, for messages."""
    rows: pl.DataFrame
    """`ccn` and `group`, with no row twice."""
    notes: list[str]
    """What was mended or left out in reading it."""
    other_columns: list[str]
    """The headers that could have given its groups."""

    @property
    def how_to_group(self) -> str | None:
        """For a list that has no groups, but other columns."""
        if self.rows["group"].count() or not self.other_columns:
            return None
        return f"{self.name} has no groups. To take them from {_either(self.other_columns)}, give --group-column."

    @property
    def ccns(self) -> list[str]:
        return self.rows["ccn"].unique(maintain_order=True).to_list()

    def unknown(self, known: Iterable[str]) -> list[str]:
        present = set(known)
        return [ccn for ccn in self.ccns if ccn not in present]

    def warnings(self, known: Iterable[str], where: str) -> list[str]:
        """Homes close, so a few that are not `known` are only named. A list with none that is known is an error."""
        if len(unknown := self.unknown(known)) == len(self.ccns):
            raise InputError(f"{self.name}: {where} has none of its homes: {a_few(unknown)}.")
        left_out = f"{self.name}: left out, as {where} has no such home: {a_few(unknown)}."
        return [*self.notes, left_out] if unknown else self.notes


def read_home_list(homes: Homes, group_column: str | None = None) -> HomeList:
    """The groups are in the column with that header; by default, in Group or Region."""
    if isinstance(homes, str | PathLike):
        return _read(Path(homes).expanduser(), group_column)
    frame = homes if isinstance(homes, pl.DataFrame) else pl.DataFrame({"ccn": [str(ccn) for ccn in homes]})
    with TemporaryDirectory() as folder:
        frame.select(~cs.nested()).write_csv(path := Path(folder, "homes"))
        return _read(path, group_column)


def _read(path: Path, group_column: str | None) -> HomeList:
    if not path.is_file():
        raise InputError(f"{path} is not a file. The list of homes must be one. {_FORMS}")
    (member, layout), *others = _lists_in(path)
    headers = [name.strip() for at, name in enumerate(layout.headers) if at != layout.positions["ccn"]]
    headers = list(filter(header_key, headers))
    if group_column and header_key(group_column) not in map(header_key, headers):
        way_out = f"Choose {_either(headers)}." if headers else "Add it beside the CCNs, under a header."
        raise InputError(f'{member.name}: it has no column "{group_column}" to take groups from. {way_out}')
    reading = read_table(member, _grouped_by(group_column) if group_column else HOME_LIST, strict=False)
    # As typed, a group's name may differ in case from row to row. It keeps its first spelling.
    group = pl.col("group").first().over(pl.col("group").str.to_lowercase())
    rows = reading.rows.select("ccn", group).unique(maintain_order=True)
    if rows.is_empty():
        raise InputError(f"{member.name}: it lists no homes. {_FORMS}")
    odd = [gap for gap in reading.gaps if gap["how"] == "set_aside"]
    unnamed = len(odd) - _LINES_NAMED
    notes = [
        *reading.repairs,
        *(f"{member.name}: line {gap.get('line')} was left out. {gap.get('cause')}" for gap in odd[:_LINES_NAMED]),
        *[f"{member.name}: {counted(unnamed, 'more line was', 'more lines were')} left out."] * (unnamed > 0),
        *(f"{other.name} was not read: the list is {member.name}." for other, _ in others),
    ]
    return HomeList(path.name, rows, notes, headers)


def _grouped_by(header: str) -> Table:
    group = HOME_LIST["group"]
    columns = (replace(group, headers=(header,)) if column is group else column for column in HOME_LIST.columns)
    return replace(HOME_LIST, columns=tuple(columns))


def _either(headers: Sequence[str]) -> str:
    return joined((f'"{printable(header)}"' for header in headers), "or")


def _lists_in(path: Path) -> list[tuple[Member, Layout]]:
    """The sheets or packed files that hold a list, those with a header first."""
    inside = members(path)
    layouts = {member: layout for member in inside if (layout := recognise(member, [HOME_LIST]))}
    if not layouts:
        why = why_unknown(inside[0], [HOME_LIST]) if inside else "is empty"
        raise InputError(f"{path.name}: it {'shows no CCNs' if why == UNKNOWN_HEADER else why}. {_FORMS}")
    return sorted(layouts.items(), key=lambda found: not found[1].has_header)
