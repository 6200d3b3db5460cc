"""Two stored months side by side, by group. The report's page does the same in `static/compare.js`."""

from typing import TYPE_CHECKING

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.changes.rules import rated_by, subject_of
from fivestar_pipeline.insights.shown_stars import stored_stars
from fivestar_pipeline.payments.penalties import group_totals
from fivestar_pipeline.payments.result_tables import PENALTY_TOTALS
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.titles import RATINGS
from fivestar_pipeline.tables.traits import HOME_TRAITS

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList

COMPARED = ("overall", *DOMAINS)
GROUPINGS = {"chain": "chains", "state": "states", "ownership": "types of ownership", "group": "groups"}
_FROM, _TO = pl.col("stars_from"), pl.col("stars_to")


def grouped_stars(stored: Stored, stars: pl.DataFrame) -> pl.DataFrame:
    """A month's stars, with a column for each grouping but the user's."""
    traits = stored.read(HOME_TRAITS).select("ccn", "chain_id", ownership="ownership_type")
    return stars.join(traits, on="ccn", how="left", maintain_order="left").with_columns(chain="chain_name")


def two_months(store: Store, first: str | None, last: str | None) -> tuple[Stored, Stored]:
    """By default, the earliest and the latest that are stored."""
    latest = store.require(MONTHLY, last)
    return store.require(MONTHLY, first or store.keys(MONTHLY)[0]), latest


def compare(first: Stored, last: Stored, by: str, homes: "HomeList | None" = None) -> tuple[pl.DataFrame, list[str]]:
    """A row for each group and rating, and what a reader must know first."""
    if by not in GROUPINGS:
        raise FivestarError(f"Homes can be compared by {', '.join(GROUPINGS)}, and not by {by!r}.")
    if first.key >= last.key:
        raise FivestarError(f"{first.key} is not before {last.key}. Give two stored months, the earlier first.")
    if by == "group" and not (homes and homes.rows["group"].count()):
        hint = homes and homes.how_to_group
        raise FivestarError(hint or "To compare by group, give a list of homes that has a `group` column.")
    months = [grouped_stars(stored, stored_stars(stored)) for stored in (first, last)]
    notes = [*_method_notes(first, last), *_own_star_notes((first, last), months)]
    notes += homes.warnings(pl.concat(month["ccn"] for month in months), f"{first.key} or {last.key}") if homes else []
    states = [set(month["state"]) for month in months]
    if lacking := sorted(states[0] ^ states[1]):
        notes.append(f"Only one of the two months has {', '.join(lacking)}, so homes there are left out.")
        months = [month.filter(~pl.col("state").is_in(lacking)) for month in months]
    if homes:
        listed = homes.rows.select("ccn", "group") if by == "group" else homes.rows.select("ccn").unique()
        months = [month.join(listed, on="ccn") for month in months]
    if all(month.is_empty() for month in months):
        raise FivestarError(f"There are no homes to compare. {notes[-1]}")
    if by == "chain":
        months[0] = _renamed_chains(*months)
    unknown = [month[by].count() == 0 for month in months]
    for at in (at for at in (0, 1) if unknown[at]):
        key, other = (first.key, last.key)[at], (first.key, last.key)[1 - at]
        borrowed = "" if all(unknown) else f" Homes are grouped as they were in {other}, so none can join or leave."
        notes.append(f"{key} has no {GROUPINGS[by]}.{borrowed}")
        if not all(unknown):
            months[at] = months[at].drop(by).join(months[1 - at].select("ccn", by), on="ccn")
            months[1 - at] = months[1 - at].join(months[at], on="ccn", how="semi")
    rows = pl.concat(_side_by_side(months, by, rating) for rating in COMPARED)
    for stored, month, end in zip((first, last), months, ("from", "to"), strict=True):
        totals = month.select("ccn", by).join(stored.read(PENALTY_TOTALS), on="ccn").group_by(by).agg(group_totals())
        rows = rows.join(totals.select(by, pl.exclude(by).name.suffix(f"_{end}")), on=by, how="left")
    order = (pl.col("rating").cast(pl.Enum(COMPARED)), "stayed_change", by)
    return rows.sort(order, nulls_last=True), notes


def _renamed_chains(first: pl.DataFrame, last: pl.DataFrame) -> pl.DataFrame:
    """A chain that kept its number goes by its later name."""
    names = last.drop_nulls(["chain_id", "chain"]).unique("chain_id", keep="first")
    later = pl.col("chain_id").replace_strict(names["chain_id"], names["chain"], default=None, return_dtype=pl.String)
    return first.with_columns(chain=pl.coalesce(later, "chain"))


def _side_by_side(months: list[pl.DataFrame], by: str, rating: str) -> pl.DataFrame:
    first, last = (
        month.drop_nulls(by).select("ccn", by, pl.col(f"{rating}_stars").alias(f"stars_{end}"), pl.lit(True).alias(end))
        for month, end in zip(months, ("from", "to"), strict=True)
    )
    was_in, is_in, change = pl.col("from").is_not_null(), pl.col("to").is_not_null(), _TO - _FROM
    homes = first.join(last, on=["ccn", by], how="full", coalesce=True)
    rows = homes.group_by(by).agg(
        rating=pl.lit(rating),
        homes_from=was_in.sum(),
        homes_to=is_in.sum(),
        mean_from=_FROM.mean(),
        mean_to=_TO.mean(),
        change=_TO.mean() - _FROM.mean(),
        stayed=(was_in & is_in).sum(),
        stayed_change=change.mean(),
        rose=(change > 0).sum(),
        fell=(change < 0).sum(),
        newly_rated=(was_in & _FROM.is_null() & _TO.is_not_null()).sum(),
        no_longer_rated=(is_in & _FROM.is_not_null() & _TO.is_null()).sum(),
        joined=(~was_in).sum(),
        joined_mean=_TO.filter(~was_in).mean(),
        left=(~is_in).sum(),
        left_mean=_FROM.filter(~is_in).mean(),
    )
    return rows.with_columns(pl.col(pl.Float64).round(6), pl.col(pl.UInt32).cast(pl.Int64))


def _method_notes(first: Stored, last: Stored) -> list[str]:
    before, after = rated_by(first), rated_by(last)
    changed = dict.fromkeys(subject_of(name) for name in (*after, *before) if before.get(name) != after.get(name))
    if not changed:
        return []
    return [
        f"The method changed between {first.key} and {last.key}, so a star can move while its home stays the same. "
        f"What changed: {'; '.join(changed)}."
    ]


def _own_star_notes(stored: tuple[Stored, Stored], months: list[pl.DataFrame]) -> list[str]:
    return [
        f"{each.key} has no stars of CMS's for {RATINGS[name].lower()}, so those are our own."
        for each, month in zip(stored, months, strict=True)
        for name in COMPARED
        if month.filter(~pl.col(f"{name}_by_cms"))[f"{name}_stars"].count()
    ]
