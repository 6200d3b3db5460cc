"""Finds what a file does not say: the columns that are absent or wholly empty."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import polars as pl

from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.gaps import Bearing, Gap

_ALIKE = 0.8
_NEAR_SHOWN = 2
_WARNINGS_OF_A_FILE = 2
_NEAREST = "nearest in the file"


@dataclass
class Filled:
    """Which columns have had a value, in the batches of a file so far."""

    rows: int = 0
    names: set[str] = field(default_factory=set)

    def add(self, rows: pl.DataFrame, present: Iterable[str]) -> None:
        self.rows += rows.height
        self.names.update(name for name in present if rows[name].null_count() < rows.height)

    def lacks(self, name: str) -> bool:
        return self.rows > 0 and name not in self.names

    def is_empty(self, column: Column) -> bool:
        """Blank throughout, where that cannot be the truth."""
        may_be_true = self.rows < column.blank_in_fewer_than and self.names.isdisjoint(column.filled_with)
        return self.lacks(column.name) and not may_be_true


def column_gaps(
    file: str, table: Table, month: str | None, filled: Filled, present: Collection[str], unused: Sequence[str]
) -> Iterator[Gap]:
    """The unknown columns on which something rests in the month. `unused` are the headers that no column took."""
    for column in table.columns:
        if column.bears_on is None or not column.is_published(month):
            continue
        if column.name not in present:
            yield Gap(how="absent", file=file, column=column.name, near=_near(column, unused))
        elif filled.lacks(column.name):
            yield Gap(how="empty" if filled.is_empty(column) else "blank", file=file, column=column.name)


def sought(column: Column, unused: Sequence[str]) -> str:
    """Names an absent column, with the headers that may have been meant for it."""
    return _beside(column, _near(column, unused))


def _beside(column: Column, near: Sequence[str]) -> str:
    seen = " and ".join(f'"{header}"' for header in near)
    return f'"{column.label}"' + (f" ({_NEAREST}: {seen})" if near else "")


def _near(column: Column, unused: Sequence[str]) -> list[str]:
    """Those with the same numbers, since "Cycle 2" is no misspelling of "Cycle 1"."""

    def digits(key: str) -> str:
        return "".join(filter(str.isdigit, key))[:1]

    wanted, scored = header_key(column.label), []
    for header in unused:
        seen = header_key(header)
        match = SequenceMatcher(None, wanted, seen)
        if digits(seen) == digits(wanted) and match.quick_ratio() >= _ALIKE and match.ratio() >= _ALIKE:
            scored.append((-match.ratio(), header.strip()))
    return [header for _, header in sorted(scored)[:_NEAR_SHOWN]]


def column_warnings(table: Table, gaps: Sequence[Gap]) -> list[str]:
    """A sentence for each thing that rests on a file's absent or empty columns, and that names them."""
    named: dict[str, dict[Column, str]] = defaultdict(dict)
    for gap in gaps:
        if gap["how"] != "set_aside" and gap["column"]:
            column = table[gap["column"]]
            named[gap["file"]][column] = _beside(column, gap.get("near", ())) + (
                "" if gap["how"] == "absent" else " (empty)"
            )
    return [f"{file}: {sentence}" for file, columns in named.items() for sentence in _sentences(columns)]


def certain_warnings(table: Table, gaps: Sequence[Gap]) -> list[str]:
    """Leaves out the blank columns of a small file."""
    return column_warnings(table, [gap for gap in gaps if gap["how"] != "blank"])


def _sentences(named: Mapping[Column, str]) -> list[str]:
    grouped: dict[Bearing, list[str]] = {}
    for column, name in named.items():
        if column.bears_on:
            grouped.setdefault(column.bears_on, []).append(name)
    return [f"Without {', '.join(names)}, {bearing.otherwise}." for bearing, names in grouped.items()]


def with_columns_in_one(warnings: Sequence[str]) -> list[str]:
    """One line for a file that has many of those sentences. One that offers a header to rename stays as it is."""
    files = {warning: warning.partition(": Without ")[0] for warning in warnings if _is_of_absent_columns(warning)}
    counts = Counter(files.values())
    lines = {
        warning: f"{file} lacks many columns, so some stars may be copied from CMS. --details names them."
        for warning, file in files.items()
        if counts[file] > _WARNINGS_OF_A_FILE
    }
    return list(dict.fromkeys(lines.get(warning, warning) for warning in warnings))


def _is_of_absent_columns(warning: str) -> bool:
    return ': Without "' in warning and _NEAREST not in warning
