"""Finds a table's declared columns among a file's headers, as CMS writes them or as a program left them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

from fivestar_pipeline.tables.declaration import Table

# Case, spacing and punctuation never count, which covers most of what programs do to a header. This is the rest.
_ADDED_IN_FRONT = (
    r"X\.U\.FEFF\.",  # R, for a byte-order mark
    r"[Xx](?=[\d._])",  # R, before a digit or a sign: X5.Stars
    r"percent_",  # R's janitor, for %
)
# What a join adds to a column that both of its tables have.
_SUFFIXES = (
    r"_[xy]|_left|_right",  # pandas, polars and Arrow
    r"\.[xy]",  # R
    r"[._:]\d",  # pandas, DuckDB, BigQuery and SQLite, for a header that is there twice
    r"\.\.\.\d+",  # R's readr, for the same
)
# Each pattern's group is what is left of a header that was cut short. A cut may end in a space, which gets lost.
_CUTS = (
    r"(.{50,})_[0-9a-f]{3,4}",  # CMS's query API, which appends hex digits
    r"(.{31,32})",  # Stata and SAS
    r"(.{62,63})",  # PostgreSQL
)
# A suffix of the user's own choosing, such as _cms or " (left)".
_CHOSEN_SUFFIX = re.compile(r"(.+?)([._][^\W_]+| ?\(\w+\))")
_SHORTEST_STEM = 20
_ADDED = re.compile(f"^(?:{'|'.join(_ADDED_IN_FRONT)})")
_SUFFIX = re.compile(f"(?:{'|'.join(_SUFFIXES)})+$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", header).lower())


def without_additions(header: str) -> str:
    return _ADDED.sub("", header.strip())


def locate(table: Table, headers: Sequence[str]) -> dict[str, int]:
    """Where each declared column stands among a file's headers."""
    return {name: places[0] for name, places in candidates(table, headers).items()}


def candidates(table: Table, headers: Sequence[str]) -> dict[str, list[int]]:
    """Every place with one of a column's headers: whole ones before cut ones, and then in the order declared."""
    found: dict[str, list[tuple[bool, int, int]]] = {}
    others, headers = of_other_tables(table, headers), _with_known_suffixes(table, tuple(headers))
    for position, header in enumerate(headers):
        is_cut, fitting = _fits(table, header) if position not in others else (False, {})
        for name, rank in fitting.items() if len(fitting) == 1 or not is_cut else ():
            found.setdefault(name, []).append((is_cut, rank, position))
    return {name: [position for *_, position in sorted(found[name])] for name in table.schema if name in found}


def of_other_tables(table: Table, headers: Sequence[str]) -> set[int]:
    """Of the columns that a join doubled, the places of those that came from the other side."""
    headers = _with_known_suffixes(table, tuple(headers))
    if not any(_is_suffixed(table, header) for header in headers):
        return set()
    places: dict[str, list[int]] = {}
    for at, header in enumerate(headers):
        if _fits(table, header)[1]:
            stem = _SUFFIX.sub("", header.strip()) if _is_suffixed(table, header) else header
            places.setdefault(header_key(stem), []).append(at)
    twins = [each for each in places.values() if each[1:] and any(_is_suffixed(table, headers[at]) for at in each)]
    if not twins:
        return set()
    # A join writes one table's columns and then the other's. Ours is the side with more of our other columns.
    second = min(each[-1] for each in twins)
    single = [each[0] for each in places.values() if each not in twins]
    has_sides = all(each[0] < second and _is_suffixed(table, headers[each[0]]) for each in twins)
    is_second = has_sides and 2 * sum(at > second for at in single) > len(single)
    return {at for each in twins for at in (each[:-1] if is_second else each[1:])}


def doubt(table: Table, headers: Sequence[str]) -> str | None:
    """What is wrong with the first cut header that could be two columns, or that two of the file's columns share."""
    fits = {header.strip(): _fits(table, header) for header in headers}
    whole = {name for is_cut, fitting in fits.values() if not is_cut for name in fitting}
    stems = Counter(_stem(header) for header in headers)
    for header, (_, fitting) in fits.items():
        if all(name in whole or table[name].only_describes for name in fitting):
            continue
        labels = [f'"{table[name].label}"' for name in fitting]
        if len(labels) > 1:
            cause = f"fits both {labels[0]} and {labels[1]}"
        elif stems[_stem(header)] > 1:
            cause = f"stands over two columns, of which only one can be {labels[0]}"
        else:
            continue
        return f'the header "{header}" was cut short, and {cause}. Write it in full, or remove the column.'
    return None


def is_marked(table: Table, located: dict[str, int]) -> bool:
    return bool(table.marks) and all(any(name in located for name in group) for group in table.marks)


@lru_cache(maxsize=256)
def _with_known_suffixes(table: Table, headers: tuple[str, ...]) -> tuple[str, ...]:
    """Any two suffixes are a join's when several of our columns stand first under the one, and then under the other."""
    sides: dict[str, dict[str, int]] = {}
    for at, header in enumerate(headers):
        match = _CHOSEN_SUFFIX.fullmatch(header.strip())
        if match and header_key(match[1]) in _accepted(table) and not _fits(table, header)[1]:
            sides.setdefault(match[2], {})[match[1]] = at
    for left, right in combinations(sides.values(), 2):
        if len(left) > 1 and left.keys() == right.keys() and max(left.values()) < min(right.values()):
            known = {at: stem + suffix for side, suffix in ((left, "_x"), (right, "_y")) for stem, at in side.items()}
            return tuple(known.get(at, header) for at, header in enumerate(headers))
    return headers


@lru_cache(maxsize=16_384)
def _is_suffixed(table: Table, header: str) -> bool:
    accepted, stem = _accepted(table), _SUFFIX.sub("", header.strip())
    return (
        header_key(header) not in accepted
        and stem != header.strip()
        and header_key(without_additions(stem)) in accepted
    )


@lru_cache(maxsize=16_384)
def _fits(table: Table, header: str) -> tuple[bool, dict[str, int]]:
    """Whether the header is taken for a cut one, and its rank among the headers of each column that it fits."""
    if _is_suffixed(table, header):
        return _fits(table, _SUFFIX.sub("", header.strip()))
    accepted = _accepted(table)
    if whole := accepted.get(header_key(header)) or accepted.get(header_key(without_additions(header))):
        return False, whole
    stem = _stem(header)
    longer = [columns for key, columns in accepted.items() if key.startswith(stem)] if stem else []
    return True, {name: rank for columns in longer for name, rank in columns.items()}


@lru_cache(maxsize=4096)
def _stem(header: str) -> str | None:
    match = next(filter(None, (re.fullmatch(cut, header.strip()) for cut in _CUTS)), None)
    return header_key(match[1]) if match and len(header_key(match[1])) >= _SHORTEST_STEM else None


@lru_cache(maxsize=64)
def _accepted(table: Table) -> dict[str, dict[str, int]]:
    accepted: dict[str, dict[str, int]] = {}
    for column in table.columns:
        for rank, header in enumerate((*column.headers, column.name)):
            if header:
                accepted.setdefault(header_key(header), {}).setdefault(column.name, rank)
    return accepted
