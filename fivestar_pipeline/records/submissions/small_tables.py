"""The facility ids and the census that go with submissions. Each may come in several files: the later corrects."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.faults import a_few, printable
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import Layout, recognise
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.record_files import only
from fivestar_pipeline.tables.submission_files import ALL_PAYERS, CENSUS_FILE, NO_PAYER, PAYER_HEADERS

_DAY = ("ccn", "date")
_TOTAL = f"(?i)^({ALL_PAYERS})$"


def latest_rows(members: Sequence[Member], table: Table, notes: list[str]) -> pl.DataFrame:
    rows = pl.concat([table.empty(), *(_rows(member, table, notes) for member in members)])
    return rows.unique(list(table.key), keep="last", maintain_order=True)


def daily_census(members: Sequence[Member], notes: list[str]) -> pl.DataFrame:
    """Each home's `residents` on each day. A day's payers are added up, unless it has a total that is no older."""
    parts = [CENSUS_FILE.empty(), *(_census_rows(member, notes) for member in members)]
    rows = pl.concat(rows.with_columns(order=pl.lit(at, pl.UInt32)) for at, rows in enumerate(parts))
    if rows["payer"].is_null().all():
        return rows.unique(_DAY, keep="last").select(*_DAY, "residents")
    payer, order, residents, is_total = map(pl.col, ("payer", "order", "residents", "is_total"))
    stands_alone = payer.is_null().all().over("order")
    rows = (
        rows.with_columns(payer.str.to_lowercase())
        .with_columns(is_total=stands_alone | payer.str.contains(_TOTAL).fill_null(False))
        .filter(order == order.max().over(*_DAY, "payer"))
    )
    is_other = ~is_total & payer.str.contains(NO_PAYER).fill_null(False)
    # A day that has only such lines as "Medicaid total" has no payers for them to repeat.
    is_other &= ~(payer.str.contains("total") & is_other.all().over(_DAY))
    if others := rows.filter(is_other)["payer"].unique().sort().to_list():
        notes.append(f"These lines of the census were not taken for payers: {a_few(list(map(printable, others)))}.")
    # A pivot table leaves its total without a name.
    is_the_sum = (2 * residents == residents.sum()).over(*_DAY, "order").filter(payer.is_null()).all().over("order")
    rows = rows.filter(~is_other).with_columns(is_total | (payer.is_null() & is_the_sum))
    # A total in a file of its own puts aside the payers that came before it.
    rows = rows.filter(order >= order.filter(is_total).max().fill_null(0).over(_DAY))
    total = residents.filter(is_total & (order == order.max())).last()
    each = residents.filter(~is_total)
    return rows.group_by(_DAY).agg(residents=pl.coalesce(total, pl.when(each.count() > 0).then(each.sum())))


def _census_rows(member: Member, notes: list[str]) -> pl.DataFrame:
    layout = recognise(member, [CENSUS_FILE])
    if layout is None or "residents" in layout.positions:
        rows = _rows(member, CENSUS_FILE, notes)
    else:
        rows = _payers_side_by_side(member, layout, notes)
    if rows.height and rows["residents"].is_null().all():
        raise InputError(f"{member.name}: it gives no day's residents.", CENSUS_FILE.name)
    return rows


def _payers_side_by_side(member: Member, layout: Layout, notes: list[str]) -> pl.DataFrame:
    rows = _rows(member, replace(only(CENSUS_FILE, *_DAY), key=_DAY, extra_headers=PAYER_HEADERS), notes)
    names = rows.drop(_DAY).columns
    payers = rows.select([name for name in names if re.match(_TOTAL, name)][:1] or names)
    if any((counts < 0).any() or (counts % 1 != 0).any() for counts in payers):
        raise InputError(f"{member.name}: a payer's residents are not a whole number of 0 or more.", CENSUS_FILE.name)
    used = {*payers.columns, *(layout.headers[layout.positions[name]].strip() for name in _DAY)}
    others = ", ".join(header for header in layout.headers if header.strip() not in used)
    left_out = f" Left out: {others}. If one is a payer, add a column of residents." if others else ""
    notes.append(f"{member.name}: each day's residents are the sum of {', '.join(payers.columns)}.{left_out}")
    counts = [pl.col(name) for name in payers.columns]
    total = pl.when(pl.any_horizontal(each.is_not_null() for each in counts)).then(pl.sum_horizontal(counts))
    return CENSUS_FILE.completed(rows.select(*_DAY, residents=total))


def _rows(member: Member, table: Table, notes: list[str]) -> pl.DataFrame:
    reading = read_table(member, table)
    notes += reading.repairs
    return reading.rows
