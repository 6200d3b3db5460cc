"""Reads the two optional files. One that is missing or cannot be used gives a warning and no rows."""

import re
from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.payments.rules import YEARS_FROM_PERFORMANCE_TO_PAYMENT, fiscal_year_of
from fivestar_pipeline.reading.absent import ABSENT
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.reading.reader import Reading
from fivestar_pipeline.reading.recognition import recognise
from fivestar_pipeline.reading.refresh import read_refresh_table
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.payment_files import PENALTIES, VBP_FILE

# The first month in which CMS's archive has each.
_SINCE = {PENALTIES: "2017-01", VBP_FILE: "2018-11"}


def read_optional(files: Sequence[Member], table: Table, month: str, strict: bool) -> Reading:
    """Its `repairs` hold every warning. With one bad part, the others would pass for the whole, so none is used."""
    if not files:
        return Reading(table.empty(), [ABSENT[table.name].warning] * (month >= _SINCE[table]), [])
    try:
        reading = read_refresh_table(files, table, month, strict)
    except InputError as error:
        return Reading(table.empty(), [_unused(error)], [])
    warnings = list(reading.repairs)
    if odd := [gap for gap in reading.gaps if gap["how"] == "set_aside"]:
        count, first = len({(gap["file"], gap["line"]) for gap in odd}), odd[0]
        rows = "1 row was" if count == 1 else f"{count:,} rows were"
        warnings.append(f"{first['file']}: {rows} left out (first: line {first['line']}. {first['cause']})")
    if reading.rows.is_empty():
        warnings.append(f"{files[0].name}: it has a header but no rows.")
    return Reading(table.conform(reading.rows), warnings, reading.absent_columns)


def read_vbp(files: Sequence[Member], month: str, strict: bool) -> Reading:
    """With a column `fiscal_year`. Of several years, the newest that has begun is taken, or else the earliest."""
    years, warnings = {}, []
    for file in files:
        try:
            years[file] = _fiscal_year(file)
        except InputError as error:
            warnings.append(_unused(error))
    begun = [year for year in years.values() if year <= fiscal_year_of(month)]
    year = max(begun, default=min(years.values(), default=None))
    warnings += [
        f"{file.name} is of FY{its}, and FY{year} was used in its place." for file, its in years.items() if its != year
    ]
    reading = read_optional([file for file in years if years[file] == year], VBP_FILE, month, strict)
    rows = reading.rows.with_columns(fiscal_year=pl.lit(year, pl.Int64))
    return Reading(rows, warnings + reading.repairs, reading.absent_columns)


def _fiscal_year(file: Member) -> int:
    """Its headers tell it. Its name is asked only where they do not."""
    headers = layout.headers if (layout := recognise(file, [VBP_FILE])) else []
    if years := re.findall(r"\bperformanceperiod[fc]y(20\d\d)", " ".join(map(header_key, headers))):
        return int(max(years)) + YEARS_FROM_PERFORMANCE_TO_PAYMENT
    if named := re.search(r"fy(20\d\d)", header_key(file.name)):
        return int(named[1])
    raise InputError(f"{file.name}: neither its headers nor its name tell its fiscal year.")


def _unused(error: InputError) -> str:
    return f"{error} It was not used, and no star rests on it."
