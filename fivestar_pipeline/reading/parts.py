"""Joins the parts of one table, such as its states, years, pages or sheets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.words import counted

_PART = "_part"
_NTH = "_nth"


@dataclass(frozen=True)
class Part:
    name: str
    rows: pl.DataFrame
    absent_columns: Sequence[str] = ()

    @staticmethod
    def of_filled(name: str, rows: pl.DataFrame) -> "Part":
        """For rows that no longer tell which columns their file had."""
        return Part(name, rows, [cells.name for cells in rows if rows.height and not cells.count()])


@dataclass(frozen=True)
class Joined:
    rows: pl.DataFrame
    notes: list[str]
    lacking: dict[str, str]
    """Each column that some row has in none of its parts, with the name of one such part."""


def join(parts: Sequence[Part], table: Table, key: Sequence[str] = ()) -> Joined:
    """A row that several parts hold counts once, and they must agree on it in every column that they share.

    What one part repeats within itself is kept, to be judged as in a single file.
    """
    if len(parts) == 1:
        return Joined(parts[0].rows, [], dict.fromkeys(parts[0].absent_columns, parts[0].name))
    key = [name for name in key or table.key if not all(name in part.absent_columns for part in parts)]
    rows = pl.concat(part.rows.with_columns(pl.lit(at, pl.UInt32).alias(_PART)) for at, part in enumerate(parts))
    names = [part.name for part in parts]
    having = {
        name: [at for at, part in enumerate(parts) if name not in part.absent_columns]
        for name in rows.columns
        if name not in (*key, _PART)
    }
    is_shared = pl.col(_PART).min().over(key) != pl.col(_PART).max().over(key)
    rows = rows.with_columns(is_shared.alias(_NTH))
    alone, shared = rows.filter(~pl.col(_NTH)).drop(_NTH), rows.filter(_NTH).drop(_NTH)
    shared = shared.sort(*key, _PART, *having).with_columns(pl.int_range(pl.len()).over(*key, _PART).alias(_NTH))
    _refuse_disagreement(shared, table, key, having, names)
    merged = shared.group_by(*key, _NTH, maintain_order=True).agg(pl.col(*having).drop_nulls().first(), _PART)
    lacking = {}
    holders = [{at} for at in alone[_PART].unique().sort()] + [set(each) for each in merged[_PART].unique().sort()]
    for name, places in having.items():
        if without := next((each for each in holders if each.isdisjoint(places)), None):
            lacking[name] = names[min(without)]
    notes = []
    if merged.height:
        overlapping = ", ".join(names[at] for at in shared[_PART].unique().sort())
        count = counted(merged.height, "row is", "rows are")
        notes.append(f"{overlapping}: {count} in more than one of these and the same in each, and counted once.")
    columns = parts[0].rows.columns
    return Joined(pl.concat([alone.select(columns), merged.select(columns)]), notes, lacking)


def _refuse_disagreement(
    shared: pl.DataFrame, table: Table, key: Sequence[str], having: Mapping[str, list[int]], names: Sequence[str]
) -> None:
    for name, places in having.items():
        if name == "processing_date" or shared.is_empty() or (name in table.schema and table[name].only_describes):
            continue
        rows = shared.select(*key, _NTH, _PART, name).filter(pl.col(_PART).is_in(places))
        differing = rows.filter(pl.col(name).n_unique().over(*key, _NTH) > 1)
        if differing.is_empty():
            continue
        row = differing.join(differing.head(1), on=[*key, _NTH], how="semi", nulls_equal=True)
        one, other = row.unique(name, keep="first", maintain_order=True).head(2).rows(named=True)
        files, label = f"{names[one[_PART]]} and {names[other[_PART]]}", _label(table, name)
        count = differing.select(*key, _NTH).n_unique()
        whose = ", ".join(f"{_label(table, each)} {one[each]}" for each in key if one[each] is not None)
        example = f" (first: {whose} has {_shown(one[name])} in one and {_shown(other[name])} in the other)"
        raise InputError(
            f"There are two different files for the {table.name} table: {files} overlap, and disagree on "
            f'"{label}" in {counted(count, "row")}{"" if table.private else example}. Remove one.',
            table.name,
        )


def _label(table: Table, name: str) -> str:
    return table[name].label if name in table.schema else name


def _shown(value: object) -> str:
    return "nothing" if value is None else f'"{str(value)[:60]}"'
