"""Finds the CCNs in a list of homes that a person, a state or CMS's enrolment office keeps."""

import re
from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.reading.ccn import is_of_nursing_home, stands_for_ccn, without_suffix
from fivestar_pipeline.reading.faults import a_few, printable
from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.tables.home_list import CCN_HEADERS, LAST_CCN_HEADERS, NO_CCN_CELLS, NOT_CCN_HEADERS
from fivestar_pipeline.tables.kinds import is_blank, tidy


def ccn_column(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> tuple[int, list[str]] | None:
    """Its place, by its cells and then by its header; and a remark, unless that is plain."""
    ranked = []
    for at, key in enumerate(map(header_key, headers)):
        rank = next((rank for rank, words in enumerate(CCN_HEADERS) if re.fullmatch(words, key)), len(CCN_HEADERS))
        if rank and re.search(NOT_CCN_HEADERS, key):
            continue
        rank = len(CCN_HEADERS) if re.search(LAST_CCN_HEADERS, key) else rank
        cells = [without_suffix(tidy(row[at])) for row in rows if at < len(row) and not _has_none(row[at])]
        has_homes = 2 * sum(map(is_of_nursing_home, cells)) > len(cells)
        if not rank or has_homes or (rank < len(CCN_HEADERS) and any(map(stands_for_ccn, cells))):
            ranked.append((bool(rank) and not has_homes, rank, at))
    if not ranked:
        return None
    (_, rank, place), *others = sorted(ranked)
    taken, *left = (f'"{printable(headers[at].strip())}"' for at in (place, *(at for *_, at in others)))
    remark = f"its CCNs were taken from {taken}" + (f", and not from {' or '.join(left)}" if left else "")
    return place, [remark] if left or rank == len(CCN_HEADERS) else []


def bare_ccns(cells: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Without suffixes, nor the rows that have no CCN, as a state's homes that are only licensed have not."""
    texts = cells["ccn"].cast(pl.String)
    bare = {cell: None if _has_none(cell) else without_suffix(tidy(cell)) for cell in texts.unique().drop_nulls()}
    kept = cells.with_columns(texts.replace(bare)).drop_nulls("ccn")
    repairs = []
    if changed := sorted(f"{tidy(cell)} is {ccn}" for cell, ccn in bare.items() if ccn and ccn != tidy(cell)):
        repairs.append(f"CCNs were read without their suffix or hyphen ({a_few(changed)})")
    if lacking := cells.height - kept.height:
        repairs.append(f"{lacking:,} of its rows had no CCN, and {'was' if lacking == 1 else 'were'} left out")
    return kept, repairs


def _has_none(cell: str) -> bool:
    return is_blank(cell) or bool(re.fullmatch(NO_CCN_CELLS, tidy(cell)))
