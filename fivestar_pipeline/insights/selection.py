"""Finds a stored table, in one partition or many months, and narrows it to some states, a chain or some homes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from fivestar_pipeline.errors import FivestarError, StoreError
from fivestar_pipeline.insights.homes import as_ccn, find_chain, nearest
from fivestar_pipeline.periods import in_short, span
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY, Cadence
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.forecasts import FORECAST, FORECAST_SCORES

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList

CADENCES = (MONTHLY, QUARTERLY, FORECASTS, QIP)
# One month of homes is too few rows to keep two cores busy.
_ROWS_AT_ONCE = 120_000


@dataclass(frozen=True)
class Filters:
    states: Sequence[str] = ()
    chain: str | None = None
    ccns: Sequence[str] = ()
    homes: "HomeList | None" = None


def find_partition(store: Store, name: str, keys: dict[Cadence, str | None]) -> Stored:
    """The partition that is asked for; with none, the latest that has the table."""
    asked = [(cadence, key) for cadence, key in keys.items() if key]
    if len(asked) > 1:
        raise FivestarError("Give only one of a month, a quarter and a period.")
    if name in (FORECAST.name, FORECAST_SCORES.name):
        return _find_forecast(store, keys.get(QUARTERLY), bool(asked))
    if asked:
        return store.require(*asked[0])
    known: set[str] = set()
    for cadence in CADENCES:
        for key in reversed(store.keys(cadence)):
            stored = store.require(cadence, key)
            if name in stored.manifest.tables:
                return stored
            known |= set(stored.manifest.tables)
    if not known:
        way_out = next(filter(None, map(store.elsewhere, CADENCES)), " Try `fivestar run --source sample`.")
        raise StoreError(f"The store at {store.files.location} holds nothing yet.{way_out}")
    raise StoreError(
        f"No table {name!r} is stored.{nearest(name, sorted(known)) or ' It holds ' + ', '.join(sorted(known)) + '.'}"
        f"{store.elsewhere()}"
    )


def _find_forecast(store: Store, quarter: str | None, is_named: bool) -> Stored:
    if is_named and not quarter:
        raise FivestarError("A forecast is stored by quarter. Give a quarter, not a month or a period.")
    if not (made := store.keys(FORECASTS)) or (quarter and quarter not in made):
        raise StoreError(
            f"No forecast{f' of {quarter}' if quarter else ''} is stored. "
            f"Make one with `fivestar forecast --quarter {quarter or 'YYYYQn'}`.{store.elsewhere(FORECASTS, quarter)}"
        )
    return store.require(FORECASTS, quarter)


def find_months(store: Store, first: str | None, last: str | None) -> list[Stored]:
    """Every stored month of a range, either end of which may be open."""
    if first and last and first > last:
        raise FivestarError(f"The range ends ({last}) before it starts ({first}).")
    if store.elsewhere():
        raise store.lacking(MONTHLY)
    keys = store.keys(MONTHLY)
    if not (within := [key for key in keys if (first or key) <= key <= (last or key)]):
        stored = f"It holds {span(keys)}." if keys else "It holds none yet."
        raise StoreError(f"The store at {store.files.location} has no month in that range. {stored}")
    return [store.require(MONTHLY, key) for key in within]


def chosen_table(
    store: Store, name: str, keys: dict[Cadence, str | None], ends: tuple[str | None, str | None], filters: Filters
) -> tuple[pl.LazyFrame, str, list[str]]:
    """A table of one partition or of a range of months, with what it covers, and warnings."""
    if not any(ends):
        stored = find_partition(store, name, keys)
        rows, warnings = one_table(store, stored, name, filters)
        return rows.lazy(), stored.key, warnings
    if any(keys.values()):
        raise FivestarError("Give either a range of months, or one month, quarter or period.")
    months = find_months(store, *ends)
    stacked, warnings = stacked_table(store, months, name, filters)
    return stacked, span([month.key for month in months]), warnings


def one_table(store: Store, stored: Stored, name: str, filters: Filters) -> tuple[pl.DataFrame, list[str]]:
    """The rows that pass every filter, and warnings."""
    conditions, warnings = _conditions(store, [stored], name, filters)
    return stored.table(name).filter(conditions(stored)), warnings


def stacked_table(
    store: Store, partitions: Sequence[Stored], name: str, filters: Filters
) -> tuple[pl.LazyFrame, list[str]]:
    """The same for many partitions, with their key first. Each is read only when its rows are needed."""
    having = [stored for stored in partitions if name in stored.manifest.tables]
    if not having:
        if (cadence := find_partition(store, name, {}).cadence) != MONTHLY:
            raise FivestarError(f"{name} is stored by {cadence.key_name}, so it has no range of months.")
        raise StoreError(f"No month of that range has {name}. `fivestar update` adds it.")
    conditions, warnings = _conditions(store, having, name, filters)
    if lacking := [stored.key for stored in partitions if name not in stored.manifest.tables]:
        warnings.append(f"{name} is not stored for {in_short(lacking)}. `fivestar update` adds it.")
    key, schema = having[0].cadence.key_name, _shared_schema(having, name)

    def rows(batch: Sequence[Stored]) -> pl.DataFrame:
        parts = [each.scan(name).filter(conditions(each)).with_columns(pl.lit(each.key).alias(key)) for each in batch]
        own = pl.concat(parts, how="diagonal_relaxed").collect(engine="in-memory")
        return pl.concat([schema.to_frame(), own], how="diagonal_relaxed")

    step = max(1, _ROWS_AT_ONCE // max(1, *(stored.manifest.tables[name]["rows"] for stored in having)))
    batches = (having[at : at + step] for at in range(0, len(having), step))
    return pl.concat(pl.defer(partial(rows, batch), schema=schema) for batch in batches), warnings


def _shared_schema(partitions: Sequence[Stored], name: str) -> pl.Schema:
    """Every column that any has, in the order of the newest. Partitions made by the same code have the same ones."""
    one_of_each = {stored.manifest.made_with.get("code"): stored for stored in reversed(partitions)}.values()
    keyed = pl.LazyFrame(schema={partitions[0].cadence.key_name: pl.String})
    return pl.concat([keyed, *(stored.scan(name) for stored in one_of_each)], how="diagonal_relaxed").collect_schema()


def _conditions(
    store: Store, partitions: Sequence[Stored], name: str, filters: Filters
) -> tuple[Callable[[Stored], pl.Expr], list[str]]:
    """A filter that names nothing known in any of the partitions is an error, and not an empty table."""
    if not (filters.states or filters.chain or filters.ccns or filters.homes):
        return lambda _: pl.lit(True), []
    columns, where = _shared_schema(partitions, name), span([stored.key for stored in partitions])
    if (filters.chain or filters.ccns or filters.homes or "state" not in columns) and "ccn" not in columns:
        raise FivestarError(f"{name} has no row per home, so it cannot be filtered that way.")

    def providers(stored: Stored) -> pl.DataFrame:
        """A month names its own homes. For a quarter or a period, the latest month does."""
        if not store.keys(MONTHLY):
            raise FivestarError(f"{name} does not say which state or chain a home is in. Run a month first.")
        month = stored if stored.cadence == MONTHLY else store.require(MONTHLY)
        return month.table("providers")

    def known(column: str) -> pl.DataFrame:
        parts = [stored.scan(name).select(column).unique().collect() for stored in partitions if column in columns]
        if partitions[0].cadence == MONTHLY or column not in columns:
            parts += [providers(stored).select(column).unique() for stored in partitions]
        return pl.concat(parts).drop_nulls().unique().sort(column)

    def checked(kind: str, wanted: list[str], column: str) -> list[str]:
        values = known(column)[column].to_list() if wanted else []
        for value in sorted(set(wanted) - set(values)):
            raise FivestarError(f"{where} has no {kind} {value!r}.{nearest(value, values)}")
        return wanted

    ccns = checked("home", list(map(as_ccn, filters.ccns)), "ccn")
    states = checked("state", [state.strip().upper() for state in filters.states], "state")
    chain = filters.chain and find_chain(known("chain_name"), filters.chain)
    warnings = filters.homes.warnings(known("ccn")["ccn"], where) if filters.homes else []
    if filters.homes and (outside := [ccn for ccn in ccns if ccn not in filters.homes.ccns]):
        warnings = [*warnings, f"Not in your list, {filters.homes.name}, and so left out: {', '.join(outside)}."]

    def conditions(stored: Stored) -> pl.Expr:
        def of_homes(condition: pl.Expr) -> pl.Expr:
            return pl.col("ccn").is_in(providers(stored).filter(condition)["ccn"].implode())

        found = [pl.col("ccn").is_in(listed) for listed in (ccns, filters.homes and filters.homes.ccns) if listed]
        if states:
            in_state = pl.col("state").is_in(states)
            found.append(in_state if "state" in columns else of_homes(in_state))
        if chain:
            found.append(of_homes(pl.col("chain_name") == chain))
        return pl.all_horizontal(found)

    return conditions, list(warnings)
