"""A home's own rows of the quarter's tables, which stand beside CMS's, and what its days would cost it."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.records.submissions import findings as found
from fivestar_pipeline.records.submissions.gathering import Gathered
from fivestar_pipeline.rules.records import StaffingLevels
from fivestar_pipeline.scoring.staffing.levels import NO_CENSUS, staffing_levels
from fivestar_pipeline.sources.files.unused import listed
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.quarter_results import CENSUS, IS_OWN, OWN, STAFFING_LEVELS

_DATE, _RESIDENTS, _DAY = pl.col("date"), pl.col("residents"), ["ccn", "date"]


@dataclass(frozen=True)
class Own:
    gathered: Gathered
    days: pl.DataFrame
    """Each home's days up to its last with hours, with the `residents` of its census table."""


def beside(cms: pl.DataFrame, own: pl.DataFrame, table: Table) -> pl.DataFrame:
    return table.conform(pl.concat([table.conform(cms), table.completed(own)])) if own.height else cms


def own_days(gathered: Gathered, given_census: pl.DataFrame, quarter: str) -> Own:
    """A day with no entry has no hours, as in CMS's files. The days after a home's last entry are still to come.

    They are not if its census shows it empty on all of them, or covers them all while most homes' hours are whole.
    """
    sums, has_entry = pl.concat(gathered.days).with_columns(has_entry=True), pl.col("has_entry")
    calendar = pl.date_range(*quarter_days(quarter), eager=True).to_frame("date")
    to_come = _DATE.filter(has_entry).max() < _DATE
    most_are_whole = 2 * sums.filter(date=quarter_days(quarter)[1]).height > sums["ccn"].n_unique()
    is_over = (_RESIDENTS.is_not_null() if most_are_whole else _RESIDENTS.eq_missing(0)).filter(to_come).all()
    days = (
        sums.select(pl.col("ccn").unique())
        .join(calendar, how="cross")
        .join(sums, on=_DAY, how="left")
        .join(given_census, on=_DAY, how="left")
        .with_columns(pl.col(pl.Float64).fill_null(0), has_entry.fill_null(False))
        .filter((~to_come | is_over).over("ccn"))
        .with_columns(state=pl.col("ccn").replace(gathered.states), submitted_by=pl.lit(OWN))
    )
    return Own(gathered, days.sort(_DAY))


def with_own_census(census: pl.DataFrame, daily: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A home's census table comes first. Without one it takes the census that CMS's rows have, as `census` gives it."""
    own = daily.filter(IS_OWN).select(*_DAY, "submitted_by", given="residents")
    if own.is_empty():
        return census
    has_table = pl.col("given").is_not_null().any().over("ccn")
    own = own.join(census.drop("submitted_by"), on=_DAY, how="left").with_columns(
        residents=pl.when(has_table).then("given").otherwise("residents"),
        census_source=pl.when(has_table).then(pl.lit(OWN)).otherwise(pl.col("census_source").max().over("ccn")),
    )
    gaps = _census_gaps(own)
    if homes := gaps.filter("is_absent")["ccn"].to_list():
        notes.append(f"There is no census for {listed(homes)}, and so no staffing levels. {found.NO_CENSUS.correction}")
    if homes := [f"{ccn} (first: {day})" for ccn, day in gaps.filter(~pl.col("is_absent"))["ccn", "date"].rows()]:
        notes.append(f"The census lacks some days of {listed(homes)}. The levels leave those days out.")
    only_own = own.select("ccn").unique().join(daily.filter(~IS_OWN), on="ccn", how="anti")
    return beside(census.join(only_own, on="ccn", how="anti"), own, CENSUS)


def _census_gaps(census: pl.DataFrame) -> pl.DataFrame:
    blank = _RESIDENTS.is_null()
    homes = census.group_by("ccn").agg(_DATE.filter(blank).min(), days=blank.sum(), is_absent=blank.all())
    return homes.filter(pl.col("days") > 0).sort("ccn")


def own_levels(daily: pl.DataFrame, census: pl.DataFrame, quarter: str, rule: StaffingLevels) -> pl.DataFrame:
    daily, census = daily.filter(IS_OWN), census.filter(IS_OWN)
    if daily.is_empty():
        return STAFFING_LEVELS.empty()
    return staffing_levels(daily.with_columns(incomplete=census["residents"].is_null()), census, quarter, rule, OWN)


def findings(
    own: Own, census: pl.DataFrame, levels: pl.DataFrame, quarter: str, one_star_days: int | None
) -> pl.DataFrame:
    days = own.days.drop("residents").join(census.filter(IS_OWN).select(*_DAY, "residents"), on=_DAY)
    silent = pl.DataFrame({"ccn": list(own.gathered.states)}, {"ccn": pl.String}).join(days, on="ccn", how="anti")
    excluded = levels.filter(IS_OWN, pl.col("exclusion") != NO_CENSUS)
    parts = [
        *own.gathered.findings,
        *_of_days(days, quarter),
        *_of_rn_days(days, one_star_days),
        found.NO_HOURS.at(silent, f"The submissions leave the home with no hours in {quarter}, which is one star."),
        found.EXCLUDED.at(excluded, pl.format("CMS would exclude the home's hours for {}.", "exclusion")),
    ]
    return found.in_order(parts, quarter_days(quarter)[0])


def _of_days(days: pl.DataFrame, quarter: str) -> Iterator[pl.DataFrame]:
    missing = days.filter(~pl.col("has_entry"), _RESIDENTS.ne_missing(0))
    yield found.MISSING_DAY.at(missing, "The day is missing: it has no hours in any job.")
    yield found.NO_CENSUS.at(_census_gaps(days), pl.format("The census lacks {} days, from this one.", "days"))
    homes = days.group_by("ccn").agg(_DATE.max(), pl.sum("administrator_hours"))
    homes = homes.with_columns(left=(pl.lit(quarter_days(quarter)[1]) - _DATE).dt.total_days())
    yield found.UNDER_WAY.at(
        homes.filter(pl.col("left") > 0),
        pl.format(
            "The hours end on this day, so the quarter is taken to be under way. Its last {} days are not judged. "
            "If it were sent like this, each with residents would be a day without an RN.",
            "left",
        ),
    )
    yield found.NO_ADMINISTRATOR.at(
        homes.filter(left=0, administrator_hours=0).drop("date"),
        "The quarter has no administrator hours, which excludes the measure of administrator turnover.",
    )


def _of_rn_days(days: pl.DataFrame, limit: int | None) -> Iterator[pl.DataFrame]:
    lacking = days.filter(_RESIDENTS > 0, rn_hours=0).sort(_DAY)
    yield found.NO_RN.at(lacking, pl.format("The day has {} residents and no RN hours.", "residents"))
    if limit:
        count = pl.col("len")
        homes = lacking.group_by("ccn").agg(pl.len().cast(pl.Int64), _DATE.head(limit).max())
        verdict = (
            pl.when(count >= limit)
            .then(pl.lit("The staffing rating would be one star."))
            .otherwise(pl.format("{} more would make the staffing rating one star.", limit - count))
        )
        cause = pl.format(f"Days with residents and no RN: {{}}, where the rule is {limit}. {{}}", count, verdict)
        yield found.ONE_STAR_RULE.at(homes, cause)
