"""Gives a file's text columns their declared types. Each distinct cell is read once."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import cast

import polars as pl

from fivestar_pipeline.reading import ccn
from fivestar_pipeline.reading.distinct import Distinct
from fivestar_pipeline.reading.faults import ROW, Fault
from fivestar_pipeline.reading.spellings import (
    AmbiguousSpellingError,
    comma_is_decimal,
    day_comes_first,
    parse_date,
    parse_number,
)
from fivestar_pipeline.tables import kinds
from fivestar_pipeline.tables.declaration import Column
from fivestar_pipeline.words import counted

NUMERIC = (kinds.NUMBER, kinds.DOLLARS, kinds.INTEGER)


@dataclass
class Coercion:
    """One frame on its way from text to types, with what was wrong and what was mended."""

    cells: pl.DataFrame
    labels: dict[str, str]
    """Each column's header in this file."""
    separator: str
    faults: list[Fault] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    _ambiguous: set[str] = field(default_factory=set, init=False)
    """Problems that lie in how the whole file spells its numbers or dates."""
    _distincts: dict[str, Distinct] = field(default_factory=dict, init=False)

    def typed(self, columns: list[Column]) -> pl.DataFrame:
        numbers = [column for column in columns if column.kind in NUMERIC]
        dates = [column for column in columns if isinstance(column.kind, kinds.DateKind)]
        series = self._numbers(numbers) + self._dates(dates)
        for column in columns:
            if column.kind is kinds.TEXT:
                series.append(self._text(column))
            elif column.kind is kinds.IDENTIFIER:
                series.append(self._identifiers(column))
            elif column.kind is kinds.CCN:
                series.append(self._ccns(column))
            elif column.kind.parse:
                series.append(self._mapped(column, column.kind.parse))
            if column.kind is kinds.TAG:
                self._note_short_tags(column)
        return self.cells.with_columns(series).rechunk()

    def _note_short_tags(self, column: Column) -> None:
        tags = self._distinct(column.name)
        if short := tags.spread(tags.texts.str.contains(r"^\d{1,3}$")).sum():
            self.repairs.append(f"leading zeros were restored to {counted(int(short), 'tag number')}")

    def _text(self, column: Column) -> pl.Series:
        distinct = self._distinct(column.name)
        plain = _plain(distinct.texts)
        return distinct.spread(plain.set(plain.is_in(kinds.MISSING_TEXTS), None))

    def _identifiers(self, column: Column) -> pl.Series:
        """A person must match across files, though a spreadsheet took the identifier for a number in one of them."""
        cells = self.cells[column.name]
        distinct = cells.unique().drop_nulls()
        plain = _plain(distinct)
        plain = plain.set(plain.is_in(kinds.MISSING_TEXTS), "")
        if len(rounded := distinct.filter(plain.str.contains(r"^\d([.,]\d+)?[Ee]\+\d+$"))):
            self._fault(column, cells.is_in(rounded.implode()), "that a spreadsheet rounded. Use the original file")
        is_number = plain.str.contains(r"^(\d+|\d{1,3}([,. ]\d{3})+)([.,]00?)?$")
        digits = plain.str.replace(r"[.,]00?$", "").str.replace_all(r"\D", "").str.replace(r"^0+(\d)", "$1")
        return _respelled(cells, distinct, digits.zip_with(is_number, plain))

    def _dates(self, columns: list[Column]) -> list[pl.Series]:
        spelled = {column.name: [kinds.tidy(cell) for cell in self._texts(column.name)] for column in columns}
        everything = (cell for cells in spelled.values() for cell in cells)
        day_first = day_comes_first(everything, spelled.get("processing_date", ()), spelled.get("week_ending", ()))
        return [
            self._mapped(column, partial(_date, cast(kinds.DateKind, column.kind), day_first)) for column in columns
        ]

    def _numbers(self, columns: list[Column]) -> list[pl.Series]:
        spelled = [column for column in columns if self.cells.schema[column.name] == pl.String]
        self.cells = self.cells.with_columns(_in_thousands(c.name) for c in spelled if c.kind is kinds.DOLLARS)
        plain = {column.name: self.cells[column.name].cast(pl.Float64, strict=False) for column in spelled}
        odd = {name: self.cells[name].filter(values.is_null()).unique().drop_nulls() for name, values in plain.items()}
        if any(not kinds.is_blank(cell) for cells in odd.values() for cell in cells):
            evidence = (kinds.tidy(cell) for name in plain for cell in self._texts(name) if not kinds.is_blank(cell))
            decimal_comma = comma_is_decimal(evidence, self.separator)
            plain = {c.name: self._mapped(c, partial(_number, c, decimal_comma), pl.Float64()) for c in spelled}
        return [self._finished(column, plain.get(column.name, self.cells[column.name])) for column in columns]

    def _finished(self, column: Column, values: pl.Series) -> pl.Series:
        # A sum is finite only if every value is, which spares most columns three passes.
        if column.kind is kinds.NUMBER and math.isfinite(values.sum()):
            return values
        values = values.fill_nan(None)
        wrong = values.is_infinite()
        if column.kind is kinds.INTEGER:
            wrong |= (values != values.floor()) | (values.abs() > 2**53)
        self._fault(column, wrong, f"that is not a {column.kind.name}")
        return values.cast(column.kind.dtype, strict=False)

    def _ccns(self, column: Column) -> pl.Series:
        distinct = self._distinct(column.name)
        cells, damaged = (
            distinct.spread(distinct.texts),
            distinct.texts.filter(~distinct.texts.str.contains(ccn.PATTERN)),
        )
        if damaged.is_empty():
            return cells
        state = pl.col("state") if "state" in self.cells else pl.lit(None)
        state = state.cast(pl.String).str.strip_chars().str.to_uppercase().fill_null("")
        pairs = self.cells.select(pl.concat_str(cells, state, separator="\t")).to_series()
        restored, problems, repaired = {}, {}, {}
        for pair in pairs.filter(cells.is_in(damaged.implode())).unique().sort():
            cell, _, home_state = pair.rpartition("\t")
            try:
                restored[pair] = (
                    ccn.restore_ccn(kinds.tidy(cell), home_state or None) if not kinds.is_blank(cell) else None
                )
                if restored[pair] and restored[pair] != cell.strip().upper():
                    repaired[cell] = restored[pair]
            except ValueError as error:
                problems[pair] = _problem(column, error)
        self._faults_by_problem(column, pairs, problems)
        if repaired:
            examples = ", ".join(f"{cell} is {whole}" for cell, whole in sorted(repaired.items(), key=_longest)[:3])
            verb = "was" if len(repaired) == 1 else "were"
            ccns = counted(len(repaired), "CCN")
            self.repairs.append(f"{ccns} that a spreadsheet damaged {verb} restored ({examples})")
        return pairs.replace_strict(restored, default=cells, return_dtype=pl.String) if restored else cells

    def _mapped(self, column: Column, parse: Callable[[str], object], dtype: pl.DataType | None = None) -> pl.Series:
        values: dict[str, object] = {}
        problems = {}
        for cell in self._texts(column.name):
            try:
                is_blank = kinds.is_blank(cell) or (column.kind.is_never_zero and kinds.is_zero(cell))
                values[cell] = None if is_blank else parse(kinds.tidy(cell))
            except (ValueError, OverflowError) as error:
                if isinstance(error, AmbiguousSpellingError):
                    self._ambiguous.add(_problem(column, error))
                values[cell], problems[cell] = None, _problem(column, error)
        self._faults_by_problem(column, self.cells[column.name], problems)
        return self._distinct(column.name).spread(pl.Series(list(values.values()), dtype=dtype or column.kind.dtype))

    def _distinct(self, name: str) -> Distinct:
        if name not in self._distincts:
            self._distincts[name] = Distinct(self.cells[name])
        return self._distincts[name]

    def _texts(self, name: str) -> list[str]:
        return self._distinct(name).texts.to_list()

    def _faults_by_problem(self, column: Column, cells: pl.Series, problems: dict[str, str]) -> None:
        for problem in sorted(set(problems.values())):
            self._fault(column, cells.is_in([cell for cell, its in problems.items() if its == problem]), problem)

    def _fault(self, column: Column, wrong: pl.Series, problem: str) -> None:
        if wrong.any():
            rows = self.cells.filter(wrong)
            text = f'a "{self.labels[column.name]}" {problem}'
            fault = Fault.of_rows(text, rows[ROW], rows[column.name], column.name)
            self.faults.append(fault.of_the_file() if problem in self._ambiguous else fault)


def _number(column: Column, decimal_comma: bool | None, cell: str) -> float | None:
    if column.worded and (words := re.fullmatch(column.worded, cell, re.IGNORECASE)):
        return float(words[1]) if words[1] else None
    return parse_number(cell, decimal_comma=decimal_comma)


def _date(kind: kinds.DateKind, day_first: bool | None, cell: str) -> date | None:
    if re.fullmatch(kind.blank, cell):
        return None
    return parse_date(cell, False if day_first is None and kind.usually_month_first else day_first, kind.long_ago)


def _in_thousands(name: str) -> pl.Expr:
    """12.345 dollars are 12,345, unless the column shows that it is written to three decimals."""
    cells, three_places = pl.col(name), r"^([$ ]*\d{1,3})[.,](\d{3}[$ ]*)$"
    has_decimals = cells.str.contains(r"\d{4}[.,]\d{3}").any() | cells.str.contains(r"^[$ ]*$|[.,]000[$ ]*$").all()
    return pl.when(has_decimals).then(cells).otherwise(cells.str.replace(three_places, "${1}${2}"))


def _plain(texts: pl.Series) -> pl.Series:
    return texts.str.normalize("NFC").str.replace_all(r"[\x00-\x20\x7f-\xa0]+", " ").str.strip_chars()


def _respelled(cells: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    return cells if new.equals(old) and "" not in new else cells.replace(old, new).replace("", None)


def _problem(column: Column, error: Exception) -> str:
    return f"that {error}" if isinstance(error, AmbiguousSpellingError) else f"that is not a {column.kind.name}"


def _longest(repair: tuple[str, str | None]) -> tuple[int, str]:
    return -len(repair[0]), repair[0]
